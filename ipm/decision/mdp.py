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
from numpy.typing import ArrayLike

from ipm.arrays import Floats, Indices
from ipm.decision import kernels
from ipm.errors import ConvergenceError

# E for several problems at once. It takes (problems, states), and gives (states, actions) for each.
Expectations = Callable[[Floats], Iterable[Floats]]

# Action values this close, relative to their size, differ by rounding alone.
TIE = 1e-11


@dataclass(frozen=True)
class Problem:
    """A Markov decision problem.

    Attributes
    ----------
    reward
        The reward of each action in each state, as (states, actions).
    expect
        Takes the values of the next states, as (states,), to their expectation after each action in
        each state, as (states, actions).
    """

    reward: Floats
    expect: Callable[[Floats], Floats]

    @classmethod
    def from_matrices(cls, reward: ArrayLike, transition: ArrayLike) -> Self:
        """Build a problem from `reward[s, a]` and `transition[s, a, s']`.

        The second is the probability of state s' after action a in state s.
        """
        rewards = np.asarray(reward, dtype=float)
        chances = np.asarray(transition, dtype=float)
        if rewards.ndim != 2 or chances.shape != (*rewards.shape, len(rewards)):
            raise ValueError(
                "reward must be (states, actions), and transition (states, actions, states)"
            )
        if (chances < 0).any() or not np.allclose(chances.sum(axis=2), 1):
            raise ValueError("each transition[s, a] must be chances that sum to 1")
        return cls(rewards, lambda value: chances @ value)

    def action_values(self, value: Floats, discount: float = 1.0) -> Floats:
        """The reward plus the discounted expectation of `value`, as (states, actions)."""
        return self.reward + discount * self.expect(value)


@dataclass(frozen=True)
class Solution:
    """The best action and the value of each state.

    Attributes
    ----------
    policy
        The index of the best action, as (states,).
    value
        As (states,). With average reward, it is relative to the first state.
    continuation
        On a finite horizon, the value with one year less to go. Otherwise it is `value`.
    iterations
        The number of steps of dynamic programming that were taken.
    error_bound
        The largest possible error in `value`, or with average reward in `gain`.
    gain
        The best average reward per year. Only `solve_average` gives it.
    """

    policy: Indices
    value: Floats
    continuation: Floats
    iterations: int
    error_bound: float = 0.0
    gain: float | None = None


def best_action(action_values: Floats) -> Indices:
    """The index of the best action along the last axis. Ties go to the first."""
    best = action_values.max(axis=-1, keepdims=True)
    if not np.isfinite(best).all():
        raise ConvergenceError("the solver met a state whose best value is not a finite number")
    return np.argmax(action_values >= best - TIE * np.abs(best), axis=-1)


def solve_finite(problem: Problem, horizon: int, discount: float = 1.0) -> Solution:
    """Solve for the first of `horizon` decisions, by backward induction."""
    return solve_together(
        [problem.reward], lambda values: [problem.expect(values[0])], horizon, discount
    )[0]


def solve_together(
    rewards: Sequence[Floats], expect: Expectations, horizon: int, discount: float = 1.0
) -> list[Solution]:
    """`solve_finite` for several rewards, each (states, actions), under the same dynamics."""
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
    """Maximise the discounted reward on an endless horizon, by value iteration.

    Parameters
    ----------
    discount
        The value of next year's reward relative to this year's. It is at least 0 and below 1.
    tolerance
        The largest acceptable error in any state's value.
    max_iterations
        ConvergenceError is raised if the tolerance is not met in this many steps.
    """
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
    """Maximise the average reward per year, by relative value iteration.

    Parameters
    ----------
    tolerance
        The largest acceptable error in the gain.
    max_iterations
        ConvergenceError is raised if the tolerance is not met in this many steps. That happens when
        the best gain differs between states.
    """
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


def _middle_and_half_span(change: Floats) -> tuple[float, float]:
    return float(change.max() + change.min()) / 2, float(np.ptp(change)) / 2


def _unconverged(iterations: int, bound: float, tolerance: float, remedy: str) -> ConvergenceError:
    return ConvergenceError(
        f"the solver's error bound is {bound:.3g} after {iterations:,} iterations, "
        f"and {tolerance:.3g} was asked for. {remedy}"
    )
