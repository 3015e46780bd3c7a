"""What a user asks of the sampler, and what it reports back."""

from dataclasses import dataclass
from typing import Literal, get_args

from ipm.errors import InputError

CHAINS = 4
MAX_RHAT = 1.01
MAX_DIVERGENT_SHARE = 0.005
CALIBRATION_RUNS = 200
CALIBRATION_ESS = 400
USUAL_ESS = 2_000
USUAL_DRAWS = 200_000
USUAL_SECONDS = 300
SamplerName = Literal["auto", "tape", "pymc"]


@dataclass(frozen=True)
class Sampling:
    """`max_draws` is the budget: the most draws that a fit may keep, over all its chains.

    `sampler` is "auto" for a particle filter where one serves, and otherwise as "tape": NUTS on a
    recording of the PyMC model. "pymc" is stock PyMC.
    """

    seed: int = 1
    min_ess: int = USUAL_ESS
    max_draws: int = USUAL_DRAWS
    sampler: SamplerName = "auto"

    def __post_init__(self) -> None:
        least = {"seed": 0, "min_ess": 1, "max_draws": 10 * CHAINS}
        problems = [
            f"{name} is {getattr(self, name)}. Give {low} or more"
            for name, low in least.items()
            if getattr(self, name) < low
        ]
        if self.sampler not in get_args(SamplerName):
            problems.append(f"sampler is {self.sampler!r}. Give 'auto', 'tape' or 'pymc'")
        if problems:
            raise InputError(*problems)

    @property
    def seconds(self) -> float:
        """The time after which a fit gives up. It grows if more draws are allowed or asked for."""
        return USUAL_SECONDS * max(self.max_draws / USUAL_DRAWS, self.min_ess / USUAL_ESS, 1)


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and bulk ESS are the worst over the parameters and the yearly abundances.

    `sampler` is the one that ran: "particles", "tape" or "pymc". The first has no trajectories to
    diverge, and no `target_accept`: both are 0. Its refits go by their weights, and have no R-hat.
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
