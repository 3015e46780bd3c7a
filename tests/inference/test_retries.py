"""The sampler's safeguards, on small models built to trip them."""

import logging

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest

from ipm import ConvergenceError
from ipm.inference.nuts.engines import Target
from ipm.inference.nuts.retries import sample
from ipm.inference.settings import Sampling


def run(density, **settings):
    with pm.Model() as model:
        x, y = pm.Flat("x"), pm.Flat("y")
        pm.Potential("density", density(x, y))
    target = Target(model, {"x": np.array(0.0), "y": np.array(0.0)}, ["x", "y"])
    return sample(target, ["x", "y"], Sampling(min_ess=400, max_draws=40_000, **settings))


def test_divergences_lead_to_a_more_careful_retry(caplog):
    caplog.set_level(logging.INFO, "ipm")
    *_, found = run(lambda x, y: -(x**2) / 4 - x - (y / pt.exp(x)) ** 2 / 2)  # a funnel
    assert "retrying with more care" in caplog.text
    assert found.target_accept > 0.95
    assert found.divergent_share < 0.005


def test_divergences_that_stay_give_no_fit():
    with pytest.raises(ConvergenceError, match="diverged"):
        run(lambda x, y: -(y**2) - x**2 / 100 + pt.switch(pt.abs(x) < 1, 0, -1e9))  # walls


def test_chains_in_different_modes_give_no_fit():
    with pytest.raises(ConvergenceError, match="chains disagree"):
        run(lambda x, y: -1e4 * ((x**2 - 0.1) ** 2 + (y**2 - 0.1) ** 2))
