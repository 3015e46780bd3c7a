"""The tape and stock PyMC, as two ways to the same draws."""

from dataclasses import replace

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pydantic import TypeAdapter
from scipy import stats

import ipm
from ipm import ConvergenceError, InputError
from ipm.inference.budget import Budget
from ipm.inference.nuts.engines import Target, prepare
from ipm.inference.nuts.retries import sample
from ipm.inference.settings import Diagnostics, Sampling
from ipm.tape import Density
from tests.staged import STAGES, case, geese

QUICK = Sampling(min_ess=400)


def assert_moments(draws, mean, sd):
    """With 400 effective draws on either side, both limits are over three standard errors."""
    assert (abs(draws.mean(["chain", "draw"]) - mean) <= 0.25 * sd + 1e-9).all(), draws.name
    assert (abs(draws.std(["chain", "draw"]) - sd) <= 0.25 * sd + 1e-9).all(), draws.name


def layout(dataset):
    return {name: (x.dims, x.dtype) for name, x in dataset.variables.items()}


@pytest.mark.parametrize("sampler", ["tape", "pymc"])
def test_each_sampler_finds_a_conjugate_posterior(sampler, monkeypatch):
    if sampler == "pymc":
        monkeypatch.delattr("ipm.tape.Density")
    with pm.Model() as model:
        pm.Binomial("survivors", 10, pm.Beta("survival", 2, 3), observed=9)
        pm.Poisson("young", pm.Gamma("brood", 2, 1), observed=[0, 3])
    exact = {"survival": stats.beta(11, 4), "brood": stats.gamma(5, scale=1 / 3)}
    names = list(exact)
    posterior, _, found = sample(Target(model, {}, names), names, replace(QUICK, sampler=sampler))
    assert found.sampler == sampler
    for name, known in exact.items():
        assert_moments(posterior[name], known.mean(), known.std())


@pytest.mark.slow
def test_a_three_stage_model_falls_back_to_pymc_which_agrees_with_the_tape(caplog, monkeypatch):
    made = case(STAGES, geese()[:2])
    taped = ipm.fit(made, min_ess=400)
    record = Density.of

    def with_a_sine(model, *arguments):
        pm.Potential("slight", 1e-9 * pt.sin(model["survival"]), model=model)
        return record(model, *arguments)

    monkeypatch.setattr(Density, "of", with_a_sine)
    stock = ipm.fit(made, min_ess=400)
    assert "The tape cannot express SIN" in caplog.text
    assert (taped.diagnostics.sampler, stock.diagnostics.sampler) == ("tape", "pymc")
    for group in ("posterior", "sample_stats"):
        assert layout(stock.groups[group]) == layout(taped.groups[group])
    for name in ("abundance", "survival", "reproduction"):
        logs = np.log(taped.posterior[name])
        mean = logs.mean(["chain", "draw"])
        assert_moments(np.log(stock.posterior[name]), mean, logs.std(["chain", "draw"]))


@pytest.fixture(scope="module")
def odd():
    """Lacks a start for y, and keeps variables of every awkward shape."""
    with pm.Model(coords={"none": [], "site": ["a", "b"]}) as model:
        model.add_coord("unlabelled", length=2)
        x = pm.Normal("x", 3, dims="site")
        pm.Normal("y", 1000, shape=(2, 1))
        pm.Deterministic("empty", x[:0], dims="none")
        pm.Deterministic("fixed", pt.as_tensor([5, 6]), dims="unlabelled")
    return Target(model, {"x": np.full(2, 3.0)}, ["empty", "y", "fixed", "x"])


@pytest.mark.parametrize("sampler", ["tape", "pymc"])
def test_any_variable_can_be_kept(odd, sampler):
    posterior, *_ = sample(odd, odd.names, replace(QUICK, sampler=sampler))
    assert {name: x.dims[2:] for name, x in posterior.items()} == {
        "empty": ("none",),
        "y": ("y_dim_0", "y_dim_1"),
        "fixed": ("unlabelled",),
        "x": ("site",),
    }
    assert posterior["site"].values.tolist() == ["a", "b"]
    assert (posterior["fixed"] == [5, 6]).all()
    assert [posterior[name].mean() for name in "xy"] == pytest.approx([3, 1000], abs=0.2)


def test_a_start_is_completed_from_pymcs_own(odd):
    assert prepare(odd).centre.tolist() == [3, 3, 1000, 1000]


@pytest.mark.parametrize("after", [5, 75])
def test_ctrl_c_stops_stock_pymc(odd, after, monkeypatch):
    steps, step = iter(range(100)), pm.NUTS.step

    def interrupted(self, point):
        if next(steps) == after:
            raise KeyboardInterrupt
        return step(self, point)

    monkeypatch.setattr(pm.NUTS, "step", interrupted)
    with pytest.raises(KeyboardInterrupt):
        prepare(odd, "pymc").batch(10, 0.8, 10, seed=1, budget=Budget(100))
    assert next(steps) <= after + 2


@pytest.mark.parametrize("sampler", ["tape", "pymc"])
def test_a_model_with_nowhere_to_start_gives_no_fit(sampler):
    with pm.Model() as model:
        pm.Normal("y", 0, pm.Normal("x") - 50, observed=1.0)
    with pytest.raises(ConvergenceError, match="the sampler stopped"):
        sample(Target(model, {}, ["x"]), ["x"], replace(QUICK, sampler=sampler))


def test_a_discrete_unknown_is_refused():
    with pm.Model() as model:
        pm.Poisson("broods", 3)
    with pytest.raises(InputError, match="broods is discrete"):
        sample(Target(model, {}, ["broods"]), ["broods"], QUICK)


def test_an_unknown_sampler_is_refused():
    with pytest.raises(InputError, match=r"sampler is 'stan'\. Give 'auto', 'tape' or 'pymc'"):
        Sampling(sampler="stan")


def test_stored_diagnostics_need_not_name_their_sampler():
    stored = {"max_rhat": 1, "min_ess": 500, "divergences": 0, "draws": 900, "target_accept": 0.9}
    assert TypeAdapter(Diagnostics).validate_python(stored).sampler == "tape"
