import numpy as np
import pytest
from quantecon.markov import DiscreteDP, backward_induction

from ipm import ConvergenceError
from ipm.decision.mdp import Problem, solve_average, solve_discounted, solve_finite


def by_action(reward, *matrices):
    return Problem.from_matrices(reward, np.stack(matrices, axis=1))


PUTERMAN = by_action([[5, 10], [-1, -np.inf]], [[0.5, 0.5], [0, 1]], [[0, 1], [0, 1]])
PEST = by_action(
    -np.add.outer([0, 5, 20], [0, 10]),
    [[0.65, 0.25, 0.10], [0.15, 0.40, 0.45], [0.05, 0.20, 0.75]],
    [[0.85, 0.15, 0], [0.45, 0.50, 0.05], [0.35, 0.50, 0.15]],
)
FOREST = by_action(
    [[0, 0], [0, 1], [4, 2]], [[0.1, 0.9, 0], [0.1, 0, 0.9], [0.1, 0, 0.9]], [[1, 0, 0]] * 3
)


@pytest.mark.parametrize(
    ("problem", "discount", "policy", "value", "digits"),
    [
        (PUTERMAN, 0.95, [0, 0], [-8.571429, -20], 6),  # Puterman 1994, section 3.1
        (PEST, 0.95, [0, 1, 1], [-150.94, -168.38, -186.79], 2),  # MDPSolve's example
        (FOREST, 0.9, [0, 0, 0], [26.244, 29.484, 33.484], 3),  # MDPtoolbox's
    ],
)
def test_known_answers(problem, discount, policy, value, digits):
    solution = solve_discounted(problem, discount)
    assert solution.policy.tolist() == policy
    assert solution.value.round(digits).tolist() == value


def test_average_reward_of_the_forest():
    assert solve_average(FOREST).gain == pytest.approx(3.24, abs=1e-8)


def test_average_reward_of_a_periodic_chain():
    assert solve_average(by_action([[0], [3]], [[0, 1], [1, 0]])).gain == pytest.approx(1.5)


@pytest.mark.parametrize("seed", range(5))
def test_random_problems_agree_with_quantecon(seed):
    rng = np.random.default_rng(seed)
    reward = rng.normal(size=(12, 4))
    transition = rng.dirichlet([0.2] * 12, (12, 4))
    problem = Problem.from_matrices(reward, transition)
    oracle = DiscreteDP(reward, transition, 0.97)
    exact = oracle.solve()
    assert solve_discounted(problem, 0.97).policy.tolist() == exact.sigma.tolist()
    for tolerance in (1, 1e-8):
        found = solve_discounted(problem, 0.97, tolerance)
        assert np.abs(found.value - exact.v).max() <= found.error_bound + 1e-12 <= tolerance

    values, policies = backward_induction(oracle, 7)
    finite = solve_finite(problem, 7, 0.97)
    np.testing.assert_allclose(finite.value, values[0])
    assert finite.policy.tolist() == policies[0].tolist()

    patient = DiscreteDP(reward, transition, 1 - 1e-7).solve()
    assert solve_average(problem).gain == pytest.approx(1e-7 * patient.v[0], abs=1e-5)


def test_ties_go_to_the_first_action():
    assert solve_finite(by_action([[0.3, 0.1 + 0.2]], [[1]], [[1]]), 1).policy.tolist() == [0]


def test_an_unconverged_solver_refuses():
    with pytest.raises(ConvergenceError, match=r"error bound is .* after 3 iterations"):
        solve_discounted(PEST, 0.95, max_iterations=3)
    with pytest.raises(ConvergenceError, match="absorbs"):
        solve_average(by_action([[0], [1]], np.eye(2)), max_iterations=500)


def test_chances_must_sum_to_one():
    with pytest.raises(ValueError, match="sum to 1"):
        by_action([[0], [1]], [[0.5, 0.4], [0, 1]])
