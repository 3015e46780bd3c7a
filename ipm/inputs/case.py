"""A model file with its data: all that an assessment starts from."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ipm.inputs.model_file import read_model_file
from ipm.inputs.spec import Spec
from ipm.inputs.tables import Source, Table, read_table
from ipm.inputs.timeline import Timeline, arrange

Data = str | Path | pd.DataFrame


@dataclass(frozen=True)
class Case:
    spec: Spec
    table: Table
    source: Source

    @property
    def data(self) -> pd.DataFrame:
        """What was read: a row for each calendar year, and a column for each series."""
        return self.table.values.copy()

    def timeline(self, year: int | None = None) -> Timeline:
        return arrange(self.spec, self.table, year)


def load(model: str | Path, data: Data | Sequence[Data] | None = None) -> Case:
    """Read a model file and its data; or, in their place, the files or DataFrames in `data`."""
    path = Path(model)
    spec, source = read_model_file(path)
    return Case(spec, read_table(spec, path.parent, data), source)
