"""The second half of a staged population's year: harvest, then noise and any catastrophe.

From the grown sizes G, an action a leaves L(G, a) and gives a bag. The next census is

    N'_i = L_i f exp(process_sd z_i)

where the z_i are independent standard normal scores, and f is the share that a catastrophe spares
(1 if there is none). Models that agree on L, on the bag and on the noise form one harvest class,
and share its matrices. The solver's time and memory grow with the number of classes.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from ipm.arrays import Floats, Indices
from ipm.decision.stage_grid import TINY, StageGrid
from ipm.decision.stage_noise import even_scores, noise_of_total
from ipm.errors import InputError
from ipm.limits import MAX_TRANSITIONS
from ipm.parts import ModelSet, Process
from ipm.parts.distributions import LogNormal

# Models are compared at this many sizes, and are alike if they agree to this relative tolerance.
PROBES = 32
ALIKE = 1e-9
# The number of scores over which a reward is averaged.
REWARD_SCORES = 41
# Values are averaged over about this many combinations of the stages' Gauss-Hermite nodes.
NOISE_NODES = 125


@dataclass(frozen=True)
class HarvestClass:
    """Models that harvest alike and have the same noise.

    Attributes
    ----------
    rows
        The positions of these models in their `ModelSet`.
    process
        The process of one of them. It stands for all of them, except in growth.
    grid
        Its points serve both as the grown sizes and as the sizes at the next census.
    """

    rows: Indices
    process: Process
    grid: StageGrid

    @cached_property
    def reward(self) -> Floats:
        """The season's expected reward, as (grown sizes, actions)."""
        spec = self.process.spec
        left, bag = self._hunted
        totals = left.sum(axis=0)
        if not self._is_noisy:
            return spec.reward(totals, bag[..., None]) @ self._fate_chances
        noise = self._noise_of_totals()
        mean = sum(
            chance * spec.reward(totals * noise.at(score), bag[..., None])
            for score, chance in zip(*even_scores(REWARD_SCORES), strict=True)
        )
        return mean @ self._fate_chances

    @cached_property
    def risk(self) -> Floats:
        """The probability of too few animals at the next census, as (grown sizes, actions)."""
        too_few = self.process.spec.objective.too_few
        totals = self._hunted[0].sum(axis=0)
        if not self._is_noisy or too_few <= 0:
            return (totals < too_few) @ self._fate_chances
        with np.errstate(divide="ignore"):  # an empty population has too few for certain
            score = self._noise_of_totals().as_normal(too_few / totals).score
        return ndtr(score) @ self._fate_chances

    def expect(self, values: Floats) -> Floats:
        """The expectation of values at the next census.

        Parameters
        ----------
        values
            As (points,), or as (points, actions) if they depend on the action that was taken.

        Returns
        -------
        Floats
            As (grown sizes, actions).
        """
        if self._is_noisy:
            values = self._noise_matrix @ values
        matrix = self._harvest_matrix if values.ndim == 1 else self._harvest_matrix_by_action
        return (matrix @ values.ravel()).reshape(len(self.grid), -1)

    @property
    def _is_noisy(self) -> bool:
        return bool(self.process.noise.sd > 0)

    @property
    def _fate_chances(self) -> Floats:
        return np.array(self.process.spec.population.fates[1])

    @cached_property
    def _hunted(self) -> tuple[Floats, Floats]:
        """L f as (stages, grown sizes, actions, fates), and the bag as (grown sizes, actions)."""
        spec = self.process.spec
        left, bag = self.process.act(self.grid.sizes[..., None], spec.offered.options)
        return left[..., None] * spec.population.fates[0], bag

    def _noise_of_totals(self) -> LogNormal:
        """The factor by which noise multiplies each total, as (grown sizes, actions, fates)."""
        left = self._hunted[0] + TINY
        shares = left / left.sum(axis=0)
        return noise_of_total(self.process.noise, (shares**2).sum(axis=0))

    @cached_property
    def _noise_matrix(self) -> sparse.csr_array:
        """From values on the grid to their expectation before the noise, as (points, points)."""
        stages = len(self.grid.sizes)
        nodes, weights = np.polynomial.hermite_e.hermegauss(round(NOISE_NODES ** (1 / stages)))
        combinations = np.transpose(list(product(range(len(nodes)), repeat=stages)))
        factors = self.process.noise.at(nodes[combinations])
        chances = weights[combinations].prod(axis=0)
        sizes = self.grid.sizes[..., None] * factors[:, None]
        return self.grid.reader(sizes, chances / chances.sum())

    @cached_property
    def _harvest_matrix(self) -> sparse.csr_array:
        """Interpolates at what each action leaves, as (grown sizes x actions, points)."""
        left = self._hunted[0]
        return self.grid.reader(left.reshape(len(left), -1, left.shape[-1]), self._fate_chances)

    @cached_property
    def _harvest_matrix_by_action(self) -> sparse.csr_array:
        """The same, with a column for each point and action. Each action reads its own values."""
        matrix = self._harvest_matrix.tocoo()
        actions = len(self.process.spec.offered.options)
        columns = matrix.col * actions + matrix.row % actions
        return sparse.csr_array((matrix.data, (matrix.row, columns)), shape=(matrix.shape[0],) * 2)


def harvest_classes(models: ModelSet, grid: StageGrid) -> list[HarvestClass]:
    """Group the models by what their processes do, whichever parameters cause it.

    Each model takes every action on offer from the same probe sizes. The classes, and their order,
    do not depend on the order of the models.
    """
    shares = np.random.default_rng(0).dirichlet(np.ones(len(grid.sizes)), PROBES).T
    probes = shares * np.geomspace(grid.top / 1000, grid.top, PROBES)
    results = np.array([_probed(models.process(row), probes) for row in range(len(models))])
    classes = []
    remaining = models.order
    while len(remaining):
        first = remaining[0]
        alike = np.isclose(results[remaining], results[first], ALIKE, ALIKE, equal_nan=True)
        members = alike.all(axis=1)
        classes.append(HarvestClass(np.sort(remaining[members]), models.process(first), grid))
        remaining = remaining[~members]
    _require_within_limit(len(classes), grid, len(models.spec.offered.options))
    return classes


def _probed(process: Process, probes: Floats) -> Floats:
    """What is left and what is bagged, as shares of the probes' totals, and the noise."""
    left, bag = process.act(probes[..., None], process.spec.offered.options)
    shares = np.concatenate([left, bag[None]]) / probes.sum(axis=0)[:, None]
    return np.append(shares, process.noise.at(np.array([-1, 1])))


def _require_within_limit(classes: int, grid: StageGrid, actions: int) -> None:
    entries = classes * len(grid) * actions * 2 ** len(grid.axes)
    if classes > 1 and entries > MAX_TRANSITIONS:
        raise InputError(
            f"the models have {classes} different harvests or noises. With {actions} actions the "
            f"solver would hold {entries:,} transitions, and its limit is {MAX_TRANSITIONS:,}. "
            "Use fewer models, or offer fewer actions by raising the step"
        )
