"""What a user asks of the sampler, and what it reports back."""

from dataclasses import dataclass

from ipm.errors import InputError

CHAINS = 4
MAX_RHAT = 1.01
MAX_DIVERGENT_SHARE = 0.005
CALIBRATION_RUNS, CALIBRATION_ESS = 200, 400


@dataclass(frozen=True)
class Sampling:
    """`max_draws` is the budget: the most draws that a fit may keep, over all its chains."""

    seed: int = 1
    min_ess: int = 2_000
    max_draws: int = 200_000

    def __post_init__(self) -> None:
        least = {"seed": 0, "min_ess": 1, "max_draws": 10 * CHAINS}
        problems = [
            f"{name} is {getattr(self, name)}. Give {low} or more"
            for name, low in least.items()
            if getattr(self, name) < low
        ]
        if problems:
            raise InputError(*problems)


@dataclass(frozen=True)
class Diagnostics:
    """R-hat and bulk ESS are the worst over the parameters and the yearly abundances."""

    max_rhat: float
    min_ess: float
    divergences: int
    draws: int
    target_accept: float

    @property
    def divergent_share(self) -> float:
        return self.divergences / self.draws
