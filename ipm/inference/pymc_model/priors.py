"""Priors as PyMC distributions, and PyMC distributions as priors."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions import transforms
from pymc.distributions.truncated import TruncatedRV
from pymc.logprob.transforms import Transform
from pytensor.graph import Constant
from pytensor.graph.traversal import graph_inputs
from scipy import special

from ipm.arrays import Floats, Numeric
from ipm.parts import Prior
from ipm.parts.families import FAMILIES, NamedPrior
from ipm.text import listing


class InPymc(NamedTuple):
    """A family's class in PyMC.

    `arguments` takes `Prior.parameters` to that class's. `stated` takes the parameters that
    PyTensor holds for one of its variables to the values of the family's keys.
    """

    distribution: Any
    arguments: Callable[..., dict[str, Any]]
    stated: Callable[..., tuple[float, ...]] = lambda *held: held


def _called(*names: str) -> Callable[..., dict[str, Any]]:
    return lambda *values: dict(zip(names, values, strict=True))


def _median(mu: float) -> float:
    if abs(mu) > 100:
        raise ValueError(f"mu is {mu:g}, but it is on the log scale. Give the log of the median")
    return math.exp(mu)


IN_PYMC = {
    "normal": InPymc(pm.Normal, _called("mu", "sigma")),
    "half_normal": InPymc(pm.HalfNormal, _called("sigma"), lambda _, sd: (sd,)),
    "uniform": InPymc(pm.Uniform, _called("lower", "upper")),
    "lognormal": InPymc(pm.LogNormal, _called("mu", "sigma"), lambda mu, sd: (_median(mu), sd)),
    "logit_normal": InPymc(
        pm.LogitNormal, _called("mu", "sigma"), lambda mu, sd: (special.expit(mu), sd)
    ),
    "gamma": InPymc(pm.Gamma, _called("alpha", "beta"), lambda shape, scale: (shape, 1 / scale)),
    "beta": InPymc(pm.Beta, _called("alpha", "beta")),
    "exponential": InPymc(pm.Exponential, _called("scale")),
    "student_t": InPymc(pm.StudentT, _called("nu", "mu", "sigma")),
    "half_student_t": InPymc(pm.HalfStudentT, _called("nu", "sigma")),
    "half_cauchy": InPymc(pm.HalfCauchy, _called("beta")),
    "inverse_gamma": InPymc(pm.InverseGamma, _called("alpha", "beta")),
    "weibull": InPymc(pm.Weibull, _called("alpha", "beta")),
    "triangular": InPymc(pm.Triangular, _called("lower", "c", "upper")),
}


def doubles(values: Numeric) -> list[pt.TensorVariable]:
    """PyTensor would store a round Python number in single precision, and compute in it."""
    return [pt.as_tensor(np.asarray(value, dtype=float)) for value in values]


def uncut(family: str, parameters: Numeric) -> tuple[Any, dict[str, Any]]:
    """The family's class in PyMC, and its arguments. Each of the `parameters` may be a vector."""
    distribution, arguments, _ = IN_PYMC[family]
    return distribution, arguments(*doubles(parameters))


def variable(name: str, prior: Prior, **options: Any) -> pt.TensorVariable:
    """Add a random variable with this prior to the model in context. `options` are PyMC's."""
    distribution, arguments = uncut(prior.family, prior.parameters)
    options = {"default_transform": unconstrained(prior).transform, **options}
    if isinstance(prior, NamedPrior) and prior.is_cut:
        if distribution is pm.HalfStudentT:  # it lacks the distribution function that a cut needs
            distribution = pm.StudentT
        lower, upper = prior.support
        if distribution is pm.StudentT:  # PyMC 5 cannot draw from one that has no upper bound
            upper = min(upper, 1e100)
        bounds = {
            "lower": np.float64(lower),
            "upper": np.float64(upper) if upper < math.inf else None,
        }

        def cut(size: Numeric) -> pt.TensorVariable:
            return pm.Truncated.dist(distribution.dist(**arguments), **bounds, size=size)

        # PyMC would start a sampler at 1 above a lower bound, whatever the quantity's units.
        return pm.CustomDist(
            name,
            dist=cut,
            logp=lambda value: pm.logp(cut(None), value),
            support_point=lambda *_: pt.full(options.get("shape", ()), prior.median),
            class_name=f"Truncated{distribution.__name__}",
            **options,
        )
    return distribution(name, **arguments, **options)


