"""A model file with its data: all that an assessment starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ipm.inputs.implausible import implausible
from ipm.inputs.model_file import as_document, read_any_model_file
from ipm.inputs.placeholders import placeholders
from ipm.parts import BaseSpec, Timeline, arrange, remarks, warnings
from ipm.tables import Source, Table, read_table
from ipm.tables.read import Data


@dataclass(frozen=True)
class Case:
    """A model file (`spec`) with its data, as `load` gives them. Any verb takes it for a path."""

    spec: BaseSpec
    table: Table
    source: Source

    def __repr__(self) -> str:
        rows, columns = self.table.values.shape
        return (
            f"Case({self.spec.name!r}, kind={self.spec.kind!r}, {columns} series in {rows} years)"
        )

    @property
    def data(self) -> pd.DataFrame:
        """What was read: a row for each calendar year, and a column for each series."""
        return self.table.values.copy()

    def with_data(self, data: Data | Sequence[Data]) -> "Case":
        return replace(self, table=read_table(self.spec, self.source.path.parent, data))

    def timeline(self, year: int | None = None) -> Timeline:
        return arrange(self.spec, self.table, year)

    def doubts(self, timeline: Timeline) -> list[str]:
        """Warnings about values that can be read but are unlikely to be meant."""
        return [*self.warnings(timeline), *self.remarks(timeline)]

    def warnings(self, timeline: Timeline) -> list[str]:
        """The doubts that could make the quota wrong, the worst first."""
        found = (
            *implausible(as_document(self.spec)),
            *placeholders(self.spec, self.source),
            *warnings(timeline, self.table),
        )
        return list(dict.fromkeys([*found, *self.table.warnings]))

    def remarks(self, timeline: Timeline) -> list[str]:
        """The lesser doubts."""
        return list(dict.fromkeys(remarks(timeline, self.table)))


def load(model: str | Path, data: Data | Sequence[Data] | None = None) -> Case:
    """Read a model file and its data.

    Parameters
    ----------
    model
        The model file's path.
    data
        A file or DataFrame, or several, to read in place of the model file's data.

    Returns
    -------
    Case

    Examples
    --------
    >>> case = ipm.load("models/pink_footed_goose.toml")
    >>> float(case.data.loc[1990, "november"])
    26000.0
    """
    path = Path(model)
    spec, source = read_any_model_file(path)
    return Case(spec, read_table(spec, path.parent, data), source)
