"""Cases built in memory. Every value that is not an example's is simulated or made up."""

import copy
import json
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import tomli_w

from ipm.inference.arviz_compat import load_quietly
from ipm.inputs.case import Case
from ipm.inputs.model_file import validate
from ipm.parts import ModelSet
from ipm.tables import Source, read_table

ROOT = Path(__file__).parents[1]
TAIGA, PINK = (
    ROOT / "models" / f"{name}.toml" for name in ("taiga_bean_goose", "pink_footed_goose")
)
IPM = [sys.executable, "-m", "ipm"]


def document(model=PINK, **changes):
    """A model file as a dictionary. `quota__max=1` sets a key, and None removes it."""
    found = tomllib.loads(model.read_text()) if isinstance(model, Path) else copy.deepcopy(model)
    for path, value in changes.items():
        *sections, key = path.split("__")
        table = found
        for section in sections:
            table = table.setdefault(section, {})
        if value is None:
            del table[key]
        else:
            table[key] = value
    return found


def example_data(model=PINK):
    return pd.read_csv(ROOT / "data" / f"{model.stem}.csv")


def make_case(model=PINK, data=None, **changes):
    written = document(model, **changes)
    spec = validate(written)
    table = read_table(spec, ROOT, example_data(model) if data is None else pd.DataFrame(data))
    return Case(spec, table, Source(Path("model.toml"), tomli_w.dumps(written).encode()))


def model_set(table, objective, quota, **changes):
    """Theta-logistic models, under these aims and any `changes` to the model file."""
    spec = validate(document(**changes))
    return ModelSet(spec.model_copy(update={"objective": objective, "quota": quota}), table)


def write_case(folder, model=PINK, data=None, **changes):
    frame = example_data(model) if data is None else pd.DataFrame(data)
    frame.to_csv(folder / "table.csv", index=False)
    (folder / "model.toml").write_text(
        tomli_w.dumps(document(model, **changes) | {"data": "table.csv"})
    )
    return folder / "model.toml"


def built(case, **how):
    """The PyMC model, and the point at which it starts."""
    target = load_quietly("ipm.inference.nuts.target").build(case.timeline(), **how)
    return target.model, {v.name: target.start[v.name] for v in target.model.value_vars}


def run(*arguments, **options):
    return subprocess.run(
        [*IPM, *map(str, arguments)], capture_output=True, text=True, check=False, **options
    )


def reference(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())


def assert_posterior_matches(fit, name, corrected=None):
    expected, found = reference(name), fit.summary()
    assert fit.timeline.year == expected["year"]
    for key, interval in {"population": expected["population"], **expected["parameters"]}.items():
        width = interval["q95"] - interval["q05"]
        for point, tolerance in (("q05", 0.12), ("median", 0.06), ("q95", 0.12)):
            wanted = (corrected or {}).get((key, point), interval[point])
            assert abs(found.loc[key, point] - wanted) <= tolerance * width, (key, point)


def assert_matches_reference(fit, strategy, name):
    assert_posterior_matches(fit, name)
    expected, step = reference(name), fit.spec.quota.step
    assert abs(strategy.advise(fit.population) - expected["quota"]) <= step
    policy = strategy.quota_at([float(size) for size in expected["policy"]])
    np.testing.assert_allclose(policy, list(expected["policy"].values()), atol=step, rtol=0)


# A stock with nothing of a goose about it, and the truth that `simulated_fish` follows.
FISH = {
    "name": "Simulated fish",
    "units": "tonnes",
    "species": {"survival": 0.7, "growth_rate": {"low": 0.2, "high": 0.8}, "theta": 1},
    "population": {
        "year_starts": "january",
        "breeds": "april",
        "carrying_capacity": {"low": 5, "high": 20},
        "initial_size": {"low": 4, "high": 16},
        "process_sd": {"low": 0.02, "high": 0.2},
    },
    "counts": {"survey": {"month": "january", "error_sd": {"low": 0.03, "high": 0.3}}},
    "harvest": {"catch": {"opens": "may"}},
    "objective": {"goal": 6.5, "tolerance": 1.5, "edge": 0.2, "population_weight": 0.5},
    "quota": {"max": 4, "step": 0.1},
}
FISH_TRUTH = {"growth_rate": 0.5, "carrying_capacity": 12.0, "process_sd": 0.05}


def simulated_fish(years=30, seed=0, error_sd=0.08):
    """Written out here, and not with the package's equations."""
    rng, size, rows = np.random.default_rng(seed), 9.0, []
    r, capacity, process_sd = FISH_TRUTH.values()
    for t in range(years):
        catch = size * (0.2 + 0.17 * np.sin(t / 3))
        rows.append((1990 + t, size * np.exp(rng.normal(0, error_sd)), catch, size))
        size = (size + r * size * (1 - size / capacity) - catch) * np.exp(rng.normal(0, process_sd))
    table = pd.DataFrame(rows, columns=["year", "survey", "catch", "truth"])
    table.loc[years - 1, "catch"] = np.nan
    return table
