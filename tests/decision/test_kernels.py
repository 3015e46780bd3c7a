"""Each compiled loop against a plain NumPy twin."""

import numpy as np
import pytest

from ipm.decision import banded, kernels, seasons

GRID = np.concatenate([[0], np.geomspace(1, 100, 30)])


def test_place():
    sizes = np.concatenate([[0, 1, 100, 500, 0.5], np.random.default_rng(0).uniform(0, 120, 200)])
    found = kernels.place(sizes, GRID)
    np.testing.assert_allclose(found, np.interp(sizes, GRID, np.arange(31)), atol=1e-5)
    assert found.max() < 30


@pytest.mark.parametrize("pooled", [True, False])
@pytest.mark.parametrize("quotas", [1, 3])
def test_read(pooled, quotas):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, quotas, 31))
    weights = rng.random((2, 4))
    positions = np.sort(np.maximum(rng.uniform(-10, 30, (2, 3, 4, 9)), 0)).astype(np.float32)
    expected = np.zeros((2, 3, 9))
    for m, q, n in np.ndindex(2, 3, 4):
        expected[m, q] += weights[m, n] * np.interp(
            positions[m, q, n], range(31), values[m, q % quotas]
        )
    found = kernels.read(values, positions, (positions == 0).sum(axis=-1), weights, pooled)
    np.testing.assert_allclose(found, expected.sum(axis=0, keepdims=True) if pooled else expected)


@pytest.mark.parametrize("models", [1, 2])
def test_smooth(models):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(models, 3, 31))
    noise = rng.dirichlet(np.ones(7), 2)
    values[:, 1, :20], values[:, 2], noise[1, :2] = 0.5, 0.5, 0  # the stretches that it skips
    noise /= noise.sum(axis=1, keepdims=True)
    found = kernels.smooth(values, noise)
    for m, q in np.ndindex(2, 3):
        row = values[m % models, q]
        np.testing.assert_allclose(
            found[m, q], [row[0], *np.correlate(np.pad(row[1:], 3, "edge"), noise[m])]
        )


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("count", [1, 4, 11])
def test_the_banded_matrix_smooths_and_then_reads(threads, count, monkeypatch):
    monkeypatch.setattr(banded, "THREADS", threads)
    monkeypatch.setattr(banded, "LEAST_ENTRIES_FOR_A_THREAD", 10)
    rng = np.random.default_rng(0)
    values = rng.normal(size=(count, 31))
    noise = rng.dirichlet(np.ones(7), 3)
    weights = rng.random((3, 2))
    centres = np.linspace(-4, 33, 60) - np.array([0, 9])[:, None, None]
    positions = np.clip(centres + rng.normal(size=(3, 2, 2, 60)), 0, 29.99).astype(np.float32)
    expected = np.zeros((count, 2, 60))
    for k, m, q, n in np.ndindex(count, 3, 2, 2):
        smoothed = [values[k, 0], *np.correlate(np.pad(values[k, 1:], 3, "edge"), noise[m])]
        expected[k, q] += weights[m, n] * np.interp(positions[m, q, n], range(31), smoothed)
    season = seasons.Season(positions, None, weights, pooled=True, bag=None, ahead=None)
    found = banded.Banded.of(season, noise, 31).times(values)
    np.testing.assert_allclose(found, expected.reshape(count, -1))


def test_best_values():
    reward, expected = np.random.default_rng(0).normal(size=(2, 4, 5))
    reward[0, 0] = -np.inf
    reward[1] = -np.inf
    expected[2, 1] = np.nan
    found = kernels.best_values(reward, expected, 0.9)
    np.testing.assert_allclose(found, (reward + 0.9 * expected).max(axis=1))
