"""Scenarios, and the one closed loop behind an advice's numbers."""

import json

import numpy as np
import pandas as pd
import pytest

import ipm
from ipm.assessment import stress_wording, wording
from ipm.evaluation import beliefs
from ipm.evaluation.closed_loop import ClosedLoop, results, trade_off
from ipm.evaluation.operating_models import Monitoring, OperatingModel, departing
from ipm.inference.advising import decide
from ipm.parts import Draws, FixedAction, Scenario
from tests.departures.cases import MENDED
from tests.support import PINK, ROOT, example_data, make_case, run

LIFE = {"survival": 0.8, "growth_rate": 0.2, "theta": 1.0, "carrying_capacity": 2000.0}


@pytest.mark.parametrize(
    ("keys", "size", "bag"),
    [
        ({}, 1100 - 60, 60),
        ({"unreported_kill": 0.25}, 1100 - 80, 60),
        ({"bag_factor": 0.5}, 1100 - 30, 30),
        ({"growth_factor": 0.5}, 1050 - 60, 60),
        ({"loss": 0.25}, 0.75 * (1100 - 60), 60),
    ],
)
def test_each_key_changes_the_truth_as_it_says(keys, size, bag):
    draws = pd.DataFrame([LIFE | {"process_sd": 0.0, "population": 1000.0}])
    rng = np.random.default_rng(0)
    truth = OperatingModel.draw(
        make_case().spec, lambda *_: draws, 1, 2, rng, scenario=Scenario(**keys)
    )
    paths = truth.manage(FixedAction(60))
    assert (paths.population[0, 0], paths.harvest[0, 0]) == pytest.approx((size, bag))
    assert paths.population[1, 0] > paths.population[0, 0] - 40  # a loss is not repeated


def test_a_growth_factor_multiplies_the_reproduction_of_stages():
    spec = ipm.load(PINK.with_stem("pink_footed_goose_stages")).spec
    belief = beliefs.from_priors(spec)
    poorer = departing(spec, belief, Scenario(growth_factor=0.7))
    usual, lower = (each(np.random.default_rng(0), 5) for each in (belief, poorer))
    assert lower["reproduction"].to_numpy() == pytest.approx(0.7 * usual["reproduction"])


def test_a_count_factor_multiplies_the_counts_and_not_the_bags():
    spec = make_case().spec
    process = spec.process(LIFE | {"november_error_sd": 0.1, "november_coverage": 1.0})
    year = process.year(np.full((1, 5), 1000.0))

    def records(factor, bag):
        return Monitoring(spec, count_factor=factor).records(1, year, bag, np.random.default_rng(0))

    usual, high = ({**records(x, None), **records(x, np.full(5, 50.0))} for x in (1, 1.2))
    assert high["november"]["value"] == pytest.approx(1.2 * usual["november"]["value"])
    assert high["bag"]["value"] == pytest.approx(50)


def test_a_series_that_has_ended_is_not_simulated():
    timeline = MENDED["invented_method_change"]().timeline()
    parameters = timeline.spec.parameters(Draws(np.random.default_rng(0), 5))
    year = timeline.spec.process(parameters).year(np.full((1, 5), 6000.0))
    for past in (timeline, None):
        made = Monitoring(timeline.spec, past).records(1, year, None, np.random.default_rng(0))
        assert list(made) == ["drone"]


@pytest.mark.slow
def test_a_series_with_no_value_yet_does_not_stop_an_update(tmp_path):
    data = example_data().assign(aerial=np.nan, aerial_se=np.nan)
    data.loc[data.year == 2011, ["aerial", "aerial_se"]] = 70_000, 5000
    aerial = {"month": "november", "error_sd": 0.1, "se": "aerial_se"}
    made = make_case(PINK, data, counts__aerial=aerial)
    assert len(ipm.update(made, year=2010, out=tmp_path, min_ess=400).advice.stress) == 7


