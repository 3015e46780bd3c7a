"""Dynamic programming when the quota in force is a part of the state.

The quota in force, `last`, affects the future only through the quota Q that follows it. So the
action values W need no axis for it. With the state s, one step of the recursion is

    W(s, Q) = reward(s, Q) + E V(s', Q)
    V(s, last) = max over the Q on offer of  W(s, Q) - price |Q - last|

The first line costs what it did without a quota in force. The second is a running maximum on each
side of `last`. Values are (states,), or (quotas in force, states).
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ipm.arrays import Floats, Indices
from ipm.decision import mdp
from ipm.parts import Constraints
from ipm.parts.constraints import most_change


def solve_together(
    rewards: Sequence[Floats], expect: mdp.Expectations, horizon: int, constraints: Constraints
) -> list[mdp.Solution]:
    """`mdp.solve_together` with a penalty or a limit on changes of quota.

    A solution's `policy` and `value` are for a first decision with no quota in force. If the quota
    in force matters, its `continuation` is (quotas in force, states).
    """
    if not constraints.remembers:
        return mdp.solve_together(rewards, expect, horizon)
    by_action = np.stack([reward.T for reward in rewards], axis=1)
    values = np.zeros(by_action.shape[1:])
    for _ in range(horizon - 1):
        later = np.stack([each.T for each in expect(values)], axis=1)
        values = np.ascontiguousarray(best_by_last(by_action + later, constraints).swapaxes(0, 1))
    firsts = (reward + later for reward, later in zip(rewards, expect(values), strict=True))
    return [
        mdp.Solution(mdp.best_action(first), first.max(axis=1), value, horizon)
        for first, value in zip(firsts, values, strict=True)
    ]


def solve(problem: mdp.Problem, horizon: int, constraints: Constraints) -> mdp.Solution:
    """`solve_together` for one problem."""

    def expect(values: Floats) -> list[Floats]:
        return [problem.expect(values[0])]

    return solve_together([problem.reward], expect, horizon, constraints)[0]


def best_by_last(values: Floats, constraints: Constraints) -> Floats:
    """Compute V from W.

    Parameters
    ----------
    values
        W, as (quotas, ...). It is -inf for unsafe quotas, which must be the largest ones.

    Returns
    -------
    Floats
        V, as (quotas in force, ...). If the limit on change allows no safe quota, the largest safe
        one is taken.
    """
    options = constraints.options
    offered = constraints.offered
    allowed = most_change(options, offered.max_change, offered.step) * (1 + 1e-9)
    lowest = np.searchsorted(options, options - allowed)
    highest = np.searchsorted(options, options + allowed, side="right") - 1
    cost = (constraints.price * options).reshape(-1, *[1] * (values.ndim - 1))
    lower = _running_max(values + cost, lowest)
    higher = _running_max((values - cost)[::-1], len(options) - 1 - highest[::-1])[::-1]
    best = np.maximum(lower - cost, higher + cost)
    if (stuck := np.isneginf(best)).any():
        largest_safe = np.isfinite(values).sum(axis=0, keepdims=True) - 1
        forced = np.take_along_axis(values, largest_safe, 0) + cost.ravel()[largest_safe]
        np.copyto(best, forced - cost, where=stuck)
    return best


def _running_max(values: Floats, firsts: Indices) -> Floats:
    """For each row i, the maximum of `values[firsts[i] : i + 1]`. `firsts` must never fall.

    Each window has two parts. For the rows before `split`, the maximum from each row up to the
    split is stored. For the rows since, one running maximum is enough.
    """
    out = np.empty_like(values)
    before = np.empty_like(values)
    since = np.full(values.shape[1:], -np.inf)
    split = 0
    for row, first in enumerate(firsts):
        np.maximum(since, values[row], out=since)
        if first > split:
            before[row] = values[row]
            for earlier in range(row - 1, first - 1, -1):
                np.maximum(before[earlier + 1], values[earlier], out=before[earlier])
            since[:] = -np.inf
            split = row + 1
        np.maximum(since, before[first] if first < split else since, out=out[row])
    return out


def for_other_actions(continuation: Floats, constraints: Constraints, actions: Floats) -> Floats:
    """Interpolate a solution's `continuation` at other quotas, giving (actions, states).

    Above the largest quota on offer, the value falls by the penalty for returning to that quota. A
    continuation that does not depend on the quota in force is returned as it is.
    """
    if continuation.ndim == 1:
        return continuation
    options = constraints.options
    shares = np.transpose([np.interp(actions, options, unit) for unit in np.eye(len(options))])
    beyond = np.maximum(actions - options[-1], 0)[:, None]
    return shares @ continuation - constraints.price * beyond


def choose(safe: Floats, last: float | Floats | None, constraints: Constraints) -> Floats:
    """The best action, given the quota in force, `last`.

    `safe` has action values as (..., actions), with -inf where risk or closure rule an action out.
    """
    return constraints.options[mdp.best_action(constraints.net(safe, last))]


@dataclass(frozen=True)
class ActionTable:
    """`choose` for many runs at once, from a table of (states, actions)."""

    safe: Floats = field(repr=False)
    constraints: Constraints

    @cached_property
    def _free(self) -> Floats:
        return choose(self.safe, None, self.constraints)

    @cached_property
    def _by_last(self) -> Floats:
        return np.array([choose(self.safe, x, self.constraints) for x in self.constraints.options])

    def at(self, states: Indices, last: Floats | None) -> Floats:
        """The action for each run, from its row of the table and its quota in force."""
        if last is None or not self.constraints.remembers:
            return self._free[states]
        options = self.constraints.options
        places = np.searchsorted(options[:-1], last)
        if (options[places] == last).all():
            return self._by_last[places, states]
        return choose(self.safe[states], last, self.constraints)
