"""Finite Markov decision problems, solved by dynamic programming.

A problem has a reward r(s, a) and an operator E that takes the values v of the next states to
their expectation from each (s, a). One step of dynamic programming is

    (T v)(s) = max over a of  r(s, a) + beta (E v)(s, a)

- Finite horizon: apply T to v = 0 once for each year. Exact.
- Discounted: with d = T v - v, the optimal value lies between T v + beta / (1 - beta) min d and
  the same with max d. Stop when half that gap is within the tolerance.
- Average reward: the optimal gain lies between min d and max d. Stop likewise.

Ties go to the lowest-numbered action, and a reward of -inf forbids one.
Source: Puterman 1994, Markov Decision Processes, sections 4.5, 6.6 and 8.5.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipm.decision import kernels
from ipm.errors import ConvergenceError

Values = NDArray[np.float64]
# E for many values at once: from (values, states), to a (states, actions) for each.
Expectations = Callable[[Values], Iterable[Values]]

# Action values this close, relative to their size, differ by rounding alone.
TIE = 1e-11


@dataclass(frozen=True)
class Problem:
    """`reward` is (states, actions); `expect` takes (states,) to (states, actions)."""

    reward: Values
    expect: Callable[[Values], Values]

    @classmethod
    def from_matrices(cls, reward: ArrayLike, transition: ArrayLike) -> Self:
        """From `transition[s, a, s']`, the chance of s' after action a in state s."""
        rewards = np.asarray(reward, dtype=float)
        chances = np.asarray(transition, dtype=float)
        if rewards.ndim != 2 or chances.shape != (*rewards.shape, len(rewards)):
            raise ValueError(
                "reward must be (states, actions), and transition (states, actions, states)"
            )
        if (chances < 0).any() or not np.allclose(chances.sum(axis=2), 1):
            raise ValueError("each transition[s, a] must be chances that sum to 1")
        return cls(rewards, lambda value: chances @ value)

    def action_values(self, value: Values, discount: float = 1.0) -> Values:
        return self.reward + discount * self.expect(value)


@dataclass(frozen=True)
class Solution:
    """The best action and the value of each state.

    `error_bound` is the most by which `value` can be wrong. With average reward it bounds `gain`,
    and `value` is relative to the first state. On a finite horizon, `continuation` is the value
    with one year less to go.
    """

    policy: NDArray[np.intp]
    value: Values
    continuation: Values
    iterations: int
    error_bound: float = 0.0
    gain: float | None = None


def best_action(action_values: Values) -> NDArray[np.intp]:
    """The first action, along the last axis, that no other beats."""
    best = action_values.max(axis=-1, keepdims=True)
    if not np.isfinite(best).all():
        raise ConvergenceError("the solver met a state whose best value is not a finite number")
    return np.argmax(action_values >= best - TIE * np.abs(best), axis=-1)


def solve_finite(problem: Problem, horizon: int, discount: float = 1.0) -> Solution:
    """The first decision of `horizon`, by backward induction."""
    return solve_together(
        [problem.reward], lambda values: [problem.expect(values[0])], horizon, discount
    )[0]


def solve_together(
    rewards: Sequence[Values], expect: Expectations, horizon: int, discount: float = 1.0
) -> list[Solution]:
    """`solve_finite` for each of the rewards, under the same dynamics."""
    if horizon < 1:
        raise ValueError("the horizon must be 1 or more")
    values = np.zeros((len(rewards), len(rewards[0])))
    for _ in range(horizon - 1):
        pairs = zip(rewards, expect(values), strict=True)
        values = np.array([kernels.best_values(*pair, discount) for pair in pairs])
    firsts = (r + discount * later for r, later in zip(rewards, expect(values), strict=True))
    return [
        Solution(best_action(first), first.max(axis=1), value, horizon)
        for first, value in zip(firsts, values, strict=True)
    ]


def solve_discounted(
    problem: Problem, discount: float, tolerance: float = 1e-8, max_iterations: int = 100_000
) -> Solution:
    if not 0 <= discount < 1:
        raise ValueError("the discount must be at least 0 and below 1")
    value = np.zeros(len(problem.reward))
    reach = discount / (1 - discount)
    bound = np.inf
    for iteration in range(1, max_iterations + 1):
        improved = problem.action_values(value, discount).max(axis=1)
        middle, half_span = _middle_and_half_span(improved - value)
        value = improved
        bound = reach * half_span
        if bound <= tolerance:
            value = value + reach * middle
            policy = best_action(problem.action_values(value, discount))
            return Solution(policy, value, value, iteration, bound)
    raise _unconverged(max_iterations, bound, tolerance, "Allow more, or lower the discount")


def solve_average(
    problem: Problem, tolerance: float = 1e-8, max_iterations: int = 100_000
) -> Solution:
    value = np.zeros(len(problem.reward))
    bound = np.inf
    for iteration in range(1, max_iterations + 1):
        action_values = problem.action_values(value)
        change = action_values.max(axis=1) - value
        gain, bound = _middle_and_half_span(change)
        if bound <= tolerance:
            return Solution(best_action(action_values), value, value, iteration, bound, gain)
        # Half steps, because whole ones never settle on a periodic chain.
        value = value + (change - change[0]) / 2
    remedy = "The gain may differ between states, as when one absorbs: use a finite horizon"
    raise _unconverged(max_iterations, bound, tolerance, remedy)


def _middle_and_half_span(change: Values) -> tuple[float, float]:
    return float(change.max() + change.min()) / 2, float(np.ptp(change)) / 2


def _unconverged(iterations: int, bound: float, tolerance: float, remedy: str) -> ConvergenceError:
    return ConvergenceError(
        f"the solver's error bound is {bound:.3g} after {iterations:,} iterations, "
        f"and {tolerance:.3g} was asked for. {remedy}"
    )
