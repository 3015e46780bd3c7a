"""A model file with its data: all that an assessment starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ipm.inputs.base_spec import BaseSpec
from ipm.inputs.kinds import READINGS
from ipm.inputs.model_file import read_any_model_file
from ipm.inputs.timeline import Timeline
from ipm.tables import Source, Table, read_table
from ipm.tables.read import Data


@dataclass(frozen=True)
class Case:
    spec: BaseSpec
    table: Table
    source: Source

    @property
    def data(self) -> pd.DataFrame:
        """What was read: a row for each calendar year, and a column for each series."""
        return self.table.values.copy()

    def with_data(self, data: Data | Sequence[Data]) -> "Case":
        return replace(self, table=read_table(self.spec, self.source.path.parent, data))

    def timeline(self, year: int | None = None) -> Timeline:
        return READINGS[self.spec.kind].arrange(self.spec, self.table, year)

    def doubts(self, timeline: Timeline) -> list[str]:
        """Warnings about figures that can be read but are unlikely to be meant."""
        return READINGS[self.spec.kind].doubts(self.spec, self.table, timeline)


def load(model: str | Path, data: Data | Sequence[Data] | None = None) -> Case:
    """Read a model file and its data; or, in their place, the files or DataFrames in `data`."""
    path = Path(model)
    spec, source = read_any_model_file(path)
    return Case(spec, read_table(spec, path.parent, data), source)