class Softplus(Transform):
    """For a normal that is cut off below. NUTS would diverge at an exponential's wall."""

    name = "softplus"

    def __init__(self, lower: float, sd: float) -> None:
        self.lower = np.float64(lower)
        self.sd = np.float64(sd)

    def free(self, value: Numeric) -> Numeric:
        above = (value - self.lower) / self.sd
        return above + np.log(-np.expm1(-above))

    def forward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return self.free(value)

    def backward(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return self.lower + self.sd * pt.softplus(value)

    def log_jac_det(self, value: Numeric, *inputs: Numeric) -> Numeric:
        return np.log(self.sd) - pt.softplus(-value)


class Unconstrained(NamedTuple):
    """How a sampler sees a variable: PyMC's `transform`, and the same for NumPy as `free`."""

    transform: Transform | None
    free: Callable[[Floats | float], Floats]


def unconstrained(prior: Prior) -> Unconstrained:
    """It is named for each prior, because PyMC 6 gives the logit-normal no transform of its own."""
    lower, upper = prior.support
    if lower == -math.inf:
        return Unconstrained(None, np.asarray)
    if prior.family == "normal" and upper == math.inf:
        softplus = Softplus(lower, prior.stated[1])
        return Unconstrained(softplus, softplus.free)
    if (lower, upper) == (0, math.inf):
        return Unconstrained(transforms.log, np.log)
    if (lower, upper) == (0, 1):
        return Unconstrained(transforms.logodds, special.logit)
    if upper == math.inf:
        above = transforms.Interval(np.float64(lower), None)
        return Unconstrained(above, lambda value: np.log(value - lower))
    between = transforms.Interval(np.float64(lower), np.float64(upper))
    return Unconstrained(between, lambda value: special.logit((value - lower) / (upper - lower)))


def as_written(distribution: Any) -> dict[str, Any]:
    """A distribution such as `pm.HalfNormal.dist(0.02)`, as a model file would state it.

    Raises ValueError, saying what to mend.
    """
    node = getattr(distribution, "owner", None)
    if node is None:
        raise ValueError(
            f"{distribution!r:.60} is not a distribution. Give one such as "
            "pm.HalfNormal.dist(0.02), or a number"
        )
    if distribution.ndim:
        raise ValueError("the distribution has a shape. Give that of a single number")
    operation = getattr(node.op, "base_rv_op", node.op)
    families = (name for name, x in IN_PYMC.items() if _is_of(operation, x.distribution))
    is_cut_normal = isinstance(operation, pm.TruncatedNormal)
    if (family := "normal" if is_cut_normal else next(families, None)) is None:
        names = [each.distribution.__name__ for each in IN_PYMC.values()]
        raise ValueError(
            f"ipm cannot store this kind of distribution. It takes {listing(names)}, and "
            "pm.Truncated of any of those. Choose the nearest, with the same 90% range"
        )
    held = [_number(x) for x in _parameters(node)]
    cuts = {}
    if is_cut_normal or isinstance(node.op, TruncatedRV):
        *held, lower, upper = held
        cuts = {"min": max(lower, 0.0)} | ({"max": upper} if upper < math.inf else {})
    written = dict(zip(FAMILIES[family].keys, IN_PYMC[family].stated(*held), strict=True))
    if cuts.keys() & written.keys():
        raise ValueError("this family has its own lower and upper. Give those, and no Truncated")
    return {"distribution": family} | {k: float(f"{x:.12g}") for k, x in (written | cuts).items()}


def _is_of(operation: Any, distribution: type) -> bool:
    """PyMC makes the logit-normal as a CustomDist, which only its name tells from others."""
    return isinstance(operation, distribution) or type(operation).__name__ == distribution.__name__


def _parameters(node: Any) -> list[pt.TensorVariable]:
    if isinstance(node.op, TruncatedRV):  # the others are its size and its random generator
        return [x for x in node.inputs if getattr(x, "ndim", None) == 0]
    return list(node.op.dist_params(node))


def _number(parameter: pt.TensorVariable) -> float:
    if not all(isinstance(x, Constant) for x in graph_inputs([parameter])):
        raise ValueError("the distribution depends on another variable. Give it plain numbers")
    # By its digits, since PyMC 5 holds 1 / 100 in single precision.
    return float(str(parameter.eval(mode="FAST_COMPILE")[()]))
