"""The seasonal theta-logistic state-space model, in PyMC.

    ln N[t+1] ~ Normal(ln(N[t] (1 + r D[t]) - H[t]), process_sd)
    count     ~ LogNormal(ln(coverage x number present in its month), error_sd)

The states are one vector with a vectorised density: `scan` is far slower, and diverges. So PyMC
cannot simulate this model forwards, and `predictive` does that from the same equations.
"""

import pymc as pm
import pytensor.tensor as pt

from ipm.biology import Array
from ipm.inference import dynamics, harvests, states
from ipm.inference.priors import parameters
from ipm.inference.variables import RandomVariables, distribution
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline


def build(
    spec: Spec, timeline: Timeline, spread: float = 1, plain: bool = False
) -> tuple[pm.Model, dict[str, Array]]:
    """The model, and the unconstrained point around which its chains start."""
    made = dynamics.surveys(spec, timeline)
    coords = {
        "year": timeline.counts.index,
        "harvest_year": timeline.harvest.index,
        "count_series": list(spec.counts),
        "harvest_series": list(spec.harvest),
        "survey": range(len(made.value)),
    }
    stand_in = states.stand_in(spec, len(timeline.counts), made)
    make = RandomVariables(spread, None if plain else float(stand_in.guess.max()))
    with pm.Model(coords=coords) as model:
        given = parameters(spec, make)
        for name, variable in given.items():
            if name not in model.named_vars:
                pm.Deterministic(name, variable, dims="count_series" if variable.ndim else None)
        bags = pt.as_tensor(harvests.true_bags(spec, timeline, make))
        given["harvest"] = pm.Deterministic(
            "harvest", bags, dims=("harvest_year", "harvest_series")
        )
        kill = harvests.yearly_kill(given)
        taken = harvests.kill_before(given, made, harvests.shares_taken(spec, made, make))
        error_sd = given["error_sd"][made.series]

        def expected(log_size: Array) -> tuple[Array, Array]:
            """The medians of next year's ln N, and of each ln count."""
            present = dynamics.log_present(
                given, log_size[made.year], made.months, made.bred, taken, pt
            )
            following = dynamics.log_next(given, log_size[:-1], kill, pt)
            return following, present + dynamics.log_coverage(given, made, pt)

        if plain:
            log_size = states.plain_log_abundance(stand_in, make)
        else:
            log_size = states.log_abundance(stand_in, expected, given["process_sd"], error_sd, make)
        pm.Deterministic("abundance", pt.exp(log_size), dims="year")

        following, counted = expected(log_size)
        if not (initial := spec.population.initial_size).is_fixed:
            density = pm.logp(distribution(initial.widened(spread)), pt.exp(log_size[0]))
            pm.Potential("initial_size", density + log_size[0])  # as a density of ln N
        process = pm.Normal.dist(following, given["process_sd"])
        pm.Potential("process", pm.logp(process, log_size[1:]).sum())
        pm.LogNormal("count", counted, error_sd, observed=made.value, dims="survey")
    return model, make.start
