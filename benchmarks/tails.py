"""Whether the particles' 90% intervals are off, or vary more than their ESS says.

    python benchmarks/tails.py SEEDS MODEL...

A long run of NUTS gives each interval's ends. Of a default fit's draws, 5% should lie past each.
"""

import sys

import numpy as np
import pandas as pd

import ipm

NAMES = ["growth_rate", "theta", "carrying_capacity", "process_sd"]
LONG = {"sampler": "tape", "min_ess": 30_000, "max_draws": 10**6}


def _draws(fit: ipm.Fit) -> pd.DataFrame:
    return fit.parameters[NAMES].assign(population=fit.population)


def tails(model: str, seeds: int) -> str:
    low, high = _draws(ipm.fit(model, **LONG)).quantile([0.05, 0.95]).to_numpy()
    fits = (_draws(ipm.fit(model, seed=seed)) for seed in range(seeds))
    shares = np.array([[*(x < low).mean(), *(x > high).mean()] for x in fits])
    means = shares.mean(axis=0)
    sd = np.sqrt(shares.var(axis=0, ddof=1).mean())
    return f"| {model} | {means.mean():.2%} | {means.min():.1%} to {means.max():.1%} | {sd:.2%} |"


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    for path in sys.argv[2:]:
        print(tails(path, int(sys.argv[1])), flush=True)
