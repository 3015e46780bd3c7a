"""The keys with which any series says where its figures are."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from ipm.parts.fields import Month, Section, Whole, as_list
from ipm.tables.column import Place, TableSettings


class Whereabouts(Section):
    column: str | None = None
    year_offset: Annotated[Whole, Field(ge=-10, le=10)] | None = None
    file: str | None = None
    sheet: str | None = None
    year_column: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    where: dict[str, Any] | None = None
    combine: Literal["sum", "mean"] | None = None
    months: Annotated[tuple[Month, ...], BeforeValidator(as_list)] | None = None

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
    def place(self) -> Place:
        settings = TableSettings(**{key: getattr(self, key) for key in TableSettings.model_fields})
        where = tuple((heading, tuple(as_list(x))) for heading, x in (self.where or {}).items())
        return Place(self.file, settings, where)

    @property
    def rows(self) -> tuple[object, ...]:
        """Alike for two series that read the same rows."""
        return self.place, self.combine, self.months
