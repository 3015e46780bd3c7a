"""The sampler that sums the yearly sizes out. All data but the example's are simulated."""

import numpy as np
import pytest
from scipy import stats

import ipm
from ipm.inference import grid
from ipm.inference.grid_kernel import sum_out
from ipm.inference.stack import load_quietly
from tests.support import FISH, PINK, assert_posterior_matches, make_case, simulated_fish

sampling = load_quietly("ipm.inference.sampling")
SEEN, SD, ERROR, SLOPE = np.array([0.3, -0.2, 0.5, 0.1]), 0.3, 0.2, 0.7


def linear(cells, rng):
    """A first size that is standard normal, and x' = SLOPE x + noise, seen with an error."""
    sizes = -4 + 8 * (np.arange(cells) + rng.random((len(SEEN), 1))) / cells
    seen = stats.norm.logpdf(SEEN[:, None], sizes, ERROR)
    seen[0] += stats.norm.logpdf(sizes[0])
    path = np.zeros(len(SEEN), int)
    total = sum_out(sizes, SLOPE * sizes, seen, SD, rng.random(len(SEEN)), path)
    return total, sizes[np.arange(len(SEEN)), path]


def test_a_linear_model_has_its_closed_form_however_coarse_the_grid():
    lags = np.subtract.outer(np.arange(4), np.arange(4))
    root = np.tril(SLOPE ** np.abs(lags)) * [1, SD, SD, SD]
    states, rng = root @ root.T, np.random.default_rng(0)
    counts = states + ERROR**2 * np.eye(4)
    exact = stats.multivariate_normal(cov=counts).logpdf(SEEN)
    assert linear(200, rng)[0] == pytest.approx(exact, abs=1e-6)

    totals, paths = map(np.array, zip(*(linear(16, rng) for _ in range(3000)), strict=True))
    weights = np.exp(totals - exact)
    assert weights.std() > 0.1
    assert weights.mean() == pytest.approx(1, abs=3 * stats.sem(weights))
    means = np.average(paths, axis=0, weights=weights)
    assert means == pytest.approx(states @ np.linalg.solve(counts, SEEN), abs=0.015)


@pytest.fixture
def nuts_fails(monkeypatch):
    def fail(*arguments):
        raise sampling.SamplerError("stuck")

    monkeypatch.setattr("ipm.inference.samplers.TapeSampler._run", fail)


def test_it_takes_over_from_nuts_and_agrees_with_jags(pink_fit, nuts_fails):
    fit = ipm.fit(PINK)
    assert fit.diagnostics.sampler == "grid"
    assert_posterior_matches(fit, PINK.stem)
    for name, group in pink_fit.groups.items():
        assert {k: x.dims for k, x in fit.groups[name].items()} == {
            k: x.dims for k, x in group.items()
        }
    ours, theirs = (
        x.groups["log_likelihood"]["figures"].mean(["chain", "draw"]) for x in (fit, pink_fit)
    )
    assert ours.values == pytest.approx(theirs.values, abs=0.15)


def test_a_population_outside_the_grid_is_no_fit(nuts_fails, monkeypatch):
    monkeypatch.setattr(grid, "BELOW", 0.0)
    with pytest.raises(ipm.ConvergenceError, match="stuck"):
        ipm.fit(make_case(FISH, simulated_fish(6)), min_ess=100)


@pytest.mark.parametrize(
    "keys",
    [
        {"reproduction__drift_sd": 0.1},
        {"counts__november__distribution": "student_t"},
        {"population__initial_size": 26_000},
    ],
)
def test_what_cannot_be_summed_out(keys):
    assert not grid.SummedOut(make_case(PINK, **keys).timeline()).is_possible
