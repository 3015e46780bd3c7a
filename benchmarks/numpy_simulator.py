"""The peer for the simulator: all runs at once, in plain vectorised NumPy."""

import numpy as np
import pandas as pd

from ipm.evaluation.managers import ByTotal
from ipm.inputs.spec import Spec


def simulate(spec: Spec, draws: pd.DataFrame, table: ByTotal, years: int) -> dict[str, float]:
    """A run for each draw. The strategy is read from the same table as ipm reads."""
    rng, aim, grid = np.random.default_rng(0), spec.objective, table.grid
    size, r, theta, capacity, sd = (
        draws[name].to_numpy()
        for name in ("population", "growth_rate", "theta", "carrying_capacity", "process_sd")
    )
    sizes, bags, quotas = np.empty((3, years, len(draws)))
    for year in range(years):
        place = np.rint(np.log(np.maximum(size, grid.lowest) / grid.lowest) / grid.step) + 1
        quotas[year] = table.quotas[np.minimum(place.astype(int), len(grid) - 1)]
        autumn = np.maximum(size * (1 + r * (1 - (size / capacity) ** theta)), 0)
        bags[year] = np.minimum(quotas[year], autumn)
        sizes[year] = size = (autumn - bags[year]) * np.exp(sd * rng.standard_normal(len(size)))
    utility = 1 / (1 + np.exp((np.abs(sizes - aim.goal) - aim.tolerance) / aim.edge))
    weight, (low, high) = aim.population_weight, aim.band
    return {
        "mean_reward": weight * utility.mean() + (1 - weight) * bags.mean() / spec.quota.max,
        "within_share": np.mean((low <= sizes) & (sizes <= high)),
        "closed_share": np.mean(quotas == 0),
        "share_below_threshold": np.mean(sizes < low),
        "mean_harvest": bags.mean(),
        "mean_quota_change": np.abs(np.diff(quotas, axis=0)).mean(),
        "median_population": np.median(sizes),
        "median_harvest": np.median(bags),
    }
