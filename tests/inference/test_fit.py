import logging

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import ipm
from ipm.decision import scalar
from ipm.inference.arviz_compat import load_quietly
from ipm.inference.budget import Budget
from ipm.inference.nuts import retries
from ipm.inference.nuts.engines import prepare
from ipm.inference.nuts.target import build
from tests.support import (
    FISH,
    FISH_TRUTH,
    PINK,
    TAIGA,
    assert_matches_reference,
    example_data,
    make_case,
    simulated_fish,
)


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("model", "shared"), [(TAIGA, "taiga_fit"), (PINK, "pink_fit")])
def test_the_examples_agree_with_jags(model, shared, seed, request):
    fit = request.getfixturevalue(shared) if seed == 1 else ipm.fit(model, seed=seed)
    az = load_quietly("arviz")
    chains = fit.posterior.sizes["chain"]
    quantities = [x for table in (fit.parameters, fit.abundance) for _, x in table.items()]
    draws = [x.to_numpy().reshape(chains, -1) for x in quantities if x.nunique() > 1]
    assert len(draws) > len(fit.timeline.years)
    assert max(float(az.rhat(x)) for x in draws) <= min(fit.diagnostics.max_rhat + 1e-9, 1.01)
    assert min(float(az.ess(x)) for x in draws) >= max(fit.diagnostics.min_ess - 1e-6, 2000)
    assert_matches_reference(fit, ipm.solve(ipm.weighted_models(fit), model), model.stem)


@pytest.mark.parametrize("shared", ["taiga_fit", "pink_fit"])
def test_a_finer_grid_or_more_models_move_the_quota_a_step_at_most(shared, request):
    fit = request.getfixturevalue(shared)
    quota, sizes = fit.spec.quota, np.arange(50_000, 90_001, 5000)
    points = {}

    def quotas(levels, refinement):
        strategy = scalar.solve(fit.belief.grouped(levels), refinement)
        points[refinement] = len(strategy.grid)
        return [strategy.advise(fit.population), *strategy.quota_at(sizes)]

    assert len(fit.weighted_models(4)) > 2 * len(fit.weighted_models(3))
    np.testing.assert_allclose([quotas(3, 2), quotas(4, 1)], [quotas(3, 1)] * 2, atol=quota.step)
    assert points[2] > 1.5 * points[1]


def test_a_fit_recovers_the_truth(fish_fit):
    for name, truth in FISH_TRUTH.items():
        low, high = fish_fit.parameters[name].quantile([0.005, 0.995])
        assert low < truth < high
    assert fish_fit.parameters["growth_rate"].std() < 0.1  # the prior's is 0.2
    error = np.log(fish_fit.abundance.median().to_numpy() / simulated_fish()["truth"])
    assert np.sqrt(np.mean(error**2)) < 0.07  # better than the counts' 0.08


def test_a_seed_repeats_and_later_rows_change_nothing():
    whole = ipm.fit(PINK, year=1996, min_ess=100)
    cut = make_case(PINK, example_data()[:6])
    xr.testing.assert_identical(ipm.fit(cut, min_ess=100).posterior, whole.posterior)
    assert not ipm.fit(cut, min_ess=100, seed=2).posterior.equals(whole.posterior)


def test_birds_and_thousands_give_the_same_advice(pink_fit):
    data = example_data()
    thousands = make_case(
        PINK,
        data.assign(november=data.november / 1000, bag=data.bag / 1000),
        population__carrying_capacity={"low": 80, "high": 300},
        population__initial_size={"low": 15, "high": 45},
        objective={"goal": 60, "tolerance": 10, "edge": 1, "population_weight": 1},
        quota={"max": 50, "step": 1},
    )
    fit = ipm.fit(thousands)
    assert 1000 * np.median(fit.population) == pytest.approx(
        np.median(pink_fit.population), rel=0.005
    )
    small, large = (
        ipm.solve(fit.weighted_models(), thousands),
        ipm.solve(pink_fit.weighted_models(), PINK),
    )
    assert 1000 * small.advise(fit.population) == large.advise(pink_fit.population)


