"""How a fit's cost grows with its table. These tables are simulated."""

import sys
import tempfile
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w
from fits import PINK
from measure import command

YEARS = 22
SERIES = 2


def _simulated(folder: Path, years: int, series: int) -> Path:
    """A goose hunted at a tenth a year, and counted by several teams."""
    rng = np.random.default_rng(0)
    size = 40_000.0
    rows = []
    names = [f"team{i}" for i in range(series)]
    stem = f"simulated_{years}_{series}"
    for year in range(1800, 1800 + years):
        bag = 0.1 * size
        counts = dict(zip(names, rng.lognormal(np.log(size), 0.08, series), strict=True))
        rows.append({"year": year, **counts, "bag": bag})
        size = (size * (1.15 - 0.15 * (size / 150_000) ** 2) - bag) * rng.lognormal(0, 0.06)
    pd.DataFrame(rows).round().to_csv(folder / f"{stem}.csv", index=False)
    model = tomllib.loads(PINK.read_text())
    model["data"] = f"{stem}.csv"
    model["population"]["year_starts"] = "march"
    model["counts"] = dict.fromkeys(names, model["counts"]["november"] | {"month": "march"})
    (folder / f"{stem}.toml").write_text(tomli_w.dumps(model))
    return folder / f"{stem}.toml"


def growth(_: object) -> Iterator[tuple[str, ...]]:
    sizes = [(YEARS, SERIES), (10 * YEARS, SERIES), (YEARS, 10 * SERIES)]
    with tempfile.TemporaryDirectory() as name:
        models = [_simulated(Path(name), *size) for size in sizes]
        costs = [command(sys.executable, "update", m, "--out", m.with_suffix("")) for m in models]
    for i, (years, series) in enumerate(sizes):
        table = f"{years} years of {series} series"
        times = np.divide(costs[i], costs[0])
        larger = f"{times[0]:.1f} times the time, {times[1]:.1f} times the memory"
        yield f"`ipm update`, {table}", str(costs[i]), "", larger if i else ""
