"""How well chains have mixed: rank-normalised split R-hat, and bulk effective sample size.

ArviZ gives the same figures, and the tests hold these to it. But it takes a second to import, which
is as long as a usual fit takes to sample.
Source: Vehtari, Gelman, Simpson, Carpenter and Bürkner 2021, Bayesian Analysis 16, 667-718.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from ipm.decision.grid import Values


class Mixing(NamedTuple):
    rhat: float
    ess: float


def mixing(draws: Values) -> Mixing:
    """Of one quantity, as (chain, draw). What cannot be measured counts as not mixed at all."""
    if not np.isfinite(draws).all() or not np.ptp(draws, axis=1).any():
        return Mixing(math.inf, 0.0)
    half = draws.shape[1] // 2
    halves = np.concatenate([draws[:, :half], draws[:, -half:]])
    bulk, tails = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat, ess = np.maximum(_rhat(bulk), _rhat(tails)), _ess(bulk)
    return Mixing(math.inf if np.isnan(rhat) else float(rhat), 0.0 if np.isnan(ess) else ess)


@lru_cache(1)
def _scores_of_ranks(size: int) -> Values:
    """For the ranks 1, 1.5, 2, and so on."""
    return special.ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))


def _normal_scores(draws: Values) -> Values:
    """Equal draws, as a rejected step leaves them, share their mean rank."""
    order = np.argsort(draws, axis=None)
    ordered, scores = draws.ravel()[order], np.empty(draws.size)
    edges = np.flatnonzero(np.concatenate([[True], ordered[1:] != ordered[:-1], [True]]))
    scores[order] = _scores_of_ranks(draws.size)[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.reshape(draws.shape)


def _variances(chains: Values) -> tuple[float, float]:
    """The variance within a chain, and that of the posterior as all chains show it."""
    within, length = chains.var(axis=1, ddof=1).mean(), chains.shape[1]
    return within, within * (length - 1) / length + chains.mean(axis=1).var(ddof=1)


def _rhat(chains: Values) -> float:
    within, pooled = _variances(chains)
    return np.sqrt(pooled / within)


def _ess(chains: Values) -> float:
    """Autocorrelations are summed in pairs, held from rising, for as long as they stay positive."""
    (within, pooled), length = _variances(chains), chains.shape[1]
    padded = fft.next_fast_len(2 * length, real=True)
    power = np.abs(fft.rfft(chains - chains.mean(axis=1, keepdims=True), padded)) ** 2
    correlation = 1 - (within - fft.irfft(power.mean(axis=0), padded) / length) / pooled
    correlation[0] = 1
    pairs = correlation[: 2 * ((length - 1) // 2)].reshape(-1, 2).sum(axis=1)
    last = np.argmax(np.append(pairs[:-1] <= 0, True))
    # The next even lag steadies the sum for chains that swing from side to side.
    rest = correlation[2 * last] if pairs[last] >= 0 else max(correlation[2 * last], 0)
    time = 2 * np.minimum.accumulate(pairs[:last]).sum() - 1 + rest
    return float(chains.size / np.maximum(time, 1 / math.log10(chains.size)))
