"""From files or DataFrames to a `Table`."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ipm.inputs.spec import Spec
from ipm.inputs.tables.source import read_source
from ipm.inputs.tables.table import Table

Data = str | Path | pd.DataFrame


def read_table(spec: Spec, folder: Path, data: Data | Sequence[Data] | None = None) -> Table:
    """Read the model file's data, whose paths start at `folder`; or `data` in their place."""
    if isinstance(data, pd.DataFrame):
        return Table(data.set_index("year")[list(spec.series)].astype(float))
    path = Path(data) if isinstance(data, str | Path) else folder / spec.data[0].file
    values = pd.read_csv(path, index_col="year")[list(spec.series)].astype(float)
    return Table(values, sources=(read_source(path),))
