"""A user of release 1. Each slow step is taken once, and shared among the tests."""

import json
import logging
import shutil
import tomllib
from contextlib import chdir
from functools import cached_property
from importlib import import_module
from pathlib import Path

import pandas as pd
from typer.testing import CliRunner

import ipm

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
YEARS = {
    "format_1": ROOT / "tests" / "assessment" / "format_1" / "1993",
    "theta_logistic": HERE / "stored" / "theta_logistic" / "1992",
    "nine_models": HERE / "stored" / "nine_models" / "2010",
    "three_stages": HERE / "stored" / "three_stages" / "1993",
}
QUICK = {"seed": 3, "min_ess": 100, "max_draws": 100_000}
QUICKLY = "--seed 3 --min-ess 100 --max-draws 100000"


def command(line, *more, status=0):
    """What `ipm LINE` prints. It runs in this process, which has PyMC loaded already."""
    script = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["scripts"]["ipm"]
    app, log = import_module(script.partition(":")[0]).app, logging.getLogger("ipm")
    level, propagate = log.level, log.propagate
    try:
        result = CliRunner().invoke(app, [*line.split(), *map(str, more)], catch_exceptions=False)
    finally:
        log.setLevel(level)
        log.propagate = propagate
    assert result.exit_code == status, result.stderr
    return result.stdout


def document(line, *more, status=0):
    return json.loads(command(line, *more, "--json", status=status))


def advice_in(folder):
    return json.loads((folder / "advice.json").read_text(encoding="utf-8"))


def contents(folder):
    return {p.relative_to(folder): p.read_bytes() for p in folder.rglob("*") if p.is_file()}


def assert_is_a_dict(found, keys=None, plain=True):
    """`plain` values suit JSON."""
    assert isinstance(found, dict)
    copy = {key: found[key] for key in found}
    assert found == copy
    assert dict(found) == dict(found.items()) == {**found} == found | {} == copy
    if keys is not None:
        assert set(keys) <= found.keys()
    if plain:
        assert json.loads(json.dumps(found)) == {str(key): value for key, value in copy.items()}


def assert_are_rows(rows):
    assert isinstance(rows, list)
    for row in rows:
        assert_is_a_dict(row)
    assert pd.DataFrame(rows).equals(pd.DataFrame(json.loads(json.dumps(rows))))


class Archive:
    """A copy of one folder that the release stored."""

    def __init__(self, original, scratch):
        self.original, self.scratch, self.written = original, scratch, advice_in(original)
        self.folder = shutil.copytree(original.parent, scratch / "opened") / original.name
        self.stored = ipm.open_year(self.folder)

    @cached_property
    def figures(self):
        return ipm.figures(self.folder)

    @cached_property
    def checks(self):
        return ipm.check(self.stored.fit, refit=False)

    @cached_property
    def repeated(self):
        return ipm.rerun(folder=self.folder, out=self.scratch / "repeated")

    @cached_property
    def next_year(self):
        """What the next update prints, from the user's own files of the time."""
        out = shutil.copytree(self.original.parent, self.scratch / "continued")
        originals = self.original / "originals"
        (model,) = originals.glob("*.toml")
        data = [word for file in sorted(originals.glob("*.csv")) for word in ("--data", file)]
        line = f"update --year {self.written['year'] + 1} --min-ess 100"
        return document(line, model, *data, "--out", out)


class Project:
    """A copy of `project/`."""

    def __init__(self, scratch):
        self.folder = shutil.copytree(HERE / "project", scratch / "project")
        self.model, self.out = self.folder / "geese.toml", self.folder / "assessments" / "geese"
        self.data = pd.read_csv(self.folder / "geese.csv")

    @cached_property
    def fit(self):
        return ipm.fit(model=self.model, year=1993, **QUICK)

    @cached_property
    def stored(self):
        where = {"data": self.data, "year": 1993, "out": self.out, "scheduler": None}
        return ipm.update(model=self.model, all_checks=False, **where, **QUICK)

    @cached_property
    def printed(self):
        """Each command's JSON. Most updates repeat the stored year, which spares its report."""
        text = self.model.read_text()
        active = text.replace("[objective]", '[objective]\nstrategy = "active"')
        (self.folder / "active.toml").write_text(active)
        self.data[:3].assign(bag=[1800, None, 2500]).to_csv(self.folder / "gap.csv", index=False)
        shutil.copytree(self.stored.folder, self.folder / "revised" / "1993")
        size = "--population 30000 --population-sd 5000 --harvest 3000 --seed 3"
        lines = {
            "init": "init mine --example pink_footed_goose",
            "data": "data geese.toml --data gap.csv",
            "priors of a model": f"priors geese.toml --age-structured {size}",
            "priors of a mass": f"priors --mass 2.5 --mass-sd 0.3 --age 3 {size}",
            "replay": f"replay geese.toml --from 1993 --to 1993 --workers 1 {QUICKLY}",
            "history": "history assessments/geese",
            "rerun": "rerun assessments/geese/1993 --out assessments/geese",
            "update, revised": f"update active.toml --data gap.csv --out revised {QUICKLY}",
            "check": f"check geese.toml --year 1999 {QUICKLY}",
            "calibrate": f"calibrate geese.toml --data gap.csv --runs 2 --workers 1 {QUICKLY}",
            "quota": "quota geese.toml --count 30000 --rate 0.04 --seed 3 --plot curve.svg",
            "simulate": "simulate geese.toml --prior --truth scalar --strategy passive --strategy "
            "rate:0.03 --start 30000 --runs 20 --years 3 --population-weight 1 --threshold 20000 "
            "--observe state --learner fast --growth-factor 0.7 --unreported-kill 0.1 --seed 3",
            "value": "value geese.toml --prior --seed 3",
            "reference-points": "reference-points geese.toml --prior --harvest 3000 --seed 3",
        }
        several = f"update geese.toml absent.toml --year 1993 --workers 1 {QUICKLY}"
        with chdir(self.folder):
            printed = {name: document(line) for name, line in lines.items()}
            return printed | {"update, several": document(several, status=2)}
