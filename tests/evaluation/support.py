"""The 2018 paper's model file, with changes."""

import tomllib
from pathlib import Path

from ipm.evaluation import beliefs, simulation
from ipm.inputs.model_file import validate

ROOT = Path(__file__).parents[2]
PAPER = ROOT / "models" / "taiga_bean_goose_2018.toml"
TAIGA = ROOT / "models" / "taiga_bean_goose.toml"

# No uncertainty and next to no noise, so that results can be worked out by hand.
KNOWN = {
    "species": {"survival": 0.81, "growth_rate": 0.2, "theta": 1},
    "population": {"carrying_capacity": 100_000, "initial_size": 50_000, "process_sd": 1e-12},
}


def paper(**sections):
    """Each section is merged into the file's, and a key set to None is dropped."""
    document = tomllib.loads(PAPER.read_text(encoding="utf-8"))
    for name, changes in sections.items():
        merged = {**document.get(name, {}), **changes}
        document[name] = {key: value for key, value in merged.items() if value is not None}
    return validate(document)


def known(**sections):
    names = {*KNOWN, *sections}
    return paper(**{name: {**KNOWN.get(name, {}), **sections.get(name, {})} for name in names})


def simulate(spec, *strategies, truth="scalar", runs=500, years=10, seed=1, **settings):
    trial = simulation.Trial(strategies, truth, runs, years, seed, **settings)
    return simulation.simulate(spec, beliefs.from_priors(spec, counts=True), trial)
