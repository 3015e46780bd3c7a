"""Time and memory of whole `ipm update` processes, and how they grow with the data.

    python benchmarks/update.py

The larger tables are simulated. Runs on Linux and macOS.
"""

import os
import subprocess
import sys
import tempfile
import time
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

MODELS = Path(__file__).parents[1] / "models"
YEARS, SERIES = 22, 2


def update(model: Path) -> tuple[float, float]:
    """Seconds, and peak megabytes."""
    with tempfile.TemporaryDirectory() as out, tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        command = [sys.executable, "-m", "ipm", "update", str(model), "--out", out]
        _, status, usage = os.wait4(subprocess.Popen(command, stdout=log, stderr=log).pid, 0)
        if status:
            log.seek(0)
            raise SystemExit(log.read())
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def simulated(folder: Path, years: int, series: int) -> Path:
    """A goose hunted at a tenth a year, and counted by several teams."""
    rng, size, rows = np.random.default_rng(0), 40_000.0, []
    names = [f"team{i}" for i in range(series)]
    for year in range(1800, 1800 + years):
        bag = 0.1 * size
        counts = dict(zip(names, rng.lognormal(np.log(size), 0.08, series), strict=True))
        rows.append({"year": year, **counts, "bag": bag})
        size = (size * (1.15 - 0.15 * (size / 150_000) ** 2) - bag) * rng.lognormal(0, 0.06)
    pd.DataFrame(rows).round().to_csv(folder / "simulated.csv", index=False)
    model = tomllib.loads((MODELS / "pink_footed_goose.toml").read_text())
    model["data"] = "simulated.csv"
    model["population"]["year_starts"] = "march"
    model["counts"] = dict.fromkeys(names, model["counts"]["november"] | {"month": "march"})
    (folder / "simulated.toml").write_text(tomli_w.dumps(model))
    return folder / "simulated.toml"


def main() -> None:
    update(MODELS / "taiga_bean_goose.toml")  # fills the kernels' cache
    for name in ("taiga_bean_goose", "pink_footed_goose"):
        seconds, megabytes = update(MODELS / f"{name}.toml")
        print(f"{name}: {seconds:.0f} s, {megabytes:.0f} MB", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        usual = np.array(update(simulated(Path(folder), YEARS, SERIES)))
        for years, series in ((10 * YEARS, SERIES), (YEARS, 10 * SERIES)):
            slower, larger = update(simulated(Path(folder), years, series)) / usual
            print(
                f"{years} years and {series} series, against {YEARS} and {SERIES}: "
                f"{slower:.1f} times the time, {larger:.1f} times the memory",
                flush=True,
            )


if __name__ == "__main__":
    main()
