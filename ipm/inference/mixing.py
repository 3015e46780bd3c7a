"""Convergence diagnostics, which say whether draws can be trusted.

Each quantity has draws of shape (chains, draws). ArviZ splits each chain in half, and replaces the
draws by the normal scores of their ranks. With n draws in each half, W the variance within the
halves, B / n the variance of their means, and rho_t the autocorrelation at lag t:

    R-hat = sqrt(((n - 1) W + B) / (n W))
    ESS   = the number of all draws / (1 + 2 sum_t rho_t)

R-hat is also computed for the distances from the median, and the larger of the two counts. A fit is
judged by the worst R-hat and bulk ESS over all quantities but the fixed ones. A quantity whose
diagnostic cannot be computed counts as not mixed.

Source: ArviZ's `rhat` and `ess`.
"""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from ipm.arrays import Floats
from ipm.decision.threads import in_threads
from ipm.errors import ConvergenceError
from ipm.inference.arviz_compat import array_stats
from ipm.inference.settings import MAX_DIVERGENT_SHARE, MAX_RHAT, Diagnostics, Sampling

# By nutpie's name for each: PyMC's name, and the type.
STATISTICS = {
    "diverging": ("diverging", bool),
    "energy": ("energy", float),
    "depth": ("tree_depth", np.uint64),
    "n_steps": ("n_steps", np.uint64),
    "step_size": ("step_size", float),
    "logp": ("lp", float),
}
# The draws, the sampler's statistics, and how they converged.
Sampled = tuple[xr.Dataset, xr.Dataset, Diagnostics]


class UnmixedError(ConvergenceError):
    """The sampler did not converge.

    `draws` are the last that were made. If `only_short`, they were sound but too few.
    """

    def __init__(
        self, finding: str, draws: xr.Dataset | None = None, only_short: bool = False
    ) -> None:
        super().__init__(finding)
        self.draws = draws
        self.only_short = only_short


def max_rhat(posterior: xr.Dataset) -> float:
    return max(_each(array_stats().rhat, posterior, math.inf), default=math.inf)


def min_ess(posterior: xr.Dataset) -> float:
    return min(_each(array_stats().ess, posterior, 0.0), default=0.0)


def _each(measure: Callable[[Floats], Floats], posterior: xr.Dataset, failed: float) -> list[float]:
    """Apply `measure` to each scalar quantity that varies, with `failed` where it cannot be."""

    def measured(draws: Floats) -> float:
        if not np.isfinite(draws).all() or not np.ptp(draws, axis=1).any():
            return failed
        with np.errstate(all="ignore"):
            return failed if np.isnan(found := measure(draws)) else float(found)

    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    columns = [x for v in posterior.values() for x in np.moveaxis(v.values.reshape(shape), 2, 0)]
    return list(in_threads(measured, [x for x in columns if np.ptp(x) != 0]))


def diagnosed(
    watched: xr.Dataset, statistics: xr.Dataset, sampler: str, target_accept: float = 0.0
) -> Diagnostics:
    """Compute the diagnostics of a set of chains.

    Parameters
    ----------
    watched
        The draws by which convergence is judged, each as (chain, draw, ...).
    statistics
        The sampler's statistics, with `diverging` as (chain, draw).
    sampler, target_accept
        The sampler's name and its target acceptance rate, which are only recorded.

    Returns
    -------
    Diagnostics
    """
    return Diagnostics(
        max_rhat=max_rhat(watched),
        min_ess=min_ess(watched),
        divergences=int(statistics["diverging"].sum()),
        draws=statistics["diverging"].size,
        target_accept=target_accept,
        sampler=sampler,
    )


def faults(found: Diagnostics, settings: Sampling) -> list[str]:
    """A phrase for each requirement that the draws fail. The list is empty if they converged."""
    wrong = found.weight_faults
    if found.max_rhat > MAX_RHAT:
        wrong.append(f"the chains disagree (R-hat {found.max_rhat:.3f}, above {MAX_RHAT})")
    if found.min_ess < settings.min_ess:
        wrong.append(f"the smallest ESS is {found.min_ess:,.0f}, short of {settings.min_ess:,}")
    if found.divergent_share >= MAX_DIVERGENT_SHARE:
        wrong.append(f"{found.divergent_share:.1%} diverged (limit {MAX_DIVERGENT_SHARE:.1%})")
    return wrong