def test_a_file_changes_and_adds_scenarios():
    own = {"mass_death": {"count_factor": 1.1}, "drought": {"growth_factor": 0.5}}
    found = make_case(scenarios=own).spec.all_scenarios
    assert found["mass_death"].given == {"loss": 0.25, "count_factor": 1.1}
    assert list(found)[-1] == "drought"


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (PINK, {"scenario": "flu"}, "Choose from as_fitted"),
        (PINK, {"scenario": "counts_high", "observe": "state"}, "--observe counts"),
        (PINK.with_stem("pink_footed_goose_nine_models"), {"scenario": "less_productive"}, "kind"),
    ],
)
def test_a_scenario_that_cannot_be_run_is_refused(model, options, words):
    with pytest.raises(ipm.InputError, match=words):
        ipm.simulate(model, **options)


def test_each_end_of_the_trade_off_is_best_at_what_it_values(pink_fit):
    strategy = decide(pink_fit).strategy
    table = trade_off(ClosedLoop(pink_fit, runs=300), strategy).set_index("population_weight")
    assert table["mean_harvest"][0] > table["mean_harvest"][1]
    assert table["within_share"][1] > table["within_share"][0] + 0.2
    assert table["quota"][1] == strategy.advise(pink_fit.population)


def test_every_table_of_an_advice_has_the_same_numbers(pink_archive):
    stored = ipm.open_year(pink_archive / "2012")
    advice = stored.advice
    (policy,) = (each.results for each in advice.policies if each.advised)
    weight = stored.spec.objective.population_weight
    (row,) = (each for each in advice.trade_off if each.population_weight == weight)
    for key in ("closed_share", "within_share", "mean_harvest"):
        assert policy[key] == pytest.approx(row[key]) == advice.stress["as_fitted"][key]
    # Counts that are a fifth too high hold the population at 50,000, the band's lower end.
    assert advice.stress["counts_high"]["share_below_threshold"] == pytest.approx(0.55, abs=0.15)
    sentence = stress_wording.worst(advice, stored.spec)
    assert "counts are 20% too high" in sentence
    assert sentence in stored.report.read_text(encoding="utf-8")


def test_a_drawn_rule_is_called_as_good_only_if_it_is(pink_archive):
    advice = ipm.open_year(pink_archive / "2012").advice
    own, *others, drawn = advice.policies

    def sentence(share):
        reward = {"mean_reward": share * own.results["mean_reward"]}
        rule = drawn.model_copy(update={"results": drawn.results | reward})
        return wording.rule_price(advice.changed(policies=[own, *others, rule]))

    assert "about as well" in sentence(0.995)
    assert "about as well" not in sentence(0.9)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["pink_footed_goose_integrated", "taiga_bean_goose_steady"])
def test_the_quick_manager_agrees_with_the_one_who_learns(name):
    fit = ipm.fit(ROOT / "models" / f"{name}.toml")
    loop = ClosedLoop(fit)
    values, errors = results(loop.paths(loop.procedure(decide(fit).strategy)), fit.spec)
    simulated = ipm.simulate(fit, observe="counts")
    for key in ("closed_share", "within_share", "share_below_threshold", "mean_harvest"):
        error = np.hypot(errors[key], simulated.standard_errors.loc["passive", key])
        assert abs(values[key] - simulated.summary.loc["passive", key]) < 3 * error, key


@pytest.mark.slow
def test_the_command_gives_the_fields_and_numbers_of_the_advice(pink_archive):
    asked = "--scenario", "counts_high", "--strategy", "passive:fixed"
    done = run("simulate", PINK, *asked, "--runs", 400, "--json")
    found = json.loads(done.stdout)
    stress = ipm.open_year(pink_archive / "2012").advice.stress["counts_high"]
    assert (found["observe"], found["scenario"]) == ("counts", "counts_high")
    assert found["strategies"]["passive:fixed"].keys() == stress.keys()
    below = found["strategies"]["passive:fixed"]["share_below_threshold"]
    assert below == pytest.approx(stress["share_below_threshold"], abs=0.05)
