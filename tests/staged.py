"""The staged examples, and variants of them."""

import pandas as pd

from tests.support import ROOT, example_data, make_case

NINE, STAGES = (
    ROOT / "models" / f"pink_footed_goose_{name}.toml" for name in ("nine_models", "stages")
)
SURVIVAL = pd.read_csv(ROOT / "data" / "pink_footed_goose_survival.csv")


def geese(**cells):
    """The real table. `young_1995=1` sets a cell, and None empties it."""
    table = example_data().set_index("year").astype(float)
    for cell, value in cells.items():
        column, _, year = cell.rpartition("_")
        table.loc[int(year), column] = value
    return table.reset_index()


def case(model, data=None, **changes):
    return make_case(model, geese() if data is None else data, **changes)
