"""Whole models on a tape, against PyMC's own value and gradient."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from scipy import special

from ipm.tape import Density, UnknownOperationError
from ipm.tape.play import Op

pytestmark = pytest.mark.usefixtures("either_way")
COUNTS = np.array([0, 3, 7])
SHARES = np.array([0.2, 0.5, 0.9])


def model_with(addition):
    with pm.Model() as model:
        addition(pm.Normal("x", shape=3))
    return model


@pytest.mark.parametrize(
    "addition",
    [
        lambda x: pm.Gamma("y", alpha=x[0], beta=2.0, observed=1.5),
        lambda x: pm.Beta("y", 2.0, x, observed=SHARES),
        lambda x: pm.Normal("y", 0, x[0], observed=1.0),
        lambda x: pm.Poisson("y", x[0], observed=0),
        lambda x: pm.Binomial("y", 7, 1 - x[0] / 2, observed=7),
        lambda x: pm.Potential("y", pm.logp(pm.Weibull.dist(2.0, x[0]), 1.0)),
    ],
)
def test_an_invalid_parameter_has_no_density(addition):
    density = Density.of(model_with(addition), {"x": np.zeros(3)})
    assert np.isfinite(density.value_and_gradient(np.array([0.5, 1, 1]))[0])
    assert density.value_and_gradient(np.array([-0.5, 1, 1]))[0] == -np.inf


def test_a_check_that_cannot_fail_takes_no_step():
    def addition(x):
        sd = pt.sqrt(pm.LogNormal("sd") ** 2 + 0.1)
        pm.Normal("y", x, sd * pt.sigmoid(x), observed=SHARES)

    density = Density.of(model_with(addition), {"x": np.zeros(3), "sd_log__": 0.0})
    assert not {Op.LT, Op.LE, Op.EQ, Op.KEEP_IF} & set(density.logp.steps[:, 0])


def test_the_function_behind_a_truncated_normal_holds_far_out_in_the_tail():
    model = model_with(lambda x: pm.Potential("y", pt.log(pt.erfcx(x)) + x**2 / 2))
    at = np.array([24.9, 25.1, 40])
    value, gradient = Density.of(model, {"x": at}).value_and_gradient(at)
    assert value == pytest.approx(np.log(special.erfcx(at) / np.sqrt(2 * np.pi)).sum())
    assert gradient == pytest.approx(2 * at - 2 / np.sqrt(np.pi) / special.erfcx(at))


ORDINARY = {
    "normal": lambda x: pm.Normal("y", x.mean(), pm.HalfNormal("sd", 2), observed=SHARES),
    "precision": lambda x: pm.Normal("y", x, tau=pm.Gamma("tau", 2, 2), observed=SHARES),
    "lognormal": lambda x: pm.LogNormal("y", np.log(np.exp(x[1:]) + 1), 0.3, observed=SHARES[:2]),
    "poisson": lambda x: pm.Poisson("y", np.exp(x) * pm.LogNormal("q"), observed=COUNTS),
    "binomial": lambda x: pm.Binomial("y", 7, pm.Beta("p", 2, 3), observed=COUNTS),
    "logistic": lambda x: pm.Binomial("y", COUNTS + 2, logit_p=x[::-1], observed=COUNTS),
    "bernoulli": lambda x: pm.Bernoulli("y", pm.math.invlogit(x), observed=[0, 1, 1]),
    "beta": lambda x: pm.Beta("y", mu=pt.sigmoid(x), nu=pm.Exponential("nu", 3), observed=SHARES),
    "beta by sd": lambda x: pm.Beta("y", mu=pt.sigmoid(x), sigma=0.1, observed=SHARES),
    "student": lambda x: pm.StudentT(
        "y", pm.Gamma("nu", 2, 0.1), mu=x, sigma=pm.HalfNormal("sd"), observed=SHARES
    ),
    "student prior": lambda x: pm.StudentT("y", 4, mu=x[0], sigma=pm.HalfCauchy("sd", 1), shape=2),
    "negative binomial": lambda x: pm.NegativeBinomial(
        "y", mu=np.exp(x), alpha=pm.HalfNormal("alpha", 5), observed=COUNTS
    ),
    "beta-binomial": lambda x: pm.BetaBinomial("y", n=9, alpha=np.exp(x), beta=2, observed=COUNTS),
    "gamma": lambda x: pm.Gamma("y", mu=np.exp(x), sigma=pm.Uniform("sd", 0.1, 2), observed=SHARES),
    "truncated": lambda x: pm.TruncatedNormal("y", x[0], 1, lower=0, upper=np.exp(x[1])),
    "data": lambda x: pm.Normal("y", x * pm.Data("w", SHARES), observed=pm.Data("seen", SHARES)),
    "clipped": lambda x: pm.Normal(
        "y", pt.clip(x, -0.2, 0.2), pt.minimum(x + 2, 2), observed=SHARES
    ),
    "either": lambda x: pm.Potential("y", x * ((x > -2) + (x > 0))),
    "masked": lambda x: pm.Potential("y", x * (~(x > 0)).astype(float) + (x > 0).mean()),
}
UNUSUAL = {
    "sine": lambda x: pm.Normal("y", pt.sin(x), observed=SHARES),
    "rounded": lambda x: pm.Normal("y", (3 * x).astype(int), observed=SHARES),
    "discrete": lambda x: pm.Poisson("y", np.exp(x)),
    "missing": lambda x: pm.Normal("y", x, observed=[1, np.nan, 2]),
    "dirichlet": lambda x: pm.Dirichlet("y", np.exp(x)),
    "walk": lambda x: pm.GaussianRandomWalk("y", x[0], init_dist=pm.Normal.dist(), steps=3),
    "censored": lambda x: pm.Censored("y", pm.Normal.dist(x), 0.2, None, observed=SHARES),
    "inflated": lambda x: pm.ZeroInflatedPoisson("y", 0.7, np.exp(x), observed=COUNTS),
    "multinormal": lambda x: pm.MvNormal("y", x, np.eye(3) + 0.5, observed=[SHARES, COUNTS]),
    "derived": lambda x: pm.CustomDist(
        "y", x, dist=lambda x, size: pt.exp(pm.Normal.dist(x, size=size)), observed=SHARES
    ),
}


@pytest.mark.filterwarnings("ignore::pymc.exceptions.ImputationWarning")
@pytest.mark.parametrize("name", [*ORDINARY, *UNUSUAL])
@pytest.mark.slow
def test_a_model_is_recorded_rightly_or_refused(name):
    model = model_with((ORDINARY | UNUSUAL)[name])
    rng = np.random.default_rng(0)
    point = {key: rng.uniform(-1, 1, x.shape) for key, x in model.initial_point().items()}
    try:
        density = Density.of(model, point)
    except UnknownOperationError:
        assert name in UNUSUAL
        return
    outputs = [model.logp(), model.dlogp()]
    expected = model.compile_fn(outputs, inputs=model.value_vars, mode="FAST_COMPILE")(point)
    flat = np.concatenate([point[variable.name].ravel() for variable in model.value_vars])
    # PyTensor computes with round constants in single precision, and not always the same ones.
    np.testing.assert_allclose(
        np.hstack(density.value_and_gradient(flat)), np.hstack(expected), rtol=1e-6
    )
