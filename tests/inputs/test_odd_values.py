"""A value that is far from its neighbours, in any kind of series. All values are invented."""

import pandas as pd
import pytest

from ipm.inputs.case import load
from ipm.tables.odd_values import odd_values
from tests.support import PINK, ROOT, example_data, make_case

BAGS = [2150, 2310, 2240, 2480, 2390, 2520, 2460, 2610, 2540]
GAP = None


def found(values, is_bag=True):
    series = pd.Series(values, range(2001, 2001 + len(values)), dtype=float)
    return [list(odd.years) for odd in odd_values(series, is_bag)]


@pytest.mark.parametrize("at", range(len(BAGS)))
def test_an_extra_digit_is_found_in_any_year(at):
    assert found([x * (10 if n == at else 1) for n, x in enumerate(BAGS)]) == [[2001 + at]]


@pytest.mark.parametrize(
    ("values", "years"),
    [
        ([*BAGS[:4], 239, *BAGS[5:]], [[2005]]),
        ([*BAGS[:7], 2.61, 2.54], [[2008, 2009]]),
        ([2.15, 2.31, 2.24, *BAGS[3:]], [[2001, 2002, 2003]]),
        ([2.15, 2.31, 2.24, 2.48, 2.39, 2.52, *BAGS[6:]], [[2007, 2008, 2009]]),
        ([2150, 23100, *BAGS[2:7], 26100, 2540], [[2002], [2008]]),
        ([*BAGS, 0, 26100], [[2011]]),
        ([*BAGS[:3], GAP, 23900, GAP, *BAGS[6:]], [[2005]]),
        ([0, 0, 200, *BAGS[:5], 25200, 2460], [[2009]]),
    ],
)
def test_slips_in_bags(values, years):
    assert found(values) == years


@pytest.mark.parametrize(
    "values",
    [
        BAGS,
        [*BAGS[:4], 0, 0, *BAGS[4:]],
        [0, 0, 0, 215, *BAGS],
        [215, *BAGS],
        [0, 0, 0, 0, 2000],
        [0, 20, 24, 23, 21, 22, 230, 240, 250],
        [*BAGS, 250, 0, 0],
        [*BAGS, 0, 250, *BAGS],
        [*BAGS, 8, 7, 8],
        [*BAGS, 330, 340, 320],
        [2, 1, 2, 2, 21, 2, 1],
        [100, 900, 150, 40, 700, 2000, 300, 90],
        [10, 25, 60, 150, 400, 900, 2400],
    ],
)
def test_sound_bags(values):
    assert found(values) == []


def test_values_of_either_sign():
    temperatures = [-6.5, 0.2, -3.1, 2.4, -0.1, -4.8]
    assert found(temperatures, is_bag=False) == []
    assert found([*temperatures, -52], is_bag=False) == [[2007]]


@pytest.mark.parametrize(
    ("column", "year", "factor"),
    [("bag", 1998, 10), ("young", 2000, 0.01), ("thaw_days", 2010, 10), ("november", 2003, 10)],
)
def test_each_kind_of_series_gets_one_warning_that_names_the_cell(column, year, factor):
    data = example_data().astype({column: float}).assign(young=0.12 + example_data().index % 3 / 99)
    keys = {
        "age_ratios__young": {"month": "november", "error_sd": 0.2},
        "covariates__thaw_days": {"month": "may", "mean": 8, "sd": 6},
        "reproduction__slopes": {"thaw_days": {"centre": 8, "sd": 0.1}},
        "population__density_acts_on": "reproduction",
    }
    sound = make_case(PINK, data, **keys)
    data.loc[data["year"] == year, column] *= factor
    case = make_case(PINK, data, **keys)
    assert not sound.doubts(sound.timeline())
    (warning,) = case.doubts(case.timeline())
    assert f"year {year}, column {column}" in warning
    assert "slipped digit" in warning


EXAMPLES = [x for x in sorted((ROOT / "models").glob("*.toml")) if "[counts." in x.read_text()]


@pytest.mark.parametrize("model", EXAMPLES, ids=lambda x: x.stem)
def test_no_example_is_taken_for_a_slip(model):
    case = load(model)
    said = " ".join(case.doubts(case.timeline()))
    assert not [x for x in ("slipped digit", "confidence limits", "are not read") if x in said]


@pytest.mark.parametrize("layout", ["rows", "columns"])
@pytest.mark.parametrize("share", [0.2, 0.7])
def test_a_slip_in_one_part_of_a_sum_is_named_once(layout, share):
    data = example_data()[["year", "november"]][:9]
    data = data.assign(
        north=[round(x * (1 - share)) for x in BAGS], south=[round(x * share) for x in BAGS]
    )
    data.loc[4, "south"] *= 10
    keys = {"column": ["north", "south"]}
    if layout == "rows":
        data = data.melt(["year", "november"], var_name="area", value_name="bag")
        data = data.assign(november=data["november"].where(data["area"] == "north"))
        keys = {"combine": "sum"}
    changes = {f"harvest__bag__{key}": value for key, value in keys.items()}
    changes |= {"counts__november__where": {"area": "north"}} if layout == "rows" else {}
    case = make_case(PINK, data, **changes)
    (warning,) = case.warnings(case.timeline())
    assert f"('{10 * round(2390 * share)}'): this part of the sum is" in warning
