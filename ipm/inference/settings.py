"""What a user asks of the sampler, and what it reports back."""

from dataclasses import dataclass
from typing import Literal

from ipm.errors import InputError

CHAINS = 4
MAX_RHAT = 1.01
MAX_DIVERGENT_SHARE = 0.005
CALIBRATION_RUNS, CALIBRATION_ESS = 200, 400


@dataclass(frozen=True)
class Sampling:
    """`max_draws` is the budget: the most draws that a fit may keep, over all its chains.

    `sampler` is "tape" for nutpie on a recording of the model, or "pymc" for stock PyMC.
    """

    seed: int = 1
    min_ess: int = 2_000
    max_draws: int = 200_000
    sampler: Literal["tape", "pymc"] = "tape"

    def __post_init__(self) -> None:
        least = {"seed": 0, "min_ess": 1, "max_draws": 10 * CHAINS}
        problems = [
            f"{name} is {getattr(self, name)}. Give {low} or more"
            for name, low in least.items()
            if getattr(self, name) < low
        ]
        if self.sampler not in ("tape", "pymc"):
            problems.append(f"sampler is {self.sampler!r}. Give 'tape' or 'pymc'")
        if problems:
            raise InputError(*problems)


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and bulk ESS are the worst over the parameters and the yearly abundances.

    `sampler` is the one that ran: "pymc" if that was asked for, or if no tape could hold the model;
    "grid" if NUTS did badly, and the yearly sizes were summed out.
    """

    max_rhat: float
    min_ess: float
    divergences: int
    draws: int
    target_accept: float
    sampler: str = "tape"

    @property
    def divergent_share(self) -> float:
        return self.divergences / self.draws
