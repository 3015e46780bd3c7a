"""From a three-stage model file and its census to a converged fit."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ipm.biology import Array
from ipm.decision.models import group_draws
from ipm.decision.stage_dynamics import State
from ipm.inference import stage_counts
from ipm.inference.dynamics import variable_name
from ipm.inference.predictive import PRIOR_REPLICATES, flattened
from ipm.inference.result import BaseFit
from ipm.inference.settings import Diagnostics, Sampling
from ipm.inference.stack import load_quietly
from ipm.inputs.census import Census
from ipm.inputs.stages_spec import StagesSpec


@dataclass(frozen=True)
class StagesFit(BaseFit):
    spec: StagesSpec = field(repr=False)
    timeline: Census = field(repr=False)
    diagnostics: Diagnostics

    @property
    def model(self) -> Any:
        """A new copy of the PyMC model that was sampled."""
        return load_quietly("ipm.inference.stage_model").build(self.spec, self.timeline)[0]

    @property
    def parameters(self) -> pd.DataFrame:
        scalars = {name: v for name, v in self.posterior.items() if v.ndim == 2}
        return pd.DataFrame({name: v.values.ravel() for name, v in scalars.items()})

    @property
    def stages(self) -> Array:
        """(stages, years, draws)."""
        return flattened(self.posterior)["stages"].T

    @property
    def state(self) -> State:
        return State(self.stages[:, -1], self.timeline.known)

    def weighted_models(self, levels: int = 3) -> pd.DataFrame:
        """Cells of the rates and of their density slopes, which decide the long run.

        Each cell has the mean of the other parameters.
        """
        spec = self.spec
        by = [
            f"{r}_per_{x}"
            for r, slopes in spec.slopes.items()
            for x in slopes
            if x in spec.DENSITIES
        ]
        errors = [f"{name}_error_sd" for name in spec.series]
        draws = self.parameters.drop(columns=errors, errors="ignore")
        return group_draws(draws, dict.fromkeys([*spec.rates, *by[:2]], levels))


def fit(spec: StagesSpec, census: Census, settings: Sampling) -> StagesFit:
    """Sample from the model file's priors and all data so far. Raises ConvergenceError."""
    from ipm.inference.sampling import sample  # PyMC takes seconds to import
    from ipm.inference.stage_model import target

    rng = np.random.default_rng([settings.seed, 1])
    prior = stage_counts.draw_priors(spec, PRIOR_REPLICATES, rng)
    watched = [*prior, "abundance", "stages"]
    posterior, statistics, diagnostics = sample(target(spec, census, watched), watched, settings)
    stages = [stage for _, stage in spec.population.initial_size]
    initial = np.array([stage.quantile(rng.random(PRIOR_REPLICATES)) for stage in stages])
    before = stage_counts.replicates(spec, census, prior, initial, rng)
    drawn = flattened(posterior)
    after = stage_counts.replicates(spec, census, drawn, drawn["stages"][:, 0].T, rng)
    groups = {
        "posterior": posterior,
        "sample_stats": statistics,
        "observed_data": _by_series(census, dict(census.counts.items()), ()),
        "prior": xr.Dataset({name: (("chain", "draw"), x[None]) for name, x in prior.items()}),
        "prior_predictive": _by_series(census, before, (1, -1)),
        "posterior_predictive": _by_series(census, after, (posterior.sizes["chain"], -1)),
    }
    return StagesFit(spec, census, groups, settings, diagnostics)


def _by_series(census: Census, counts: dict[str, Array], draws: tuple[int, ...]) -> xr.Dataset:
    """`counts` have the years on their first axis. Those with no real count are left out."""
    dataset = xr.Dataset()
    for series, values in counts.items():
        if (made := census.counts[series].notna().to_numpy()).any():
            name, kept = variable_name(series), np.asarray(values)[made].T
            dims = (*("chain", "draw")[: len(draws)], f"{name}_year")
            dataset[name] = dims, kept.reshape(*draws, made.sum())
            dataset.coords[dims[-1]] = list(census.counts.index[made])
    return dataset
