"""A grid of abundances that are evenly spaced in their logarithm.

    N_0 = 0        N_i = lowest exp(step (i - 1))  for i = 1, 2, ...

Lognormal noise moves every positive point by the same number of steps with the same probability, so
taking an expectation over the noise is a convolution. A population of zero stays at zero.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtr

from ipm.arrays import Floats, Indices
from ipm.parts.distributions import LogNormal

# Noise is followed to this many standard deviations. The remaining probability, 6 in 10 million,
# is added to the outermost bins.
NOISE_REACH = 5


@dataclass(frozen=True)
class Grid:
    """Zero, and then sizes from `lowest` to `highest` or just above, `step` apart in their log."""

    lowest: float
    highest: float
    step: float

    @cached_property
    def sizes(self) -> Floats:
        steps = math.ceil(math.log(self.highest / self.lowest) / self.step)
        return np.concatenate([[0], self.lowest * np.exp(self.step * np.arange(steps + 1))])

    def __len__(self) -> int:
        return len(self.sizes)

    def _below(self, size: Floats) -> Indices:
        steps = np.log(np.maximum(size, self.lowest) / self.lowest) / self.step
        return np.minimum(steps.astype(np.intp) + (size >= self.lowest), len(self) - 2)

    def locate(self, size: Floats) -> tuple[Indices, Floats]:
        """The point at or below each size, and the share of the way from it to the next point."""
        below = self._below(size)
        return below, np.clip((size - self.sizes[below]) / np.diff(self.sizes)[below], 0, 1)

    def nearest(self, size: Floats) -> Indices:
        below = self._below(size)
        return below + (2 * size > (self.sizes[:-1] + self.sizes[1:])[below])

    def noise(self, noise: LogNormal, fates: tuple[list[float], list[float]]) -> Floats:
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
