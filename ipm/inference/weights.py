"""Bayes' rule over rival hypotheses, on their predictions of each census from the one before.

Under each model the harvest rate is the one that gives the reported bag. The counted total is
then lognormal around the predicted one.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import softmax

from ipm.biology import two_stage
from ipm.decision.hypotheses import prior_models, rates
from ipm.decision.stage_dynamics import State
from ipm.inference.residuals import mixture_score
from ipm.inference.result import BaseFit
from ipm.inference.settings import Sampling
from ipm.inputs.census import Census
from ipm.inputs.hypotheses_spec import HypothesesSpec


def counted_stages(spec: HypothesesSpec, census: Census) -> pd.DataFrame:
    young = census.counts[spec.young]
    return pd.DataFrame({"young": young, "older": census.counts[spec.total] - young})


def predictions(spec: HypothesesSpec, census: Census) -> pd.DataFrame:
    """Each model's total (columns) for each year that follows a whole census."""
    before = counted_stages(spec, census)[:-1].dropna()
    sizes, years = before.to_numpy().T[..., None], before.index
    given = {name: x[years].to_numpy()[:, None] for name, x in census.conditions.items()}
    typical = rates(spec, np.arange(len(spec.pairs)), sizes, given)
    grown = two_stage.unharvested(sizes.sum(axis=0), *typical)
    bags, vulnerability = census.bags[years].to_numpy(), spec.population.young_vulnerability
    left = grown.sum(axis=0) * (1 - two_stage.rate_for_bag(grown, bags[:, None], vulnerability))
    # A bag that a model cannot supply refutes it, but its logarithm must stay finite.
    return pd.DataFrame(np.maximum(left, 1e-9 * sizes.sum(axis=0)), index=years + 1)


def misses(spec: HypothesesSpec, census: Census) -> pd.DataFrame:
    """How many standard deviations each counted total lies above each model's prediction."""
    ratios = predictions(spec, census).rdiv(census.counts[spec.total], axis=0)
    return np.log(ratios.dropna()) / spec.prediction_sd


def weights(spec: HypothesesSpec, census: Census) -> pd.DataFrame:
    """The weights after each year's census. The first row has the prior ones."""
    scores = (-(misses(spec, census) ** 2) / 2).reindex(census.counts.index, fill_value=0)
    logs = scores.cumsum().to_numpy() + np.log(prior_models(spec)["weight"].to_numpy())
    return pd.DataFrame(softmax(logs, axis=1), index=scores.index)


@dataclass(frozen=True)
class HypothesesFit(BaseFit):
    """Exact, so its posterior has one draw. The counts stand for the true sizes."""

    spec: HypothesesSpec = field(repr=False)
    timeline: Census = field(repr=False)

    @property
    def parameters(self) -> pd.DataFrame:
        return pd.DataFrame(index=[0])

    @property
    def weights(self) -> pd.DataFrame:
        """After each year's census, with a column for each model."""
        return self.posterior["weight"][0, 0].to_pandas()

    @property
    def residuals(self) -> pd.DataFrame:
        """Under the models as they were weighted before each count."""
        scores = misses(self.spec, self.timeline)
        logs = np.log(np.maximum(self.weights.loc[scores.index - 1].to_numpy(), 1e-300))
        residual = mixture_score(scores.to_numpy().T, logs.T)
        return pd.DataFrame({"series": self.spec.total, "year": scores.index, "residual": residual})

    @property
    def state(self) -> State:
        return State(
            counted_stages(self.spec, self.timeline)[-1:].to_numpy().T, self.timeline.known
        )

    def weighted_models(self, levels: int = 3) -> pd.DataFrame:
        return prior_models(self.spec).assign(weight=self.weights.to_numpy()[-1])


def fit(spec: HypothesesSpec, census: Census, settings: Sampling) -> HypothesesFit:
    posterior = xr.Dataset(
        {
            "weight": (("year", "model"), weights(spec, census).to_numpy()),
            "abundance": ("year", census.counts[spec.total].to_numpy()),
        },
        coords={"year": list(census.counts.index), "model": list(prior_models(spec)["name"])},
    )
    groups = {"posterior": posterior.expand_dims(chain=[0], draw=[0])}
    return HypothesesFit(spec, census, groups, settings, None)
