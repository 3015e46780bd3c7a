"""The manager who sees counts: the counts themselves, the two learners, and the whole loop."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

import ipm
from ipm.errors import ConvergenceError, InputError
from ipm.evaluation import beliefs, procedures, simulation
from ipm.evaluation.operating_models import Monitoring, OperatingModel
from ipm.evaluation.procedures import Management
from ipm.evaluation.refitting import RealLearner, refitted
from ipm.evaluation.rules import Resolving
from ipm.evaluation.simulation import Trial
from ipm.inference import fitting
from ipm.inference.priors import draw_priors
from ipm.inference.settings import Sampling
from ipm.jobs import Workers
from ipm.parts.model_set import ModelSet
from ipm.parts.rule import Knowledge
from ipm.parts.timeline import arrange
from ipm.tables import read_table
from tests.evaluation.support import PAPER, TAIGA, known, simulate
from tests.support import ROOT, example_data, make_case

MARCH = {"month": "march", "error_sd": 0.1}
BAG = {"bag": {"opens": "september"}}


def watched(**sections):
    return known(**{"counts": {"march": MARCH}, "harvest": BAG, **sections})


def drawn(spec, size):
    return beliefs.from_priors(spec, counts=True)(np.random.default_rng(0), size)


def operating(spec, draws, years):
    return OperatingModel.draw(spec, lambda *_: draws, len(draws), years, np.random.default_rng(1))


def one(**values):
    return {name: {"value": np.array([value], float)} for name, value in values.items()}


def test_counts_and_reports_follow_the_model_file():
    winter = {"month": "december", "error_sd": 0.2, "coverage": 0.6, "share_before": {"bag": 0.5}}
    spec = watched(
        population={"unretrieved": 0.2},
        counts={"winter": winter, "march": MARCH},
        harvest={"bag": {"opens": "september", "error_sd": 0.3}},
    )
    runs = np.ones(40_000)
    year = ModelSet(spec, drawn(spec, len(runs))).process().year(50_000 * runs[None])
    rng = np.random.default_rng(1)
    before, after = (Monitoring(spec).records(1, year, bag, rng) for bag in (None, 8000 * runs))
    assert (list(before), list(after)) == (["march"], ["winter", "bag"])
    # Nine months of survival, and the young, damped by a half; less half of a kill of 10,000.
    december = 50_000 * (1 + (0.81**0.75 * 1.2 / 0.81 - 1) / 2) - 5000
    logs = np.log([data["value"] for data in (before | after).values()])
    assert np.exp(logs.mean(axis=1)) == pytest.approx([50_000, 0.6 * december, 8000], rel=0.005)
    assert logs.std(axis=1) == pytest.approx([0.1, 0.2, 0.3], rel=0.02)


def test_counts_can_be_thinned():
    spec = watched(counts={"march": MARCH, "may": {**MARCH, "month": "may"}})
    thinned = Monitoring(spec, every=2, without="may")
    year = ModelSet(spec, drawn(spec, 1)).process().year(np.ones((1, 1)))
    rng = np.random.default_rng(0)
    assert [list(thinned.records(season, year, None, rng)) for season in (1, 2)] == [[], ["march"]]


def test_far_below_capacity_the_filter_gives_the_gaussian_posterior():
    """There ln N is a random walk with drift, so the counts are jointly normal."""
    spec = watched(population={"carrying_capacity": 1e15, "process_sd": 0.05})
    rates = np.array([0.05, 0.1, 0.2])
    years = np.arange(1, 6)
    models = ModelSet(spec, drawn(spec, 3).assign(growth_rate=rates))
    learner = procedures.FastLearner(
        procedures.Start(models, np.full((1, 3), 10), np.eye(1) / 5), 1
    )
    counts = 10 + np.array([0.2, 0.15, 0.4, 0.45, 0.7])
    for count in counts:
        learner.advance()
        learner.observe(one(march=np.exp(count)))
    states = 0.04 + 0.05**2 * np.minimum.outer(years, years)
    joint = states + 0.01 * np.eye(5)
    means = 10 + np.outer(np.log1p(rates), years)
    weights = softmax([multivariate_normal(mean, joint).logpdf(counts) for mean in means])
    last = means[:, -1] + (counts - means) @ np.linalg.solve(joint, states[-1])
    season = learner.knowledge(5)
    assert season.weights[0] == pytest.approx(weights, rel=1e-6)
    assert np.log(season.sizes.item()) == pytest.approx(weights @ last)


@pytest.mark.slow
def test_the_filter_is_calibrated_with_every_option_on(monkeypatch):
    """Its errors, in its own standard deviations, are standard normal, given enough models.

    This tests the equations. The usual number of models is too few to cover such wide priors.
    """
    monkeypatch.setattr(procedures, "FILTERS", 3000)
    case = make_case(
        TAIGA,
        example_data(TAIGA).assign(cold=np.arange(13.0)),
        population__unretrieved={"low": 0.1, "high": 0.3},
        harvest__finland__error_sd=0.3,
        counts__january={
            "month": "january",
            "error_sd": 0.05,
            "coverage": {"low": 0.5, "high": 0.9},
            "covariate": "cold",
            "share_before": {"sweden_denmark": {"low": 0.3, "high": 0.8}},
        },
    )
    spec = case.spec
    management = Management(spec, drawn(spec, 20_000), Monitoring(spec))
    truth = operating(spec, management.draws.iloc[:400], 4)
    observer = management.observer("rate:0.06", truth)
    sizes = truth.manage(management.rule("rate:0.06"), observer).population
    season = observer.knowledge()
    scores = np.log(sizes[-1] / season.sizes[0]) / season.spread
    assert (scores.mean(), scores.std()) == pytest.approx((0, 1), abs=0.15)


@pytest.mark.parametrize("truth", ["scalar", "age-structured"])
def test_a_rate_is_taken_from_the_estimate_and_not_from_the_truth(truth):
    """With worthless counts the manager cannot see that the truth grows at a quarter the rate."""
    spec = watched(counts={"march": {**MARCH, "error_sd": 20}})

    def bag(**settings):
        result = simulate(spec, "rate:0.05", truth=truth, runs=100, **settings)
        return result.summary["mean_harvest"].item()

    blind = bag(observe="counts", growth_factor=0.25)
    assert blind == pytest.approx(bag(observe="counts"), rel=0.001)
    assert bag(growth_factor=0.25) < 0.85 * blind
    # In midwinter there are 1 / 0.9 as many. They grow by 10%, and the young count twice.
    exposed = 50_000 if truth == "scalar" else 50_000 / 0.9 * 1.1 * (2 - 0.81 / 1.2)
    assert bag(observe="counts", years=1) == pytest.approx(0.05 * exposed)


@pytest.mark.parametrize("observe", ["state", "counts"])
def test_probing_pays_in_closed_loop(observe):
    """Only a harvest shows whether a bag of 10,000 kills that many, or five times as many."""
    spec = watched(
        species={"growth_rate": 0.7},
        population={"initial_size": 100_000, "process_sd": 0.02},
        counts={"march": {**MARCH, "error_sd": 0.03}},
        objective={"goal": 100_000, "tolerance": 25_000, "edge": 2000, "population_weight": 0.8},
        quota={"max": 10_000, "step": 10_000},
    )
    base = beliefs.from_priors(spec, counts=True)

    def belief(rng, size):
        return base(rng, size).assign(unretrieved=np.resize([0.8, 0.8, 0], size))

    trial = Trial(("quota:0", "active"), "scalar", 99, 100, 1, observe=observe)
    summary = simulation.simulate(spec, belief, trial).summary
    # A third gain 0.2 in most years. The others lose 0.8 for about two years of the hundred.
    assert 0.2 / 3 - 0.02 < summary.loc["active", "reward_over_first"] < 0.2 / 3
    assert summary.loc["active", "closed_share"] == pytest.approx(2 / 3, abs=0.02)


def test_the_passive_manager_learns_to_hold_the_size_of_greatest_yield():
    """K is 60,000 to 200,000 by the prior. Once it is learned, the best size is half of it."""
    spec = watched(
        species={"growth_rate": 0.5},
        population={"carrying_capacity": {"low": 60_000, "high": 200_000}, "process_sd": 0.03},
        counts={"march": {**MARCH, "error_sd": 0.03}},
        objective={"population_weight": 0},
    )
    management = Management(spec, drawn(spec, 20_000), Monitoring(spec))
    capacities = np.repeat([75_000, 160_000], 20)
    truth = operating(spec, management.draws.iloc[:40].assign(carrying_capacity=capacities), 30)
    observer = management.observer("passive", truth)
    held = truth.manage(management.rule("passive"), observer).population[-10:]
    assert [held[:, :20].mean(), held[:, 20:].mean()] == pytest.approx([37_500, 80_000], rel=0.1)


@pytest.mark.slow
def test_the_two_learners_agree(taiga_fit):
    """In two runs of four years, each quota is within a step."""
    fit = replace(taiga_fit, sampling=replace(taiga_fit.sampling, min_ess=500))
    spec = fit.spec
    rng = np.random.default_rng(0)
    draws = beliefs.from_posterior(fit, counts=True)(rng, 20_000)
    truth = operating(spec, draws.iloc[:2], 4)
    filtering, refitting = (Management(spec, draws, Monitoring(spec), x) for x in (None, fit))
    fast = truth.manage(filtering.rule("passive"), filtering.observer("passive", truth)).quota
    rules = {"passive": refitting.rule("passive")}
    (played,), failed = refitted(fit, rules, refitting.believed, [truth], Workers(2))
    real = played["passive"].quota
    assert failed["passive"] == 0
    assert np.ptp(real) >= 3 * spec.quota.step
    assert fast == pytest.approx(real, abs=spec.quota.step)


def test_simulated_years_are_added_after_the_real_ones(taiga_fit):
    learner = RealLearner(taiga_fit, 0, 1)
    learner.observe(one(october=71_000, finland=10, sweden_denmark=20))
    learner.advance()
    learner.observe(one(march=62_000))
    data = example_data(TAIGA).set_index("year")
    data.loc[2019, ["october", "finland", "sweden_denmark"]] = 71_000, 10, 20
    data.loc[2020, "march"] = 62_000
    expected = make_case(TAIGA, data.reset_index()).timeline()
    found = learner.timeline
    assert (found.year, found.unreported) == (2020, expected.unreported)
    pd.testing.assert_frame_equal(found.counts, expected.counts)
    pd.testing.assert_frame_equal(found.harvest, expected.harvest)


def test_a_simulated_covariate_is_on_the_scale_of_the_real_one():
    data = {"year": [2000, 2001], "march": [5e4, 6e4], "cold": [-7, 1], "finland": [0, np.nan]}
    changes = {"counts": {"march": {**MARCH, "covariate": "cold"}}}
    case = make_case(TAIGA, data, harvest={"finland": {"opens": "august"}}, **changes)
    learner = RealLearner(SimpleNamespace(timeline=case.timeline()), 0, 1)
    learner.advance()
    learner.observe({"march": {"value": [7e4], "score": [2.0]}})
    assert learner.timeline.records["march"]["score"].tolist() == [-1, 1, 2]


@pytest.mark.parametrize("name", ["active", "projection"])
def test_a_strategy_solved_for_a_posterior_takes_what_holds_the_goal(name):
    """At 70,000 the population adds 4,200 a year."""
    spec = watched(population={"initial_size": 70_000, "process_sd": 0.05}, quota={"step": 2000})
    timeline = arrange(
        spec, read_table(spec, ROOT, pd.DataFrame({"year": [2000], "march": 7e4, "bag": None}))
    )
    posterior = draw_priors(spec, 30).rename(sample="draw").expand_dims("chain")
    posterior["abundance"] = ("chain", "draw", "year"), np.full((1, 30, 1), 70_000.0)
    fit = ipm.Fit(spec, timeline, {"posterior": posterior}, Sampling(), None)
    quota = Resolving(name, spec).action(Knowledge(0, np.ones((1, 2)), fit=fit))
    assert quota.tolist() == [4000, 4000]


def test_a_failed_fit_is_counted_and_the_last_quota_stands(taiga_fit, monkeypatch):
    def fail(*arguments):
        raise ConvergenceError("the chains disagree")

    monkeypatch.setattr(fitting, "refit", fail)
    result = ipm.simulate(
        taiga_fit,
        ["rate:0.05", "quota:9"],
        observe="counts",
        learner="real",
        runs=2,
        years=4,
        workers=1,
    )
    assert result.failed_fits == {"rate:0.05": 6, "quota:9": 0}
    assert result.summary["mean_quota_change"].tolist() == [0, 0]


@pytest.mark.parametrize(
    ("model", "settings", "words"),
    [
        (PAPER, {"observe": "counts", "prior": True}, r"needs a \[counts.NAME\]"),
        (TAIGA, {"observe": "birds"}, "Choose state or counts"),
        (TAIGA, {"learner": "slow"}, "Choose fast or real"),
        (TAIGA, {"learner": "real"}, "Add --observe counts"),
        (TAIGA, {"learner": "real", "observe": "counts", "prior": True}, "Leave out --prior"),
        (TAIGA, {"learner": "real", "observe": "counts", "start": 5}, "Leave out --start"),
        (TAIGA, {"learner": "real", "observe": "counts", "truth": "age-structured"}, "midwinter"),
        (TAIGA, {"learner": "real", "observe": "counts", "runs": 200_000}, "200,000 runs"),
        (TAIGA, {"unreported_kill": 1}, "share from 0 to 0.99"),
        (TAIGA, {"growth_factor": 0}, "0.01 to 10"),
    ],
)
def test_what_cannot_be_honoured_is_refused(model, settings, words):
    with pytest.raises(InputError, match=words):
        ipm.simulate(model, **settings)