def test_one_count_gives_the_conjugate_posterior_and_leaves_the_priors():
    case = make_case(
        PINK, {"year": [2000], "november": [40000], "bag": [np.nan]}, counts__november__error_sd=0.2
    )
    fit = ipm.fit(case, min_ess=4000)
    precision = np.array([np.log(3) / 3.2897, 0.2]) ** -2
    mean = precision @ np.log([np.sqrt(15000 * 45000), 40000]) / precision.sum()
    exact = stats.lognorm(precision.sum() ** -0.5, scale=np.exp(mean))
    assert stats.kstest(fit.population, exact.cdf).statistic < 0.03
    prior = ipm.priors(case)  # NumPy's draws against those of the PyMC variables
    for name, draws in fit.parameters.items():
        assert stats.ks_2samp(draws, prior[name]).statistic < 0.03


def test_simulated_lynx_with_an_index_a_long_gap_and_no_harvest_series():
    years = [2000, 2001, 2002, 2015, 2016]
    case = make_case(
        FISH,
        pd.DataFrame({"year": years, "tracks": [31, 35, 33, 62, 58]}),
        species={"survival": {"mean": 0.85, "sd": 0.04}, "growth_rate": {"low": 0.1, "high": 0.3}},
        population__carrying_capacity={"low": 250, "high": 900},
        population__initial_size=200,
        counts={"tracks": {"month": "feb", "error_sd": 0.1, "coverage": {"low": 0.01, "high": 2}}},
        harvest=None,
        objective__goal=350,
        quota={"max": 100, "step": 5},
    )
    fit = ipm.fit(case, min_ess=500)
    assert fit.timeline.year == 2017
    np.testing.assert_allclose(fit.abundance[2000], 200)
    assert np.median(fit.posterior["coverage"]) == pytest.approx(31 / 200, rel=0.2)


def test_nuts_goes_on_until_the_ess_is_reached(caplog):
    caplog.set_level(logging.INFO, "ipm")
    fit = ipm.fit(PINK, year=1993, min_ess=20_000, sampler="tape")
    assert fit.diagnostics.min_ess >= 20_000
    assert fit.posterior.sizes["draw"] > 3000
    assert caplog.text.count("draws in each") > 1 + caplog.text.count("retrying")


@pytest.mark.parametrize("year", [2001, 2003])
def test_a_low_capacity_that_the_counts_rule_out_causes_no_divergences(year):
    case = make_case(PINK)
    sampler = prepare(build(case.timeline(year)))
    statistics = sampler.batch(2000, *retries.CARE[0], seed=1, budget=Budget(600))[1]
    assert statistics["diverging"].sum() <= 3  # a dozen with PyMC's own transform of K


def test_a_spent_budget_gives_no_fit():
    with pytest.raises(
        ipm.ConvergenceError, match=r"budget of 400 draws.*short of 5,000.*--max-draws"
    ):
        ipm.fit(PINK, year=1993, min_ess=5000, max_draws=400)


def test_the_fit_is_open_to_arviz_and_pymc(taiga_fit):
    assert taiga_fit.idata.posterior["abundance"].dims == ("chain", "draw", "year")
    assert (
        float(load_quietly("arviz").ess(taiga_fit.idata)["process_sd"])
        >= taiga_fit.diagnostics.min_ess
    )
    assert {"mass_kg", "p", "e", "u"} <= {variable.name for variable in taiga_fit.model.free_RVs}


def test_a_model_with_nothing_to_fit_is_refused():
    fixed = {"carrying_capacity": 12, "initial_size": 9, "process_sd": 0.1}
    changes = {f"population__{key}": value for key, value in fixed.items()}
    case = make_case(
        FISH, simulated_fish(1), species__growth_rate=0.5, counts__survey__error_sd=0.1, **changes
    )
    with pytest.raises(ipm.InputError, match="nothing to fit"):
        ipm.fit(case)
