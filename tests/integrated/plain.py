"""One year of `every_part.toml` in plain arithmetic, with none of the package's equations."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.special import expit, logit

EVERY_PART = Path(__file__).with_name("every_part.toml")
V = 1.5


def year(p, size, bag, ponds, frost, scores):
    """`scores` has each rate's yearly score and the sum of its walk's steps, by their names."""

    def effect(rate):
        return sum(p[f"{rate}_{x}_sd"] * scores[f"{rate}_{x}"] for x in ("yearly", "drift"))

    capacity = p["carrying_capacity"] * p["capacity_factor"]
    capacity = capacity * np.exp(effect("capacity") + p["capacity_per_ponds"] * (ponds - 5))
    d0 = (1 + p["growth_rate"] * (1 - (size / capacity) ** p["theta"])) / p["survival"] - 1
    e = effect("reproduction") + p["reproduction_per_ponds"] * (ponds - 4)
    d = np.minimum(d0, 0) + np.maximum(d0, 0) * p["reproduction_factor"] * np.exp(e)
    s = expit(logit(p["survival"]) + effect("survival") + p["survival_per_frost"] * (frost - 10))
    grown, kill = size * s * (1 + d), bag / (1 - p["unretrieved"])
    young = np.maximum(d, 0.001) / (1 + np.maximum(d, 0.001))
    h = kill / (grown * (1 - young + V * young))
    return SimpleNamespace(
        d=d,
        s=s,
        grown=grown,
        left=grown - kill,
        august=size * s ** (5 / 12) * (1 + d),
        december=size * s ** (9 / 12) * (1 + d) - 0.6 * kill,
        field=np.log(young * (1 - V * h) / ((1 - young) * (1 - h))),
        wings=np.log(V * young / (1 - young)),
        survival=s * (1 - h),
        recovery=h * (1 - p["unretrieved"]) * p["rings_reporting"],
    )


def ring_chances(years, ringed):
    """Of a report in each season from `ringed` on, and then of none."""
    alive = np.cumprod([1, *(each.survival for each in years[ringed:-1])])
    chances = alive * [each.recovery for each in years[ringed:]]
    return [*chances, 1 - chances.sum()]
