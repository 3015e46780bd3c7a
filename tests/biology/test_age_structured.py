import numpy as np
import pytest

from ipm.biology.age_structured import AgeModel

SURVIVAL = {1: [0.6, 0.8], 2: [0.7, 0.85], 3: [0.8, 0.9, 0.88], 5: [0.7, 0.8, 0.85, 0.9, 0.93]}


def model(age=3, vulnerability=2.0, theta=2.0):
    survival = np.array(SURVIVAL[age])[:, None]
    return AgeModel(age, survival, 0.15, theta, 1000.0, 0.1, vulnerability)


def column(*sizes):
    return np.array(sizes, dtype=float)[:, None]


def leslie(age, gamma):
    s = SURVIVAL[age]
    matrix = np.diag(s[:-1], -1)
    matrix[-1, -1] = s[-1]
    matrix[0, -1] = gamma * s[-1]
    if age == 1:
        matrix[0, 0] = gamma * s[0]
    return matrix


@pytest.mark.parametrize("age", SURVIVAL)
def test_the_matrix_has_the_stated_growth_rate_and_stable_shares(age):
    birds = model(age)
    matrix = leslie(age, birds.reproductive_rate.item())
    values, vectors = np.linalg.eig(matrix)
    leading = vectors[:, values.real.argmax()].real
    assert values.real.max() == pytest.approx(1.15)
    assert birds.stable_shares.ravel() == pytest.approx(leading / leading.sum())
    assert birds.projected(np.eye(birds.classes)) == pytest.approx(matrix)


def test_the_reproductive_rate_of_three_classes_has_its_closed_form():
    expected = 1.15**2 * (1.15 - 0.88) / (0.8 * 0.9 * 0.88)
    assert model().reproductive_rate.item() == pytest.approx(expected)


@pytest.mark.parametrize("age", SURVIVAL)
@pytest.mark.parametrize("total", [100, 700, 1000, 1200])
def test_at_stable_shares_it_is_the_theta_logistic_model(age, total):
    birds = model(age)
    expected = total * (1 + 0.15 * (1 - (total / 1000) ** 2))
    assert birds.autumn(total * birds.stable_shares) == pytest.approx(
        expected * birds.stable_shares
    )


def test_each_class_is_damped_by_its_own_size():
    birds = model()
    sizes = column(100, 150, 400)
    change = leslie(3, birds.reproductive_rate.item()) @ sizes - sizes
    damping = 1 - (sizes / (1000 * birds.stable_shares)) ** 2
    assert birds.autumn(sizes) == pytest.approx(sizes + damping * change)


def test_a_declining_class_above_its_capacity_does_not_grow():
    assert model().autumn(column(600, 0, 10))[0] == 600


def test_sizes_stay_finite_and_never_negative_far_above_capacity():
    birds = model(theta=500.0)
    assert birds.autumn(1e6 * birds.stable_shares).tolist() == [[0], [0], [0]]


@pytest.mark.parametrize(
    ("vulnerability", "quota", "left"),
    [
        (2, 0, [100, 100, 300]),
        (2, 60, [80, 90, 270]),  # h = 60 / (2 x 100 + 400)
        (1, 50, [90, 90, 270]),
        (2, 420, [0, 20, 60]),  # the young run out at h = 0.5
        (0.5, 470, [30, 0, 0]),
        (2, 9000, [0, 0, 0]),
    ],
)
def test_a_quota_falls_on_the_classes_by_their_vulnerability(vulnerability, quota, left):
    harvested = model(vulnerability=vulnerability).harvested(column(100, 100, 300), quota)
    assert harvested.ravel() == pytest.approx(left)


def test_empty_classes_are_harvested_without_fault():
    young = np.random.default_rng(0).uniform(0, 100, 1000)
    left = model(vulnerability=1.7).harvested(np.array([young, 0 * young, 0 * young]), 30.0)
    assert left == pytest.approx(np.array([np.maximum(young - 30, 0), 0 * young, 0 * young]))
    assert not model().harvested(column(0, 0, 0), 30.0).any()
