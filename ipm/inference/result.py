"""A finished fit: draws, settings and data. Summaries are derived on request."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from ipm.decision.models import scalar_models
from ipm.inference.priors import PARAMETERS
from ipm.inference.settings import Diagnostics, Sampling
from ipm.inputs.base_spec import BaseSpec
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

QUANTILES = {"q05": 0.05, "median": 0.5, "q95": 0.95}


def summarise(draws: pd.DataFrame) -> pd.DataFrame:
    """A row for each column of draws, with its median and central 90% interval."""
    return draws.quantile(list(QUANTILES.values())).set_axis(list(QUANTILES)).T


@dataclass(frozen=True)
class BaseFit(ABC):
    """What a fit of any kind offers. `diagnostics` is None where nothing was sampled."""

    spec: BaseSpec = field(repr=False)
    timeline: Timeline = field(repr=False)
    groups: dict[str, xr.Dataset] = field(repr=False)
    sampling: Sampling
    diagnostics: Diagnostics | None

    @property
    def posterior(self) -> xr.Dataset:
        return self.groups["posterior"]

    @property
    def idata(self) -> Any:
        """The draws and data in ArviZ's own container."""
        from ipm.inference.stack import inference_data  # ArviZ is slow to import

        return inference_data(self.groups)

    @property
    def abundance(self) -> pd.DataFrame:
        """A row for each draw, and a column for each model year."""
        years = self.timeline.counts.index
        return pd.DataFrame(
            self.posterior["abundance"].values.reshape(-1, len(years)), columns=years
        )

    @property
    def population(self) -> NDArray[np.float64]:
        """Draws of abundance at the start of the advised model year."""
        return self.abundance.iloc[:, -1].to_numpy()

    @property
    @abstractmethod
    def parameters(self) -> pd.DataFrame:
        """A row for each draw."""

    @property
    @abstractmethod
    def state(self) -> Any:
        """What a strategy advises on."""

    @abstractmethod
    def weighted_models(self, levels: int = 3) -> pd.DataFrame: ...

    @property
    def residuals(self) -> pd.DataFrame:
        """One-step-ahead normal scores, by series and year, for the kinds that have them."""
        return pd.DataFrame(columns=["series", "year", "residual"])

    def summary(self) -> pd.DataFrame:
        return summarise(self.parameters.assign(population=self.population))


@dataclass(frozen=True)
class Fit(BaseFit):
    """Of the theta-logistic model."""

    spec: Spec = field(repr=False)
    diagnostics: Diagnostics

    @property
    def model(self) -> Any:
        """A new copy of the PyMC model that was sampled."""
        from ipm.inference.fitting import build_model  # and so is PyMC

        return build_model(self.spec, self.timeline)

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each draw."""
        names = [name for name in (*PARAMETERS, "unretrieved") if name in self.posterior]
        return pd.DataFrame({name: self.posterior[name].values.ravel() for name in names})

    @property
    def residuals(self) -> pd.DataFrame:
        return self._residuals.copy()

    @cached_property
    def _residuals(self) -> pd.DataFrame:
        from ipm.inference.residuals import one_step_ahead  # which imports this module

        return one_step_ahead(self)

    @property
    def state(self) -> NDArray[np.float64]:
        return self.population

    def weighted_models(self, levels: int = 3) -> pd.DataFrame:
        """The posterior as some tens of models: the cells of each parameter's `levels` classes."""
        return scalar_models(self.parameters, levels)
