"""The keys with which any series says where its values are."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from ipm.parts.fields import Month, Section, Whole, as_list
from ipm.tables.column import Place, TableSettings


class SourceKeys(Section):
    column: str | tuple[str, ...] | None = None
    """Its heading, or its name in a long or wide table; by default, NAME. With `where`, the heading
    of the values. `"column B"` names a column by its letter, and `["Males", "Females"]` is the sum
    of several."""
    year_offset: Annotated[Whole, Field(ge=-10, le=10)] | None = None
    """Added to the row's year, as for a table whose row 2015 holds March 2016."""
    file: str | None = None
    """Its own table, in place of `data`."""
    sheet: str | None = None
    """The one sheet to read."""
    year_column: str | None = None
    """The heading of the years."""
    decimal: Literal[".", ","] | None = None
    """`"."` or `","`. The other mark then groups thousands."""
    encoding: str | None = None
    """Such as `"cp1250"`, for a file that is not Unicode."""
    where: dict[str, Any] | None = None
    """Only these rows, in any case: `{ Area = ["North", "Islands"] }`. A number matches codes such
    as `0301`. A column with no heading is `"column A"`."""
    combine: Literal["sum", "mean"] | None = None
    """`"sum"` or `"mean"`, to make one value of a year's several rows."""
    months: Annotated[tuple[Month, ...], BeforeValidator(as_list)] | None = None
    """With dated rows, only these months."""

    @field_validator("column", mode="before")
    @classmethod
    def _headings(cls, column: Any) -> Any:
        if column is None:
            return None
        headings = as_list(column)
        if not headings or not all(isinstance(heading, str) for heading in headings):
            raise ValueError(
                'needs a heading in quotes, or a list of them, such as ["Males", "Females"]'
            )
        if len(set(headings)) < len(headings):
            raise ValueError("has a heading twice, which would be added twice. List each once")
        return headings[0] if len(headings) == 1 else headings

    @field_validator("where")
    @classmethod
    def _words_or_numbers(cls, where: dict[str, Any] | None) -> dict[str, Any] | None:
        for heading, values in (where or {}).items():
            if not as_list(values) or any(
                type(x) not in (str, int, float) for x in as_list(values)
            ):
                raise ValueError(
                    f"{heading} needs a text in quotes, a number, or a list of them. A heading "
                    'with a space or a point needs quotes too: where = { "Game area" = "North" }'
                )
        return where or None

    @field_validator("months")
    @classmethod
    def _some(cls, months: tuple[int, ...] | None) -> tuple[int, ...] | None:
        if months == ():
            raise ValueError('is empty. List some, such as ["may", "june"], or leave it out')
        return months

    @property
    def _heading(self) -> str | None:
        return self.column if isinstance(self.column, str) else None

    @property
    def _summed(self) -> tuple[str, ...]:
        return self.column if isinstance(self.column, tuple) else ()

    @property
    def place(self) -> Place:
        settings = TableSettings(**{key: getattr(self, key) for key in TableSettings.model_fields})
        where = tuple((heading, tuple(as_list(x))) for heading, x in (self.where or {}).items())
        return Place(self.file, settings, where)

    @property
    def rows(self) -> tuple[object, ...]:
        """Alike for two series that read the same rows."""
        return self.place, self.combine, self.months
