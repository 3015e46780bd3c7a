"""The PyMC model of any sampled kind: priors, true bags, yearly states, and observations.

PyMC cannot simulate it forwards, since its states are in coordinates that suit the sampler.
`predictive` does that, from the same parts.
"""

from collections.abc import Callable
from typing import Any

import pymc as pm
import pytensor.tensor as pt

from ipm.arrays import Numeric
from ipm.errors import InputError, blamed, name_of
from ipm.inference.nuts.engines import Target
from ipm.inference.nuts.theta_logistic import ThetaLogisticStates
from ipm.inference.nuts.three_stage import ThreeStageStates
from ipm.inference.nuts.variables import RandomVariables
from ipm.inference.predictive import Design, designs
from ipm.inference.priors import as_stored
from ipm.inference.result import UNWATCHED
from ipm.observations.bags import true_bags
from ipm.parts import ModelYear, Timeline
from ipm.text import listing

STATES: dict[str, Any] = {"theta_logistic": ThetaLogisticStates, "stages": ThreeStageStates}
# A user's variable of such a name would be taken for part of the model.
RESERVED = ("weight", "population", "unretrieved", "process_sd", "stages", *UNWATCHED)


def build(
    timeline: Timeline, spread: float = 1, plain: bool = False, extend: Callable | None = None
) -> Target:
    """`spread` multiplies the width of every prior. `plain` coordinates are slow but steady."""
    spec = timeline.spec
    states = STATES[spec.kind](timeline, plain)
    make = RandomVariables(spread, states.log_largest)
    with pm.Model(coords={"year": timeline.years, "count_series": list(spec.counts)}) as model:
        parameters = spec.parameters(make)
        stored = as_stored(spec, parameters, pt)
        for name, variable in stored.items():
            if name not in model.named_vars:
                pm.Deterministic(name, variable, dims="count_series" if variable.ndim else None)
        bags = true_bags(timeline, parameters, make)
        observed = designs(timeline, make)
        years = states.years(spec.process(parameters, pt), bags, observed, make)
        pm.Deterministic("abundance", years.total, dims="year")
        each = [_observe(design, years) for design in observed]
        pm.Deterministic("log_likelihood", pt.concatenate(each))
        names = [*stored, "abundance", *states.kept, "log_likelihood"]
        if extend:
            names += _added_by(extend, model, {*RESERVED, *spec.STAGES, *spec.walks})
    return Target(model, make.start, names, states.ridge)


def _observe(design: Design, years: ModelYear) -> Numeric:
    """Add a series to the likelihood. Gives each value's log density."""
    name = design.series.variable
    value = design.data["value"]
    distribution = design.expect(years)
    with blamed(design.series.culprit):
        if (exact := distribution.exact_log_density(value, pt)) is not None:
            pm.Potential(name, pt.sum(exact))
            return exact
        normal = distribution.as_normal(value)
        pm.Normal(name, normal.mean, pt.sqrt(normal.variance), observed=normal.value)
        return normal.log_density + distribution.log_jacobian(value)


def _added_by(extend: Callable, model: pm.Model, reserved: set[str]) -> list[str]:
    """Let a user's function add to the model. Gives the new variables that are worth keeping."""
    before = set(model.named_vars)
    culprit = f"extend={name_of(extend)}"
    with blamed(culprit):
        returned = extend(model)
    added = [name for name in model.named_vars if name not in before]
    if not added or not (
        returned is None or returned is model or isinstance(returned, pt.Variable)
    ):
        raise InputError(
            f"{culprit} added {len(added)} variables to the model, and gave {returned!r:.40}. Make "
            "it add to the model that it is given, and return nothing"
        )
    if taken := reserved.intersection(added):
        raise InputError(f"{culprit}: {listing(taken)} has a meaning of its own here. Rename it")
    return [x.name for x in (*model.free_RVs, *model.deterministics) if x.name in added]
