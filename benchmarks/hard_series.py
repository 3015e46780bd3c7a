"""Simulated series that are hard to fit. The populations share no code with the package."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w

CAPACITY = 100_000
SURVIVAL = 0.8
FIRST_YEAR = 1800
DRIFT = {"factor": {"low": 0.3, "high": 1.1}, "drift_sd": {"low": 0.02, "high": 0.2}}


@dataclass(frozen=True)
class Stock:
    """`rates` are harvest rates, spread evenly over the years. Sizes are shares of the capacity."""

    years: int = 30
    first: float = 0.5
    growth: float = 0.2
    theta: float = 2.0
    process_sd: float = 0.06
    error_sd: float = 0.12
    rates: tuple[float, ...] = (0.05, 0.12, 0.08)
    fall: float = 0.0  # of the growth rate, over all the years
    series: int = 1
    counted: float = 1.0  # the share of years
    span: float = 1.0  # the share of the years over which each series runs, one after another
    late: float = 0.0  # the share of the years that have only bags, at the start
    fleets: int = 1
    month: str = "march"
    coverage: float | None = None  # a factor of doubt
    keys: dict[str, Any] = field(default_factory=dict)


STOCKS = {
    "long": Stock(years=70),
    "ten_indices": Stock(years=70, series=10, counted=0.5, coverage=3, error_sd=0.25),
    "fishery": Stock(
        years=66,
        first=1.0,
        growth=0.4,
        theta=1.0,
        error_sd=0.2,
        rates=(0.0, 0.02, 0.08, 0.25, 0.2, 0.15),
        series=6,
        span=0.3,
        fleets=10,
        coverage=30,
    ),
    "long_catch_history": Stock(
        years=70,
        first=1.0,
        growth=0.3,
        theta=1.0,
        process_sd=0.1,
        error_sd=0.2,
        rates=(0.0, 0.05, 0.2, 0.35, 0.25, 0.15, 0.1),
        span=0.4,
        late=0.6,
        coverage=30,
    ),
    "hard_hunted": Stock(years=60, first=0.05, growth=0.5, error_sd=0.05, rates=(0.2, 0.28, 0.32)),
    "cyclic": Stock(
        years=45, growth=0.6, theta=3.5, process_sd=0.15, rates=(0.03,), month="august"
    ),
    "near_capacity": Stock(years=50, first=1.0, theta=6, rates=(0.01,)),
    "nearly_noiseless": Stock(years=40, process_sd=0.005, error_sd=0.01),
    "very_noisy": Stock(years=40, process_sd=0.25, error_sd=0.5),
    "index_with_no_scale": Stock(years=40, coverage=100),
    "one_way_decline": Stock(years=35, first=0.9, rates=(0.03,), fall=0.35),
    "crash_and_recovery": Stock(years=60, first=1.0, rates=(0.05, 0.35, 0.35, 0.02, 0.02, 0.1)),
    "few_counts": Stock(years=60, counted=0.08),
}


def _around(value: float, factor: float) -> dict[str, float]:
    return {"low": value / factor, "high": value * factor}


def _table(stock: Stock, rng: np.random.Generator) -> pd.DataFrame:
    size = stock.first * CAPACITY
    rows = []
    along = np.linspace(0, 1, stock.years)
    rates = np.interp(along, np.linspace(0, 1, len(stock.rates)), stock.rates)
    starts = np.linspace(stock.late, 1 - stock.span, stock.series)
    for year, (rate, share) in enumerate(zip(rates, along, strict=True)):
        multiple = 1 + stock.growth * (1 - (size / CAPACITY) ** stock.theta) - stock.fall * share
        grown = size * max(multiple, 0.1)
        seen = size if stock.month == "march" else grown / SURVIVAL ** (7 / 12)
        counts = rng.lognormal(np.log(seen), stock.error_sd, stock.series)
        made = (rng.random(stock.series) < stock.counted) | (year in (0, stock.years - 1))
        made &= (starts <= share) & (share <= starts + stock.span + 1e-9)
        named = {f"count{i}": x for i, x in enumerate(np.where(made, counts, np.nan))}
        bags = {f"bag{i}": rate * grown / stock.fleets for i in range(stock.fleets)}
        rows.append({"year": FIRST_YEAR + year, **named, **bags})
        size = grown * (1 - rate) * rng.lognormal(0, stock.process_sd)
    return pd.DataFrame(rows).round()


def _model(stock: Stock) -> dict[str, Any]:
    count = {"month": stock.month, "error_sd": _around(1.2 * stock.error_sd, 3)}
    if stock.coverage:
        count["coverage"] = _around(1.5, stock.coverage)
    return {
        "species": {
            "survival": {"low": 0.7, "high": 0.88},
            "growth_rate": _around(0.9 * stock.growth, 2),
            "theta": _around(2.2, 3),
        },
        "population": {
            "year_starts": "march",
            "first_year": FIRST_YEAR,
            "breeds": "june",
            "density_acts_on": "reproduction",
            "carrying_capacity": _around(1.3 * CAPACITY, 2.5),
            "initial_size": _around(0.9 * stock.first * CAPACITY, 2),
            "process_sd": _around(0.9 * stock.process_sd, 3),
        },
        "counts": {f"count{i}": count for i in range(stock.series)},
        "harvest": {f"bag{i}": {"opens": "september"} for i in range(stock.fleets)},
        "objective": {"goal": 60_000, "tolerance": 15_000, "edge": 1000, "population_weight": 0.8},
        "quota": {"max": 30_000, "step": 1000},
        **stock.keys,
    }


def written(folder: Path, name: str, stock: Stock, seed: int) -> Path:
    """The model file, with its table beside it."""
    stem = f"simulated_{name}_{seed}"
    _table(stock, np.random.default_rng(seed)).to_csv(folder / f"{stem}.csv", index=False)
    (path := folder / f"{stem}.toml").write_text(
        tomli_w.dumps({"data": f"{stem}.csv", **_model(stock)})
    )
    return path


def all_written(folder: Path, seeds: range) -> Iterator[tuple[str, Path]]:
    """Each stock under the papers' model, and with the drift that `ipm init` writes."""
    for name, stock in STOCKS.items():
        drifting = replace(stock, keys={"reproduction": DRIFT})
        for seed in seeds:
            yield name, written(folder, name, stock, seed)
            yield f"{name}, with drift", written(folder, f"{name}_drift", drifting, seed)
