"""The weights and the three-stage posterior, against plain calculations."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytensor
import pytest
from scipy import stats
from scipy.optimize import brentq
from scipy.special import expit, logit

import ipm
from ipm.tape import Density
from tests.inference.test_density import PLAIN, near, ranged
from tests.staged import NINE, STAGES, case, geese
from tests.support import built


def plain_log_likelihoods(before, after):
    n, older, x = before.november / 1000, (before.november - before.young) / 1000, after.thaw_days
    logs = []
    for p in (expit(-1.687 + 0.048 * x - 0.014 * older), expit(-1.989 + 0.027 * x), 0.14):
        for s in (0.951, expit(2.738 + 0.049 * x), expit(4.293 + 0.053 * x - 0.044 * n)):

            def excess(h, s=s, p=p):
                return n * s * (h + (1 - h) * p / (1 - p) * 2 * h / (1 - 2 * h)) - after.bag / 1000

            predicted = 1000 * n * s * (1 - brentq(excess, 0, 0.49)) / (1 - p)
            logs.append(stats.lognorm(0.1, scale=predicted).logpdf(after.november))
    return np.array(logs)


@pytest.mark.parametrize("gap", [{}, {"november_2000": None, "young_2000": None}])
def test_weights_follow_bayes_rule(gap):
    rows = list(geese(**gap).itertuples())
    pairs = [(a, b) for a, b in pairwise(rows) if a.november > 0 < b.november]
    expected = np.exp(sum(plain_log_likelihoods(*pair) for pair in pairs)) * ([1, 1, 0.5] * 3)
    fit = ipm.fit(case(NINE, geese(**gap), survival__thaw_and_density__weight=0.5))
    np.testing.assert_allclose(ipm.weighted_models(fit)["weight"], expected / expected.sum())


def test_a_count_that_no_model_explains_fails_the_checks():
    checks = ipm.check(case(NINE, geese(november_2011=160000)))
    assert {c.name: c.verdict for c in checks}["residual_outliers"] == "fail"


# Made-up values for a small population, with every setting on.
SMALL = pd.DataFrame(
    {
        "year": [2000, 2001, 2002, 2003, 2004],
        "november": [1000, 1150, None, 1100, 1300],
        "young": [200, 300, None, 150, 260],
        "bag": [None, 60, 120, 30, 80],
        "thaw_days": [None, 12, 3, 6, 9],
        "rings": [0.5, 0.8, None, 0.88, None],
    }
)
EVERYTHING = {
    "population__initial_size": {
        "young": {"mean": 200, "sd": 40},
        "subadults": {"mean": 150, "sd": 100, "least": 50},
        "adults": {"mean": 650, "sd": 80},
    },
    "counts__november__error_sd": {"low": 0.08, "high": 0.25},
    "counts__young__error_sd": {"low": 0.2, "high": 0.6},
    "survival": {
        "rate": {"mean": 0.88, "sd": 0.04},
        "yearly_sd": 0.3,
        "slopes": {"total": {"centre": 1000, "sd": 0.001}},
    },
    "reproduction": {
        "rate": {"mean": 0.3, "sd": 0.1},
        "yearly_sd": {"low": 0.2, "high": 0.9},
        "slopes": {"thaw_days": {"centre": 8, "sd": 0.1}},
    },
    "survival_estimates": {"rings": {"error_sd": 0.4}},
    "objective": {"goal": 1200, "tolerance": 200, "edge": 20, "population_weight": 1},
    "quota": {"max": 600, "step": 20},
}


def weighted_prior_draws(size=400_000):
    """Whole birds, simulated forwards from the priors and weighted by the likelihood."""
    rng = np.random.default_rng(0)

    def beta(mean, sd):
        return rng.beta(*np.array([mean, 1 - mean]) * (mean * (1 - mean) / sd**2 - 1), size)

    def spread(low, high):
        return ranged(low, high).rvs(size, rng)

    d = {
        "survival": beta(0.88, 0.04),
        "reproduction": beta(0.3, 0.1),
        "reproduction_yearly_sd": spread(0.2, 0.9),
        "november_error_sd": spread(0.08, 0.25),
        "young_error_sd": spread(0.2, 0.6),
        "survival_per_total": rng.normal(0, 0.001, size),
        "reproduction_per_thaw_days": rng.normal(0, 0.1, size),
    }
    y, a = rng.normal(200, 40, size).clip(1), rng.normal(650, 80, size)
    j, log = stats.truncnorm(-1, np.inf, 150, 100).rvs(size, rng), 0
    for row in SMALL.itertuples():
        if row.Index:
            s = logit(d["survival"]) + d["survival_per_total"] * (y + j + a - 1000)
            r = logit(d["reproduction"]) + d["reproduction_per_thaw_days"] * (row.thaw_days - 8)
            s, r = expit(rng.normal(s, 0.3)), expit(rng.normal(r, d["reproduction_yearly_sd"]))
            older = (rng.binomial(np.round(n).astype(int), s) for n in (y, j + a))
            y, j, a = rng.poisson(s * r * a), *older
            h = np.minimum(row.bag / (2 * y + j + a + 1e-9), 0.499)
            y, j, a = y * (1 - 2 * h) + 1e-9, j * (1 - h), a * (1 - h) + 1e-9
            if row.rings > 0:
                log += stats.norm.logpdf(logit(row.rings), logit(s * (1 - h)), 0.4)
        if row.november > 0:
            sd = np.sqrt(d["november_error_sd"] ** 2 + 1 / row.november)
            log += stats.norm.logpdf(np.log(row.november), np.log(y + j + a), sd)
            young, rest = row.young + 0.5, row.november - row.young + 0.5
            sd = np.sqrt(d["young_error_sd"] ** 2 + 1 / young + 1 / rest)
            log += stats.norm.logpdf(np.log(young / rest), np.log(y / (j + a)), sd)
    weights = np.exp(log - log.max())
    return pd.DataFrame(d | {"population": y + j + a}), weights / weights.sum()


def test_the_posterior_equals_importance_sampling(caplog):
    fit = ipm.fit(case(STAGES, SMALL, **EVERYTHING))
    draws, weights = weighted_prior_draws()
    assert 1 / (weights**2).sum() > 2000
    found = fit.parameters.assign(population=fit.population)[draws.columns]
    mean = weights @ draws
    sd = np.sqrt(weights @ (draws - mean) ** 2)
    # Each has 2,000 effective draws or more, so this is over three standard errors.
    np.testing.assert_array_less(np.abs(found.mean() - mean) / sd, 0.1)
    np.testing.assert_allclose(found.std(), sd, rtol=0.1)
    assert fit.diagnostics.sampler == "tape"


@pytest.mark.parametrize("errors", [{}, {"counts__young": {"of": "young"}}])
def test_the_tape_equals_pymc_in_any_basis(errors):
    made = case(STAGES, SMALL, **EVERYTHING | errors)
    model, start = built(made)
    logp = pytensor.function(model.value_vars, model.logp(), mode=PLAIN)
    density = Density.of(model, start)
    flat, rng = (
        np.concatenate([x.ravel() for x in near(start, 0).values()]),
        np.random.default_rng(0),
    )
    basis, z = np.tril(rng.normal(size=(len(flat),) * 2)), rng.normal(size=len(flat))
    value, gradient = density.rebased(flat - basis @ z, basis).value_and_gradient(z)

    def by_pymc(point):
        parts = np.split(point, np.cumsum([x.size for x in start.values()]))
        return logp(
            *(part.reshape(x.shape) for part, x in zip(parts, start.values(), strict=False))
        )

    assert value == pytest.approx(by_pymc(flat))
    # By differences, as PyTensor cannot evaluate this model's own gradient without compiling it.
    for step in 1e-6 * rng.normal(size=(3, len(flat))):
        change = (by_pymc(flat + basis @ step) - by_pymc(flat - basis @ step)) / 2
        assert gradient @ step == pytest.approx(change, rel=1e-4)
