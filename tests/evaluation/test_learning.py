"""The manager who sees counts: the counts themselves, the two learners, and the whole loop."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

import ipm
from ipm.errors import ConvergenceError, InputError
from ipm.evaluation import beliefs, filtering, simulation
from ipm.evaluation.adaptive import Resolving
from ipm.evaluation.closed_loop import Block, Luck, manage
from ipm.evaluation.managers import Season
from ipm.evaluation.monitoring import Fieldwork, Monitoring, Records
from ipm.evaluation.refitting import Known, Refitter, refitted
from ipm.evaluation.strategies import Management
from ipm.evaluation.trial import Trial
from ipm.evaluation.truths import ScalarTruth
from ipm.inference import fitting
from ipm.jobs import Workers
from tests.evaluation.support import PAPER, TAIGA, known, simulate
from tests.support import example_data, make_case

MARCH = {"month": "march", "error_sd": 0.1}
BAG = {"bag": {"opens": "september"}}


def watched(**sections):
    return known(**{"counts": {"march": MARCH}, "harvest": BAG, **sections})


def drawn(spec, size):
    return beliefs.from_priors(spec, counts=True)(np.random.default_rng(0), size)


def test_counts_and_reports_follow_the_model_file():
    winter = {"month": "december", "error_sd": 0.2, "coverage": 0.6, "share_before": {"bag": 0.5}}
    spec = watched(
        population={"unretrieved": 0.2},
        counts={"winter": winter, "march": MARCH},
        harvest={"bag": {"opens": "september", "error_sd": 0.3}},
    )
    runs = np.ones(40_000)
    fieldwork = Fieldwork(Monitoring(spec), drawn(spec, len(runs)), np.random.default_rng(1))
    before, after = (fieldwork.records(1, 50_000 * runs, bag) for bag in (None, 8000 * runs))
    assert np.isnan([before.counts[:, 1], after.counts[:, 0]]).all()
    # Nine months of survival, and the young, damped by a half; less half of a kill of 10,000.
    december = 50_000 * (1 + (0.81**0.75 * 1.2 / 0.81 - 1) / 2) - 5000
    logs = np.log([before.counts[:, 0], after.counts[:, 1], after.bags[:, 0]])
    assert np.exp(logs.mean(axis=1)) == pytest.approx([50_000, 0.6 * december, 8000], rel=0.005)
    assert logs.std(axis=1) == pytest.approx([0.1, 0.2, 0.3], rel=0.02)


def test_counts_can_be_thinned():
    spec = watched(counts={"march": MARCH, "may": {**MARCH, "month": "may"}})
    thinned = Monitoring(spec, every=2, without="may")
    assert [thinned.made(year, False).tolist() for year in (1, 2)] == [[0, 0], [1, 0]]


def test_far_below_capacity_the_filter_gives_the_gaussian_posterior():
    """There ln N is a random walk with drift, so the counts are jointly normal."""
    spec = watched(population={"carrying_capacity": 1e15, "process_sd": 0.05})
    rates, years = np.array([0.05, 0.1, 0.2]), np.arange(1, 6)
    start = filtering.Start(drawn(spec, 3).assign(growth_rate=rates), np.full(3, 10.0), 0.04)
    counts, none = 10 + np.array([0.2, 0.15, 0.4, 0.45, 0.7]), np.zeros((1, 1))
    learner = filtering.Filter(start, Monitoring(spec), 1)
    for count in counts:
        learner.after_season(Records(none * np.nan, none, none))
        learner.before_season(Records(none + np.exp(count), none, none))
    states = 0.04 + 0.05**2 * np.minimum.outer(years, years)
    joint, means = states + 0.01 * np.eye(5), 10 + np.outer(np.log1p(rates), years)
    weights = softmax([multivariate_normal(mean, joint).logpdf(counts) for mean in means])
    last = means[:, -1] + (counts - means) @ np.linalg.solve(joint, states[-1])
    season = learner.season(5)
    assert season.weights[0] == pytest.approx(weights, rel=1e-6)
    assert np.log(season.sizes.item()) == pytest.approx(weights @ last)


def test_the_filter_is_calibrated_with_every_option_on(monkeypatch):
    """Its errors, in its own standard deviations, are standard normal, given enough models.

    This tests the equations. The usual number of models is too few to cover such wide priors.
    """
    monkeypatch.setattr(filtering, "FILTERS", 3000)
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
    spec, rng = case.spec, np.random.default_rng(1)
    management = Management(spec, drawn(spec, 20_000), Monitoring(spec))
    truth = ScalarTruth(management.draws.iloc[:400])
    observer = management.observer("rate:0.06", truth, rng)
    luck = Luck.draw(truth, spec.quota, 4, rng)
    sizes = manage(truth, management.manager("rate:0.06"), spec.quota, luck, observer).population
    season = observer.season()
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
    management, rng = (
        Management(spec, drawn(spec, 20_000), Monitoring(spec)),
        np.random.default_rng(1),
    )
    capacities = np.repeat([75_000, 160_000], 20)
    truth = ScalarTruth(management.draws.iloc[:40].assign(carrying_capacity=capacities))
    luck, observer = (
        Luck.draw(truth, spec.quota, 30, rng),
        management.observer("passive", truth, rng),
    )
    held = manage(truth, management.manager("passive"), spec.quota, luck, observer).population[-10:]
    assert [held[:, :20].mean(), held[:, 20:].mean()] == pytest.approx([37_500, 80_000], rel=0.1)


def test_the_two_learners_agree(taiga_fit):
    """In two runs of four years, each quota is within a step."""
    fit = replace(taiga_fit, sampling=replace(taiga_fit.sampling, min_ess=500))
    spec, rng = fit.spec, np.random.default_rng(0)
    draws = beliefs.from_posterior(fit, counts=True)(rng, 20_000)
    truth = ScalarTruth(draws.iloc[:2])
    block = Block(truth, Luck.draw(truth, spec.quota, 4, rng), fieldwork=1)
    filtering, refitting = (Management(spec, draws, Monitoring(spec), x) for x in (None, fit))
    observer = filtering.observer("passive", truth, np.random.default_rng(block.fieldwork))
    fast = manage(truth, filtering.manager("passive"), spec.quota, block.luck, observer).quota
    managers = {"passive": refitting.manager("passive")}
    (played,), failed = refitted(Known.of(fit), managers, refitting.exposed, [block], Workers(2))
    real = played["passive"].quota
    assert failed["passive"] == 0
    assert np.ptp(real) >= 3 * spec.quota.step
    assert fast == pytest.approx(real, abs=spec.quota.step)


def test_simulated_years_are_added_after_the_real_ones(taiga_fit):
    refitter = Refitter(Known.of(taiga_fit), Monitoring(taiga_fit.spec), 0, 1)
    zeros = np.zeros((1, 2))
    refitter.after_season(Records(np.array([[np.nan, 71_000]]), zeros, np.array([[10.0, 20]])))
    refitter.before_season(Records(np.array([[62_000, np.nan]]), zeros, zeros))
    data = example_data(TAIGA).set_index("year")
    data.loc[2019, ["october", "finland", "sweden_denmark"]] = 71_000, 10, 20
    data.loc[2020, "march"] = 62_000
    expected, found = make_case(TAIGA, data.reset_index()).timeline(), refitter.timeline()
    assert (found.year, found.unreported) == (2020, expected.unreported)
    pd.testing.assert_frame_equal(found.counts, expected.counts)
    pd.testing.assert_frame_equal(found.harvest, expected.harvest)


def test_a_simulated_covariate_is_put_on_the_scale_of_the_real_one():
    data = {"year": [2000, 2001], "march": [5e4, 6e4], "cold": [-7, 1], "finland": [0, np.nan]}
    changes = {"counts": {"march": {**MARCH, "covariate": "cold"}}}
    case = make_case(TAIGA, data, harvest={"finland": {"opens": "august"}}, **changes)
    past = Known(case.spec, case.timeline(), None, None)
    refitter, one = Refitter(past, Monitoring(case.spec), 0, 1), np.ones((1, 1))
    refitter.after_season(Records(one * np.nan, one, one))
    refitter.before_season(Records(one * 7e4, one * 2, one))
    assert refitter.timeline().covariates["march"].tolist() == [-7, 1, -3 + 2 * 4]


@pytest.mark.parametrize("name", ["active", "projection"])
def test_a_strategy_solved_for_a_posterior_takes_what_holds_the_goal(name):
    """At 70,000 the population adds 4,200 a year."""
    spec = known(population={"initial_size": 70_000, "process_sd": 0.05}, quota={"step": 2000})
    draws = drawn(spec, 30)
    quota = Resolving(name, spec).quota(Season(0, None, np.ones(2), draws=draws))
    assert quota.tolist() == [4000, 4000]


def test_a_failed_fit_is_counted_and_the_last_quota_stands(taiga_fit, monkeypatch):
    def fail(*arguments):
        raise ConvergenceError("the chains disagree")

    monkeypatch.setattr(fitting, "fit", fail)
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
