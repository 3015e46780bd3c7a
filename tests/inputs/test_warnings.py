"""Input that can be read, and would make a wrong quota in silence. All values are simulated."""

import numpy as np
import pytest

import ipm
from ipm.inputs.starter import start_project
from tests.support import FISH, PINK, example_data, make_case, simulated_fish

DATA = simulated_fish(10)
PARTS = DATA.assign(north=DATA["catch"] * np.linspace(0.2, 0.6, 10), other=0.05 * DATA["truth"])
PARTS = PARTS.assign(south=DATA["catch"] - PARTS["north"], other=PARTS["other"][:-1])


def doubts(data=DATA, **keys):
    case = make_case(FISH, data, **keys)
    return case.doubts(case.timeline())


def test_a_total_beside_its_parts():
    def harvest(*names):
        return {name: {"opens": "may"} for name in names}

    found = doubts(PARTS, harvest=harvest("north", "catch", "other", "south"))[0]
    assert found.startswith("catch is the sum of north and south")
    assert not doubts(PARTS, harvest=harvest("north", "other", "south"))


def test_zeros_that_were_typed_ahead():
    assert "zeros of catch for 1999" in doubts(DATA.fillna(0))[0]
    closed = DATA.assign(catch=DATA["catch"].mask(DATA["year"] == 1998, 0))
    assert not doubts(closed)


def test_first_year_uses_earlier_bags_and_leaves_out_earlier_rows():
    late = DATA.assign(survey=DATA["survey"].where(DATA["year"] > 1995))
    (found,) = doubts(late)
    assert "bags of 1990 to 1995" in found
    assert "population.first_year = 1990" in found
    assert not doubts(late, population__first_year=1990)
    fit = ipm.fit(make_case(FISH, late, population__first_year=1990), min_ess=100)
    assert fit.timeline.harvest["catch"].tolist() == DATA["catch"][:-1].tolist()
    assert fit.abundance[1999].median() == pytest.approx(DATA["truth"][9], rel=0.25)

    faulty = DATA.assign(survey=DATA["survey"].mask(DATA["year"] == 1991, -1))
    assert make_case(FISH, faulty, population__first_year=1992).timeline().years[0] == 1992
    with pytest.raises(ipm.InputError, match="first_year on"):
        doubts(population__first_year=2005)


def test_an_index_with_no_coverage_gets_one_warning():
    data = example_data()
    case = make_case(PINK, data.assign(november=data["november"] / 400))
    (found,) = case.doubts(case.timeline())
    assert "under [counts.november], add a wide range such as coverage = { low = 0.000" in found


def test_one_slip_gets_one_warning():
    assert len(doubts(DATA.assign(survey=DATA["survey"] * (1 + 99 * (DATA.index == 4))))) == 1
    assert len(doubts(DATA.assign(catch=DATA["catch"] * 20))) == 1


def test_a_survival_prior_that_piles_up_at_one():
    (found,) = doubts(species__survival={"mean": 0.95, "sd": 0.15})
    assert "such as { low = 0.7, high = 0.983 }" in found
    assert not doubts(species__survival={"mean": 0.9, "sd": 0.04})


@pytest.mark.parametrize(
    "keys",
    [
        {"quota__close_below": 45},
        {"objective__risk_below": 50},
        {"quota__other_take": 0.02},
        {"quota__last": 110_000},
        {"rules__a": {"points": [[55, 0], [82, 9]]}},
        {"rules__a": {"points": [[0, 55_000], [9000, 82_000]]}},
    ],
)
def test_a_limit_in_other_units(keys):
    case = make_case(PINK, **keys)
    assert len(case.doubts(case.timeline())) == 1


def test_what_the_template_wrote_is_noticed_until_it_is_replaced(tmp_path):
    model, _ = start_project("geese", None, tmp_path)
    data = example_data().rename(columns={"november": "count"})

    def found():
        case = ipm.load(model, data)
        return [doubt for doubt in case.doubts(case.timeline()) if "template" in doubt]

    assert found()[0].startswith("population.carrying_capacity, population.initial_size")
    for old in ("high = 160000", "low = 30000", "mean = 2.5", "goal = 70000"):
        model.write_text(model.read_text().replace(old, old[:-1] + "1"))
    assert found()[0].startswith("quota.max is still")
    model.write_text(model.read_text().replace("max = 30000", "max = 20000"))
    assert not found()
