"""How well chains have mixed: ArviZ's rank-normalised R-hat, and bulk effective sample size.

Each is the worst over all quantities but the fixed ones. What cannot be measured is not mixed.
"""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from ipm.biology import Array
from ipm.decision.threads import in_threads
from ipm.inference.stack import load_quietly

arviz = load_quietly("arviz")


def max_rhat(posterior: xr.Dataset) -> float:
    return max(_each(arviz.rhat, posterior, math.inf), default=math.inf)


def min_ess(posterior: xr.Dataset) -> float:
    return min(_each(arviz.ess, posterior, 0.0), default=0.0)


def _each(measure: Callable[[Array], Array], posterior: xr.Dataset, failed: float) -> list[float]:
    def measured(draws: Array) -> float:
        if not np.isfinite(draws).all() or not np.ptp(draws, axis=1).any():
            return failed
        with np.errstate(all="ignore"):
            return failed if np.isnan(found := measure(draws)) else float(found)

    shape = (posterior.sizes["chain"], posterior.sizes["draw"], -1)
    columns = [x for v in posterior.values() for x in np.moveaxis(v.values.reshape(shape), 2, 0)]
    return list(in_threads(measured, [x for x in columns if np.ptp(x) != 0]))
