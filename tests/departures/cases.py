"""Small cases in which the world departs from the plain model. Their values are invented."""

from pathlib import Path

import pandas as pd

from tests.support import make_case

HERE = Path(__file__).parent
CRASH = HERE / "invented_crash.toml"
METHOD_CHANGE = HERE / "invented_method_change.toml"
SPRING_HUNT = HERE / "invented_hunt_before_breeding.toml"
EARLY_BAGS = HERE / "simulated_early_bags.toml"
BIRD_FLU = {"year": 2021, "month": "january", "loss": {"low": 0.1, "high": 0.6}}
MARCH = {"column": "count", "month": "march", "error_sd": {"low": 0.03, "high": 0.2}}


def data_of(model):
    return pd.read_csv(model.with_suffix(".csv"))


def case(model, data=None, **changes):
    return make_case(model, data_of(model) if data is None else data, **changes)


# By the names of their references.
MENDED = {
    "invented_mass_death": lambda: case(CRASH, events__bird_flu=BIRD_FLU, quota__last=5000),
    "invented_miscount": lambda: case(CRASH, counts__count__leave_out=[2021], quota__last=5000),
    "invented_method_change": lambda: case(
        METHOD_CHANGE,
        counts={
            "ground": MARCH | {"until": 2020},
            "drone": MARCH | {"from": 2021, "coverage": {"low": 0.8, "high": 2}},
        },
        quota__last=750,
    ),
    "invented_hunt_before_breeding": lambda: case(SPRING_HUNT, harvest__bag__before_breeding=True),
}
