"""A user's own observations and distribution, in a folder with `simulated.toml`."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pymc as pm
from scipy import stats

import ipm


@dataclass(frozen=True)
class Gamma(ipm.Distribution):
    mean: object
    shape: float

    def draw(self, rng, shape):
        return rng.gamma(self.shape, self.mean / self.shape, shape)

    def as_normal(self, value):
        return ipm.LogNormal(self.mean, self.shape**-0.5).as_normal(value)

    def exact_log_density(self, value, special):
        scaled = self.shape * value / self.mean
        return self.shape * np.log(scaled) - scaled - np.log(value) - special.gammaln(self.shape)

    def log_jacobian(self, value):
        return -np.log(value)


class Nests(ipm.Observation):
    month: ipm.Month
    rate: ipm.PositivePrior
    effort: str

    role = "nest count"

    def companions(self):
        return {"effort": ipm.Companion(self.effort, "effort")}

    def distribution(self, year, own, data):
        return Gamma(own["rate"] * data["effort"] * year.present(self.month), 400.0)


class BandSurvival(ipm.Observation):
    retained: ipm.SharePrior

    role = "survival estimate"

    def distribution(self, year, own, data):
        return ipm.LogitNormal(own["retained"] * year.survival, 0.2)


def banding_study(model):
    pm.Normal("banded", model["survival"], 0.03, observed=0.8)


ipm.register("nest_counts", Nests)
ipm.register("neck_bands", BandSurvival)
sections = """
[nest_counts.nests]
month = "march"
effort = "hours"
rate = { low = 0.0003, high = 0.003 }

[neck_bands.resighted]
retained = { low = 0.9, high = 0.98 }
"""
model = Path("with_nests.toml")
model.write_text(Path("simulated.toml").read_text() + sections)
data = pd.read_csv("simulated.csv")[:3].assign(resighted=[0.7, 0.72, None], bag=[690, 660, None])
stored = ipm.update(model, data=data, out="with_nests", extend=banding_study, min_ess=100)
advice, fit = stored.advice, stored.fit

assert advice.provenance.extend == "banding_study"
assert 0.0009 < advice.parameters["nests_rate"].median < 0.0012
assert 0.9 < advice.parameters["resighted_retained"].median < 0.98
assert set(fit.residuals["series"]) == {"spring", "nests", "resighted"}
replicates = fit.idata.posterior_predictive["nest_counts_nests"].median(["chain", "draw"])
assert np.allclose(replicates, data["nests"], rtol=0.3), replicates.values

# The likelihood is the exact one, and not its normal approximation.
figures, draw = fit.idata.log_likelihood["figures"], fit.idata.posterior
mean = draw["nests_rate"][0, 0].item() * data["hours"] * draw["abundance"][0, 0].values
found = figures.values[0, 0, figures["series"].values == "nests"]
assert np.allclose(found, stats.gamma(400, scale=mean / 400).logpdf(data["nests"]), atol=1e-4)
