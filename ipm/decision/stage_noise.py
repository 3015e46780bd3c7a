"""The effect of process noise on the total of several stages or age classes.

Noise multiplies each stage by its own lognormal factor, with log standard deviation sigma. The sum
of the stages is then not lognormal, but it is close to the lognormal that has the same mean and
variance. If q is the sum of the stages' squared shares, the total is multiplied by a factor with

    log standard deviation   s = sqrt(ln(1 + q (exp(sigma^2) - 1)))
    median                   exp((sigma^2 - s^2) / 2)

This is exact when one stage holds all the animals (q = 1). It is known as the Fenton-Wilkinson
approximation.
"""

import numpy as np

from ipm.arrays import Floats
from ipm.decision.grid import NOISE_REACH
from ipm.parts.distributions import LogNormal


def noise_of_total(noise: LogNormal, squared_shares: Floats) -> LogNormal:
    """The factor on the total, given the factor `noise` on each stage and q (of any shape)."""
    variance = np.log1p(np.expm1(noise.sd**2) * squared_shares)
    return LogNormal(noise.median * np.exp((noise.sd**2 - variance) / 2), np.sqrt(variance))


def even_scores(count: int) -> tuple[Floats, Floats]:
    """Evenly spaced standard normal scores and their probabilities, each as (count,).

    Use these to average a utility. A few Gauss-Hermite nodes would miss its steep edges.
    """
    scores = np.linspace(-NOISE_REACH, NOISE_REACH, count)
    density = np.exp(-(scores**2) / 2)
    return scores, density / density.sum()
