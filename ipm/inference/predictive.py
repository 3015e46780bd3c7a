"""Counts that the model might have given, simulated forwards with new process noise.

Replicates drawn around the fitted states would follow the counts whatever the model's faults.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from ipm.biology import Array
from ipm.inference import dynamics, harvests
from ipm.inference.priors import PARAMETERS, Draws, parameters
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

PRIOR_REPLICATES = 4000
# A replicate that dies out stays this far below its start, on the log scale, and so stays finite.
EXTINCT = 25.0

# Draws by name, each with the draws on its first axis.
Sample = Mapping[str, Array]


def flattened(group: xr.Dataset) -> dict[str, Array]:
    draws = group.sizes["chain"] * group.sizes["draw"]
    return {str(name): v.values.reshape(draws, *v.shape[2:]) for name, v in group.items()}


def as_columns(sample: Sample) -> dict[str, Array]:
    """The parameters, shaped to broadcast against a row of years or surveys for each draw."""
    return {name: sample[name][:, None] for name in PARAMETERS}


def prior_sample(
    spec: Spec, timeline: Timeline, size: int, rng: np.random.Generator
) -> dict[str, Array]:
    """All that a fit estimates, drawn from the priors and given the reported harvests."""
    make = Draws(rng, size)
    sample = parameters(spec, make)
    sample["harvest"] = np.broadcast_to(
        harvests.true_bags(spec, timeline, make), (size, *timeline.harvest.shape)
    )
    initial = spec.population.initial_size.draw(rng, size)
    return {**sample, "abundance": trajectories(sample, initial, rng)}


def trajectories(sample: Sample, initial: Array, rng: np.random.Generator) -> Array:
    path = [np.log(initial)]
    for harvest in harvests.yearly_kill(sample).T:
        with np.errstate(over="ignore", divide="ignore"):  # far above K, nothing is left
            median = dynamics.log_next(sample, path[-1], harvest)
        path.append(np.maximum(rng.normal(median, sample["process_sd"]), path[0] - EXTINCT))
    return np.exp(np.transpose(path))


def taken_before(
    spec: Spec, made: dynamics.Surveys, sample: Sample, rng: np.random.Generator
) -> Array:
    """The kill that each count comes after, with any uncertain shares drawn anew."""
    size = len(sample["harvest"])
    taken = harvests.kill_before(sample, made, harvests.shares_taken(spec, made, Draws(rng, size)))
    return np.broadcast_to(taken, (size, len(made.year)))


def counts(spec: Spec, made: dynamics.Surveys, sample: Sample, rng: np.random.Generator) -> Array:
    """A count for each draw and survey, of the draw's own abundance."""
    log_size = np.log(sample["abundance"][:, made.year])
    with np.errstate(over="ignore", divide="ignore"):
        present = dynamics.log_present(
            as_columns(sample),
            log_size,
            made.months,
            made.bred,
            taken_before(spec, made, sample, rng),
        )
    median = np.maximum(present, log_size - EXTINCT) + dynamics.log_coverage(sample, made)
    return rng.lognormal(median, sample["error_sd"][:, made.series])


def groups(
    spec: Spec, timeline: Timeline, posterior: xr.Dataset, seed: int
) -> dict[str, xr.Dataset]:
    """ArviZ's standard groups for predictive checks, with a variable for each count series."""
    rng, made = np.random.default_rng([seed, 1]), dynamics.surveys(spec, timeline)
    before, after = prior_sample(spec, timeline, PRIOR_REPLICATES, rng), flattened(posterior)
    after["abundance"] = trajectories(after, after["abundance"][:, 0], rng)
    replicated = counts(spec, made, after, rng).reshape(
        posterior.sizes["chain"], posterior.sizes["draw"], -1
    )
    coords = {
        name: coord for name, coord in posterior.coords.items() if name not in ("chain", "draw")
    }
    prior = xr.Dataset(
        {name: (variable.dims, before[str(name)][None]) for name, variable in posterior.items()},
        coords={**coords, "chain": [0], "draw": range(PRIOR_REPLICATES)},
    )
    return {
        "observed_data": dynamics.by_series(spec, timeline, made.value),
        "prior": prior,
        "prior_predictive": dynamics.by_series(
            spec, timeline, counts(spec, made, before, rng)[None]
        ),
        "posterior_predictive": dynamics.by_series(spec, timeline, replicated),
    }
