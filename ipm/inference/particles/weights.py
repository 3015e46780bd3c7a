"""Whether importance weights can be trusted. With the weights w summing to 1:

    effective size             1 / sum(w^2)
    ... of the tail at q       q (1 - q) / sum(w^2 (I - q)^2)     I is 1 below that quantile, else 0
    Pareto k                   the shape of a generalised Pareto fitted to the largest weights

A k above 0.7 means that weights much heavier than any seen so far are likely.
Source: Vehtari et al. 2024, Journal of Machine Learning Research 25(72):1-58.
"""

import numpy as np

from ipm.arrays import Floats
from ipm.inference.arviz_compat import array_stats

TAILS = (0.05, 0.95)  # the ends of the intervals that are reported


def pareto_k(log_weights: Floats) -> float:
    # Where the guide is exact and the data say nothing, the largest weights are all the same.
    if np.ptp(np.sort(log_weights)[-20:]) < 1e-9:
        return 0.0
    with np.errstate(all="ignore"):
        # It takes log likelihoods of values left out, whose weights are their reciprocals.
        return float(array_stats().psislw(log_weights.max() - log_weights)[1])


def tail_ess(draws: Floats, weights: Floats) -> float:
    """The least over both tails of all quantities. `draws` is (quantities, independent draws)."""
    ranked = weights[np.argsort(draws[np.ptp(draws, axis=1) > 0], axis=1)]
    below = ranked.cumsum(axis=1) - ranked / 2
    sizes = [q * (1 - q) / ((ranked * ((below < q) - q)) ** 2).sum(axis=1) for q in TAILS]
    return float(np.min(sizes))
