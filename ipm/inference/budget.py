"""How much a fit may compute, and word of it meanwhile."""

import logging
import math
import time
from dataclasses import dataclass, field

from ipm.decision.threads import THREADS
from ipm.inference.settings import CHAINS

log = logging.getLogger(__name__)

BETWEEN_REPORTS = 5.0  # seconds


class OutOfTimeError(Exception):
    """The time is up."""


@dataclass
class Budget:
    """So many `seconds` of computing on each of so many `cores`, from when it is made.

    Time that the processor gives to other programs, or spends asleep, does not count. So a busy
    computer takes longer, and does the same work as an idle one.

    `work` is what the particles may still do before NUTS takes over. It is counted and not timed,
    so that the draws do not depend on the machine.
    """

    seconds: float
    work: float = math.inf
    cores: int = min(THREADS, CHAINS)
    start: float = field(default_factory=time.monotonic)
    used_before: float = field(default_factory=time.process_time)
    reported: float = 0.0

    @property
    def spent(self) -> float:
        # The clock still bounds it, since other threads of this process use the processor too.
        worked = (time.process_time() - self.used_before) / self.cores
        return min(worked, time.monotonic() - self.start)

    @property
    def is_spent(self) -> bool:
        return self.spent >= self.seconds

    def require_time(self) -> None:
        if self.is_spent:
            raise OutOfTimeError

    def report(self, progress: str) -> None:
        """A quick fit says nothing."""
        if (spent := self.spent) >= self.reported + BETWEEN_REPORTS:
            self.reported = spent
            log.info("%s (%.0f s of at most %.0f)", progress, spent, self.seconds)
