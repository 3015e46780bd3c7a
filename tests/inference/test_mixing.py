"""R-hat and ESS, against closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy import signal

from ipm.inference.mixing import max_rhat, min_ess


def autoregressive(draws, correlation):
    noise = np.random.default_rng(0).normal(size=(4, draws))
    return signal.lfilter([1], [1, -correlation], noise)


def mixing(*quantities):
    posterior = xr.Dataset({"x": (("chain", "draw", "part"), np.stack(quantities, axis=-1))})
    return max_rhat(posterior), min_ess(posterior)


def test_the_worst_quantity_counts_and_a_fixed_one_does_not():
    free, slow = autoregressive(50_000, 0), autoregressive(50_000, 0.5)
    rhat, ess = mixing(free, slow, np.ones_like(free))
    assert rhat == pytest.approx(1, abs=0.001)
    assert ess == pytest.approx(200_000 / 3, rel=0.05)
    assert mixing(free, free + np.array([[1], [0], [0], [0]]))[0] > 1.05


@pytest.mark.parametrize("wild", [np.nan, np.inf])
def test_a_draw_that_is_no_number_is_a_failure(wild):
    x = autoregressive(100, 0)
    x[2, 5] = wild
    assert mixing(autoregressive(100, 0), x) == (np.inf, 0)


def test_chains_that_never_move_are_a_failure():
    assert mixing(np.arange(4.0)[:, None].repeat(100, axis=1)) == (np.inf, 0)
