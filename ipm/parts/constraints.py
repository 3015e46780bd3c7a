"""What keeps a quota from the plain optimum: a price and a limit on change, risk, and closure.

Risk and closure go before the limit on change. When no quota meets all three, the one on offer is
the nearest to the last that meets those two. Actions are on the last axis of every array.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ipm.arrays import Numeric
from ipm.parts.aims import Goal, Quota


def most_change(last: Numeric, share: float | None, step: float) -> Numeric:
    """One step is always allowed, or a closed season could never open."""
    return np.inf if share is None else np.maximum(share * last, step)


@dataclass(frozen=True)
class Constraints:
    objective: Goal
    offered: Quota

    @cached_property
    def options(self) -> Numeric:
        return self.offered.options

    @property
    def penalty(self) -> float:
        """The reward that a season loses for each animal by which its quota changes."""
        return getattr(self.objective, "change_penalty", 0.0) / self.offered.max

    @property
    def price(self) -> float:
        """The same for a cycle, which earns the mean of its seasons' rewards."""
        return self.penalty / self.offered.years

    @property
    def remembers(self) -> bool:
        """Whether the quota in force is a part of the state."""
        return self.penalty > 0 or self.offered.max_change is not None

    @property
    def keys(self) -> list[str]:
        """Those that the model file gives."""
        given = {
            "change_penalty": self.penalty or None,
            "max_change": self.offered.max_change,
            "max_risk": self.objective.max_risk,
            "close_below": self.offered.close_below,
        }
        return [key for key, value in given.items() if value is not None]

    def broken(
        self, actions: Numeric, size: Numeric, risks: Numeric, last: Numeric
    ) -> dict[str, Numeric]:
        """For each limit that is given, whether each action breaks it. `last` may be None."""
        offered = self.offered
        most = self.objective.max_risk
        found = {}
        if offered.close_below is not None:
            found["close_below"] = (np.expand_dims(size, -1) < offered.close_below) & (actions > 0)
        if most is not None:
            found["max_risk"] = (risks > most) & (actions > 0)
        if offered.max_change is not None and last is not None:
            last = np.expand_dims(last, -1)
            allowed = most_change(last, offered.max_change, offered.step) * (1 + 1e-9)
            found["max_change"] = np.abs(actions - last) > allowed
        return found

    def safe(self, values: Numeric, size: Numeric, risks: Numeric) -> Numeric:
        """The `values` of the options, with -inf for those that risk or closure rule out."""
        for broken in self.broken(self.options, size, risks, None).values():
            values = np.where(broken, -np.inf, values)
        return values

    def net(self, safe: Numeric, last: Numeric | None) -> Numeric:
        """`safe` values, less the price of change. Those that are not on offer are -inf."""
        if last is None or not self.remembers:
            return safe
        last = np.expand_dims(last, -1)
        change = np.abs(self.options - last)
        nearest = np.where(np.isneginf(safe), np.inf, change).min(axis=-1, keepdims=True)
        allowed = most_change(last, self.offered.max_change, self.offered.step) * (1 + 1e-9)
        return np.where(change <= np.maximum(allowed, nearest), safe - self.price * change, -np.inf)
