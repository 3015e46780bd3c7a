"""Abundances evenly spaced in their logarithm, on which lognormal noise is a convolution."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from ipm.parts.distributions import LogNormal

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

    def noise(self, noise: LogNormal, fates: tuple[list[float], list[float]]) -> Values:
        """The probability that a catastrophe and the noise move a size so many points.

        Parameters
        ----------
        noise
            The process's noise, with an `sd` of shape (models, 1).
        fates
            The shares that a catastrophe, or none, may spare, and their probabilities.

        Returns
        -------
        Floats
            As (models, 2 reach + 1), for moves from `reach` points down to `reach` points up.
        """
        spared, chances = np.array(fates)
        reach = math.ceil(np.log(noise.at(NOISE_REACH).max() / spared.min()) / self.step)
        edges = np.exp((np.arange(-reach, reach) + 0.5) * self.step)
        scores = noise.as_normal(edges / spared[:, None, None]).score
        below = np.where(np.abs(scores) > NOISE_REACH, scores > 0, ndtr(scores))
        return np.tensordot(chances, np.diff(below, prepend=0, append=1), 1)
