"""Figures with a lognormal error: what counts and bags share."""

from pydantic import field_validator

from ipm.biology import Array, Named
from ipm.parts.distributions import LogNormal
from ipm.parts.fields import AmountPrior
from ipm.parts.observation import Observation
from ipm.parts.prior import Prior, parse_prior


class Estimate(Observation):
    error_sd: AmountPrior | None = None

    @field_validator("error_sd")
    @classmethod
    def _some_error(cls, error_sd: Prior | None) -> Prior | None:
        if cls.scored and error_sd and error_sd.is_fixed:
            parse_prior(error_sd.median, "positive")
        return error_sd

    @property
    def has_error(self) -> bool:
        return self.error_sd is not None

    def around(self, median: Array, own: Named, data: Named) -> LogNormal:
        return LogNormal(median, own.get("error_sd", 0.0))
