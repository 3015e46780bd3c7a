"""R-hat and ESS, against ArviZ and against a closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from ipm.inference.mixing import mixing
from ipm.inference.stack import load_quietly


def autoregressive(seed, draws, correlation):
    noise = np.random.default_rng(seed).normal(size=(4, draws))
    return signal.lfilter([1], [1, -correlation], noise)


@settings(max_examples=300, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**32),
    draws=st.integers(10, 14) | st.integers(10, 900),
    correlation=st.sampled_from([-0.95, -0.5, 0, 0.5, 0.9, 0.999]),
    fault=st.sampled_from(["none", "ties", "shifted", "wider", "stuck", "drifting"]),
)
def test_the_figures_are_arvizs(seed, draws, correlation, fault):
    x, arviz = autoregressive(seed, draws, correlation), load_quietly("arviz")
    x = x.round(1) if fault == "ties" else x
    x[0] = {
        "shifted": x[0] + 1,
        "wider": 3 * x[0],
        "stuck": 0.3,
        "drifting": x[0] + np.linspace(-2, 2, draws),
    }.get(fault, x[0])
    expected = float(arviz.rhat(x)), float(arviz.ess(x, method="bulk"))
    assert mixing(x) == pytest.approx(expected, rel=1e-9)


def test_the_ess_of_an_autoregression():
    assert mixing(autoregressive(0, 50_000, 0.5)).ess == pytest.approx(200_000 / 3, rel=0.05)


@pytest.mark.parametrize("wild", [np.nan, np.inf])
def test_a_draw_that_is_no_number_is_a_failure(wild):
    x = autoregressive(0, 100, 0)
    x[2, 5] = wild
    assert mixing(x) == (np.inf, 0)


def test_chains_that_never_move_are_a_failure():
    assert mixing(np.arange(4.0)[:, None].repeat(100, axis=1)) == (np.inf, 0)
