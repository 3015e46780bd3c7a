"""How long a fit may go on, and word of it meanwhile."""

import logging
import math
import time
from dataclasses import dataclass, field

log = logging.getLogger(__name__)

BETWEEN_REPORTS = 5.0  # seconds


class OutOfTimeError(Exception):
    """The time is up."""


@dataclass
class Budget:
    """So many `seconds` from when it is made.

    `work` is what the particles may still do before NUTS takes over. It is counted and not timed,
    so that the draws do not depend on the machine.
    """

    seconds: float
    work: float = math.inf
    start: float = field(default_factory=time.monotonic)
    reported: float = 0.0

    @property
    def spent(self) -> float:
        return time.monotonic() - self.start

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
