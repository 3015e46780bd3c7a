"""The joint prior, stated once. A `Variables` makes it NumPy draws or PyMC random variables."""

import pickle
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType
from typing import Protocol

import numpy as np
import xarray as xr
from scipy import special

from ipm.biology import Array, allometry
from ipm.inputs.prior import Prior
from ipm.inputs.spec import Spec, Species

PARAMETERS = ("survival", "growth_rate", "theta", "carrying_capacity", "process_sd")
SERIES_PARAMETERS = ("error_sd", "coverage", "coverage_slope")
PRIOR_DRAWS = 400_000
COMPARED_DRAWS = 100_000  # that checks and figures set beside a posterior
SLOPE_SD = 0.25  # of ln coverage, for one standard deviation of a covariate


class Variables(Protocol):
    """A maker of random variables."""

    @property
    def xp(self) -> ModuleType: ...
    def stated(self, name: str, prior: Prior) -> Array: ...
    def capacity(self, name: str, prior: Prior) -> Array: ...
    def stacked(self, name: str, priors: Sequence[Prior]) -> Array: ...
    def normal(self, name: str, sd: float, length: int) -> Array: ...
    def beta(self, name: str, a: float, b: float) -> Array: ...
    def truncated_normal(
        self, name: str, sd: float, lower: Array, upper: float | None
    ) -> Array: ...


def life_history(species: Species, make: Variables) -> dict[str, Array]:
    """Survival, growth rate and theta. A stated one replaces its line, and later lines use it."""
    xp, age = make.xp, species.age_at_first_breeding
    if species.survival is not None:
        survival = make.stated("survival", species.survival)
    else:
        assert species.mass_kg is not None  # Species demands one or the other
        mass = make.stated("mass_kg", species.mass_kg)
        p = make.beta("p", *allometry.SURVIVORS_BETA)
        least = allometry.least_lifespan_error(mass, age, xp)
        e = make.truncated_normal("e", allometry.LIFESPAN_ERROR_SD, least, None)
        survival = allometry.survival(mass, age, p, e, xp)

    if species.growth_rate is not None:
        growth_rate = make.stated("growth_rate", species.growth_rate)
    else:
        finite = allometry.finite_growth(survival, age, xp)
        growth_rate = xp.log(finite) if species.growth_from_lambda == "log" else finite - 1

    if species.theta is not None:
        theta = make.stated("theta", species.theta)
    else:
        bound = allometry.THETA_ERROR_BOUND
        u = make.truncated_normal("u", allometry.THETA_ERROR_SD, -bound, bound)
        theta = allometry.theta(growth_rate, u, xp)
    return {"survival": survival, "growth_rate": growth_rate, "theta": theta}


def parameters(spec: Spec, make: Variables) -> dict[str, Array]:
    """Every parameter that holds for all years. Those of the count series are stacked."""
    found = life_history(spec.species, make)
    population = spec.population
    found["carrying_capacity"] = make.capacity("carrying_capacity", population.carrying_capacity)
    found["process_sd"] = make.stated("process_sd", population.process_sd)
    for name in ("error_sd", "coverage"):
        found[name] = make.stacked(name, [getattr(series, name) for series in spec.counts.values()])
    if population.unretrieved is not None:
        found["unretrieved"] = make.stated("unretrieved", population.unretrieved)
    if spec.covariates:
        has_one = np.array([series.covariate is not None for series in spec.counts.values()])
        found["coverage_slope"] = placed(make.normal("slope", SLOPE_SD, has_one.sum()), has_one)
    return found


def placed(values: Array, where: Array) -> Array:
    """Spread the last axis of `values` over the true cells of `where`, with zero elsewhere."""
    return values[..., np.maximum(np.cumsum(where).reshape(where.shape) - 1, 0)] * where.astype(
        float
    )


@dataclass(frozen=True)
class Draws:
    """Random variables as independent NumPy draws."""

    rng: np.random.Generator
    size: int
    xp: ModuleType = np

    def stated(self, name: str, prior: Prior) -> Array:
        return prior.draw(self.rng, self.size)

    capacity = stated

    def stacked(self, name: str, priors: Sequence[Prior]) -> Array:
        return np.reshape([self.stated(name, prior) for prior in priors], (-1, self.size)).T

    def normal(self, name: str, sd: float, length: int) -> Array:
        return self.rng.normal(0, sd, (self.size, length))

    def beta(self, name: str, a: float, b: float) -> Array:
        return self.rng.beta(a, b, self.size)

    def truncated_normal(self, name: str, sd: float, lower: Array, upper: float | None) -> Array:
        # By the upper tail, which keeps its precision when `lower` is far above zero.
        above_lower = special.ndtr(-lower / sd)
        above_upper = 0.0 if upper is None else special.ndtr(-upper / sd)
        return -sd * special.ndtri(self.rng.uniform(above_upper, above_lower, self.size))


def draw_priors(subject: Spec | Species, size: int = PRIOR_DRAWS, seed: int = 0) -> xr.Dataset:
    """Draws of a model's parameters, or of a species' three, along the dimension `sample`."""
    make = Draws(np.random.default_rng(seed), size)
    if isinstance(subject, Species):
        return xr.Dataset({k: ("sample", v) for k, v in life_history(subject, make).items()})
    dims = ("sample", "count_series")
    return xr.Dataset(
        {name: (dims[: draws.ndim], draws) for name, draws in parameters(subject, make).items()},
        coords={"count_series": list(subject.counts)},
    )


def shared_priors(spec: Spec, size: int = COMPARED_DRAWS) -> xr.Dataset:
    """`draw_priors`, read-only, and drawn once for the checks, figures and years that want them."""
    return _shared_priors(pickle.dumps(spec), size).copy()


@lru_cache(2)
def _shared_priors(pickled_spec: bytes, size: int) -> xr.Dataset:
    drawn = draw_priors(pickle.loads(pickled_spec), size)
    for variable in drawn.values():
        variable.values.flags.writeable = False
    return drawn
