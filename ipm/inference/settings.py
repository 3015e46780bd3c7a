"""What a user asks of the sampler, and what it reports back."""

from dataclasses import dataclass
from typing import Literal, get_args

from ipm.errors import InputError

CHAINS = 4
MAX_RHAT = 1.01
MAX_DIVERGENT_SHARE = 0.005
MAX_PARETO_K = 0.7
MAX_WEIGHT = 0.02  # of one draw, so that none makes up half of a 5% tail
LEAST_TAIL_SHARE = 0.25  # a tail's effective size, over that of the bulk
PARTICLES = "particles"
CALIBRATION_RUNS = 200
CALIBRATION_ESS = 400
USUAL_ESS = 2_000
USUAL_DRAWS = 200_000
USUAL_SECONDS = 300
SamplerName = Literal["auto", "tape", "pymc"]


@dataclass(frozen=True)
class Sampling:
    """`max_draws` is the budget: the most draws that a fit may keep, over all its chains.

    `sampler` is "auto" for a particle filter where one serves, and otherwise as "tape": nutpie's
    NUTS, in coordinates that suit it. "pymc" is PyMC's own NUTS, in the same coordinates.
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
        """The computing after which a fit gives up. It grows with the draws allowed or asked."""
        return USUAL_SECONDS * max(self.max_draws / USUAL_DRAWS, self.min_ess / USUAL_ESS, 1)


@dataclass(frozen=True)
class Diagnostics:
    """How a sampler did. Each is the worst over the parameters and the yearly abundances.

    Attributes
    ----------
    max_rhat, divergences, target_accept
        Of Markov chains. The particles have no chains and no trajectories, so there they are
        numbers with no meaning.
    min_ess
        The bulk effective sample size.
    draws
        How many were kept.
    sampler
        The one that ran: "particles", "tape" or "pymc". It is "user" after `ipm.from_posterior`.
    pareto_k, largest_weight, tail_ess
        Of the particles' importance weights: how heavy their tail is, the largest as a share of
        all, and the effective size at the 5% and 95% quantiles. They are None for other samplers.
    """

    max_rhat: float
    min_ess: float
    divergences: int
    draws: int
    target_accept: float
    sampler: str = "tape"
    pareto_k: float | None = None
    largest_weight: float | None = None
    tail_ess: float | None = None

    @property
    def divergent_share(self) -> float:
        return self.divergences / self.draws

    @property
    def weight_faults(self) -> list[str]:
        """What is wrong with the importance weights, if there are any."""
        if self.pareto_k is None or self.largest_weight is None or self.tail_ess is None:
            return []
        faults = {
            f"the Pareto k is above {MAX_PARETO_K}": not self.pareto_k <= MAX_PARETO_K,
            f"one draw has over {MAX_WEIGHT:.0%} of the weight": self.largest_weight > MAX_WEIGHT,
            "a tail rests on too few draws": self.tail_ess < LEAST_TAIL_SHARE * self.min_ess,
        }
        return [fault for fault, found in faults.items() if found]
