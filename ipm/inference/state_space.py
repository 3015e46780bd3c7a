"""The seasonal theta-logistic state-space model, in PyMC.

    ln N[t+1] ~ Normal(ln(N[t] (1 + r D[t]) - H[t]), process_sd)
    count     ~ LogNormal(ln(coverage x number present in its month), error_sd)

The states are one vector with a vectorised density: `scan` is far slower, and diverges. So PyMC
cannot simulate this model forwards, and `predictive` does that from the same equations.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ipm.biology import Array
from ipm.inference import dynamics
from ipm.inference.priors import parameters
from ipm.inference.states import log_abundance
from ipm.inference.variables import RandomVariables
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline


def build(spec: Spec, timeline: Timeline) -> tuple[pm.Model, dict[str, Array]]:
    """The model, and the unconstrained point around which its chains start."""
    made = dynamics.surveys(spec, timeline)
    coords = {
        "year": timeline.counts.index,
        "harvest_year": timeline.harvest.index,
        "count_series": list(spec.counts),
        "harvest_series": list(spec.harvest),
        "survey": range(len(made.value)),
    }
    make = RandomVariables()
    with pm.Model(coords=coords) as model:
        given = parameters(spec, make)
        for name, variable in given.items():
            if name not in model.named_vars:
                pm.Deterministic(name, variable, dims="count_series" if variable.ndim else None)
        harvest = _harvest(timeline, make)
        log_size = log_abundance(spec, timeline, made, given, harvest.sum(axis=1), make)
        pm.Deterministic("abundance", pt.exp(log_size), dims="year")

        expected = dynamics.log_next(given, log_size[:-1], harvest.sum(axis=1), pt)
        process = pm.Normal.dist(expected, given["process_sd"])
        pm.Potential("process", pm.logp(process, log_size[1:]).sum())
        _counts(made, given, log_size, harvest)
    return model, make.start


def _harvest(timeline: Timeline, make: RandomVariables) -> Array:
    """Harvest by year and series: as reported, or else a random variable."""
    frame = timeline.harvest
    harvest = pm.Data("reported_harvest", frame.fillna(0).to_numpy())
    if timeline.unreported:
        drawn = make.stacked("unreported", list(timeline.unreported.values()))
        source = np.zeros(frame.shape, dtype=int)
        for position, (year, series) in enumerate(timeline.unreported, start=1):
            source[frame.index.get_loc(year), frame.columns.get_loc(series)] = position
        picked = pt.concatenate([[0.0], drawn])[pm.Data("unreported_source", source.ravel())]
        harvest = harvest + picked.reshape(harvest.shape)
    return pm.Deterministic("harvest", harvest, dims=("harvest_year", "harvest_series"))


def _counts(made: dynamics.Surveys, given: dict[str, Array], log_size: Array, harvest: Array) -> None:
    data = {name: pm.Data(f"survey_{name}", value) for name, value in vars(made).items()}
    # The last year's season has not opened.
    by_year = pt.concatenate([harvest, pt.zeros((1, harvest.shape[1]))])
    taken = (by_year[data["year"]] * data["taken"]).sum(axis=1)
    present = dynamics.log_present(given, log_size[data["year"]], data["months"], data["bred"], taken, pt)
    pm.LogNormal(
        "count",
        present + pt.log(given["coverage"])[data["series"]],
        given["error_sd"][data["series"]],
        observed=data["value"],
        dims="survey",
    )
