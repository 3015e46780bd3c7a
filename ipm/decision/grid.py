"""Abundances evenly spaced in their logarithm, on which lognormal noise is a convolution."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Values = NDArray[np.float64]

# Standard deviations of noise that are followed; the rest, 6 in 10 million, joins the last bins.
NOISE_REACH = 5


@dataclass(frozen=True)
class Grid:
    """Zero, which absorbs, and then `lowest` times exp(step i), up to `highest` or just past."""

    lowest: float
    highest: float
    step: float

    @cached_property
    def sizes(self) -> Values:
        steps = math.ceil(math.log(self.highest / self.lowest) / self.step)
        return np.concatenate([[0], self.lowest * np.exp(self.step * np.arange(steps + 1))])

    def __len__(self) -> int:
        return len(self.sizes)

    def _below(self, size: Values) -> NDArray[np.intp]:
        steps = np.log(np.maximum(size, self.lowest) / self.lowest) / self.step
        return np.minimum(steps.astype(np.intp) + (size >= self.lowest), len(self) - 2)

    def locate(self, size: Values) -> tuple[NDArray[np.intp], Values]:
        """The point at or below each size, and how far it lies towards the next."""
        below = self._below(size)
        return below, np.clip((size - self.sizes[below]) / np.diff(self.sizes)[below], 0, 1)

    def nearest(self, size: Values) -> NDArray[np.intp]:
        below = self._below(size)
        return below + (2 * size > (self.sizes[:-1] + self.sizes[1:])[below])

    def noise(self, sd: Values, fates: tuple[list[float], list[float]]) -> Values:
        """For each sd, the chance of moving so many points down or up: the lognormal, binned.

        `fates` has factors that come before it, and their chances.
        """
        shifts = np.log(fates[0])
        reach = math.ceil((NOISE_REACH * sd.max() - shifts.min()) / self.step)
        edges = (np.arange(-reach, reach) + 0.5) * self.step
        scores = (edges - shifts[:, None, None]) / sd[:, None]
        below = np.where(np.abs(scores) > NOISE_REACH, scores > 0, ndtr(scores))
        return np.tensordot(fates[1], np.diff(below, prepend=0, append=1), 1)
