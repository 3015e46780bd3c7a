"""Each key's equation against a calculation by hand, and its bad input."""

import numpy as np
import pandas as pd
import pytest

import ipm
from ipm.decision import outlook
from ipm.parts import YEAR, ModelSet
from tests.departures.cases import BIRD_FLU, CRASH, SPRING_HUNT, case, data_of

LIFE = {"survival": 0.8, "growth_rate": 0.2, "theta": 1.0, "carrying_capacity": 2000.0}
N = np.array([1000.0])


def plain(model=CRASH, **changes):
    return case(model, reproduction={}, **changes).spec


def test_a_mass_death_acts_once_on_what_the_kill_leaves():
    spec = plain(events__flu={"year": 2015, "month": "october", "loss": 0.25})
    process = spec.process(LIFE | {"flu_loss": 0.25})
    struck, spared = (process.year(N, {YEAR: y}, None, {"bag": 100.0}) for y in (2015, 2016))
    assert process.following(spared) == pytest.approx(1000 * 1.1 - 100)
    assert process.following(struck) == pytest.approx(0.75 * 1000)
    assert struck.present(10) == pytest.approx(spared.present(10))
    assert struck.present(11) == pytest.approx(0.75 * spared.present(11))
    assert struck.survival == pytest.approx(0.75 * spared.survival)


def test_a_kill_before_breeding_takes_the_place_of_the_whole_in_growth():
    spec = plain(SPRING_HUNT, harvest__bag__before_breeding=True)
    process = spec.process(LIFE)
    year = process.year(N, {}, None, {"bag": 200.0})
    assert process.following(year) == pytest.approx(800 * (1 + 0.2 * (1 - 800 / 2000)))
    assert year.kill_rate() == pytest.approx(0.2)
    assert year.survival == pytest.approx(0.8 * 0.8)


def test_with_no_capacity_growth_never_slows():
    made = case(CRASH, reproduction={}, population__carrying_capacity="none")
    drawn = ipm.priors(made, draws=10).to_dataframe()
    assert not {"theta", "carrying_capacity"} & set(drawn)
    process = made.spec.process({"survival": 0.8, "growth_rate": 0.2})
    assert process.following(process.year(1e6 * N)) == pytest.approx(1.2e9)


@pytest.mark.parametrize(("year", "quota"), [(2021, 0), (2019, 9000)])
def test_a_mass_death_in_the_advised_year_enters_the_decision(year, quota):
    """60,000 grow to 69,000, and the narrow goal is 60,000. Only a coming loss of 13% matters."""
    made = case(
        CRASH,
        reproduction={},
        events__flu={"year": year, "month": "december", "loss": 0.13},
        population__carrying_capacity="none",
        objective={"goal": 60000, "tolerance": 500, "edge": 200, "population_weight": 1},
    )
    row = {"weight": 1, "survival": 0.8, "growth_rate": 0.15, "process_sd": 0.01, "flu_loss": 0.13}
    models = pd.DataFrame([row | {YEAR: 2021.0}])
    strategy = ipm.solve(models, made)
    assert strategy.advise([60000.0]) == quota
    known = pd.DataFrame(index=[2021])
    runs = outlook.Runs(ModelSet(made.spec, models.assign(population=60000.0)), 0, known=known)
    sizes = runs.project(strategy, quota, 1, 3).population
    assert np.median(sizes, axis=1) == pytest.approx(60000, rel=0.01)


def test_a_spring_season_is_cautioned_until_the_key_is_given():
    def warnings(**changes):
        made = case(SPRING_HUNT, **changes)
        return " ".join(made.warnings(made.timeline()))

    assert "before_breeding = true" in warnings()
    assert "before_breeding" not in warnings(harvest__bag__before_breeding=False)
    assert "before_breeding" not in warnings(harvest__bag__before_breeding=True)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"events__flu": BIRD_FLU | {"year": 1980}}, "events.flu"),
        ({"events__flu": BIRD_FLU | {"loss": 40}}, "events.flu.loss"),
        ({"counts__count__leave_out": data_of(CRASH)["year"].tolist()}, "counts.count.leave_out"),
        ({"counts__count__from": 2015, "counts__count__until": 2010}, "Swap them"),
        ({"harvest__bag__leave_out": [2010]}, "harvest.bag"),
        ({"quota__before_breeding": True}, r"\[harvest.NAME\], so move it"),
        ({"counts__count__drift_sd": 5}, "write 0.05"),
        (
            {"counts__count__drift_sd": 0.05, "counts__count__coverage": {"low": 0.5, "high": 1}},
            "counts.count.*drift_sd",
        ),
        ({"scenarios__as_fitted": {"loss": 0.1}}, "another name"),
        ({"scenarios__flu": {"loss": 25}}, "scenarios.flu.loss"),
    ],
)
def test_bad_keys_are_named(changes, words):
    with pytest.raises(ipm.InputError, match=words):
        case(CRASH, **changes).timeline()
