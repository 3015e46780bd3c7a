"""The simulator's compiled loops against plain NumPy."""

import numpy as np
import pytest

from ipm.decision.objective import utility
from ipm.evaluation import beliefs, closed_loop, kernels
from ipm.evaluation.managers import manager
from ipm.evaluation.normals import normals
from ipm.evaluation.observers import TrueState
from ipm.evaluation.tally import Distribution
from ipm.evaluation.truths import ScalarTruth
from tests.evaluation.support import paper


@pytest.mark.parametrize("quota", [{}, {"years": 3, "cycle_starts": 2019, "error_sd": 0.3}])
def test_managing_by_a_table(quota):
    spec, rng = paper(quota=quota, objective={"population_weight": 0.5}), np.random.default_rng(0)
    draws = beliefs.from_priors(spec)(rng, 500).assign(unretrieved=rng.uniform(0, 0.3, 500))
    strategy = manager("scalar", spec, draws)
    truth = ScalarTruth(draws.assign(population=[0, *np.geomspace(10, 1e7, 499)]))
    given = truth, strategy, spec.quota, closed_loop.Luck.draw(truth, spec.quota, 7, rng, last=True)
    plain = closed_loop._year_by_year(*given, TrueState(truth))
    assert len(np.unique(plain.quota)) > 5
    np.testing.assert_allclose(closed_loop._by_table(*given), plain, rtol=1e-9, atol=1e-6)


def test_exp_and_log_are_numpys_to_rounding():
    powers = np.concatenate([np.linspace(-700, 700, 5001), np.linspace(-2, 2, 5001)])
    np.testing.assert_allclose(list(map(kernels.exp, powers)), np.exp(powers), rtol=2e-13)
    sizes = np.exp(powers)
    np.testing.assert_allclose(list(map(kernels.log, sizes)), np.log(sizes), rtol=1e-15, atol=1e-16)


def test_exp_and_log_stay_finite_at_the_ends():
    assert [kernels.exp(x) for x in (-np.inf, np.inf)] == pytest.approx(
        np.exp([-700, 700]), 1e-12, 0
    )
    assert -710 < kernels.log(0.0) < -700


def test_normals_are_numpys_far_into_both_tails():
    expected = np.random.default_rng(1).standard_normal(2_000_000)
    assert min(expected.max(), -expected.min()) > 4.5
    np.testing.assert_allclose(normals(np.random.default_rng(1), expected.shape), expected, 1e-12)


def test_normals_are_numpys_and_leave_its_generator_where_it_would():
    own, plain, sd = np.random.default_rng(0), np.random.default_rng(0), np.linspace(0, 2, 5000)
    found = kernels.lognormals(own, sd, 20)  # enough to reach the tails, which are drawn apart
    np.testing.assert_allclose(found, np.exp(sd * plain.standard_normal((20, 5000))), rtol=1e-12)
    assert own.random() == plain.random()


@pytest.mark.parametrize("both", [True, False])
def test_mean_utility(both):
    aim = paper(objective={"penalise_above": both}).objective
    sizes = np.geomspace(1e4, 1e7, 600).reshape(3, -1)
    found = kernels.mean_utility(sizes, aim.goal, aim.tolerance, aim.edge, both)
    np.testing.assert_allclose(found, utility(aim, sizes).mean(axis=0), atol=1e-12)


@pytest.mark.parametrize("years", [1, 5])
def test_changes(years):
    values = np.random.default_rng(0).normal(size=(years, 7))
    np.testing.assert_array_equal(kernels.changes(values), np.abs(np.diff(values, axis=0)))


def test_share_between_includes_both_ends():
    values = np.array([[0.0, 1, 2, 3], [1, 1, 3, 4]])
    assert kernels.share_between(values, 1.0, 2.0).tolist() == [0.5, 1, 0.5, 0]


@pytest.mark.parametrize("other", [[], [0, 0], [1e-200, 1e200], [5e4, 0]])
def test_histograms_of_any_span_add_up(other):
    values = np.array([*other, 7e4, 7e4, 9e4], float)
    total = Distribution.of(values[:-3], 1e5) + Distribution.of(values[-3:], 1e5)
    distinct, counts = np.unique(values, return_counts=True)
    assert total.cumulative().to_dict() == dict(
        zip(distinct, counts.cumsum() / len(values), strict=True)
    )
