"""A user of release 2. Each slow step is taken once, and shared among the tests."""

import json
import shutil
from contextlib import chdir
from functools import cached_property
from pathlib import Path

import ipm
from tests.release_1 import user as release_1
from tests.release_1.user import QUICK, QUICKLY, document

HERE = Path(__file__).parent
YEARS = {
    "integrated": HERE / "stored" / "simulated_integrated" / "2017",
    "rings": HERE / "stored" / "simulated_rings" / "2021",
}


def recorded(part):
    return json.loads((HERE / "record.json").read_text())[part]


class Archive(release_1.Archive):
    @cached_property
    def later(self):
        """A new update's folder: next year's, or with rings a rerun from the stored m-array."""
        if (self.original / "recoveries_1.csv").exists():
            return self.repeated.folder
        return self.scratch / "continued" / str(self.next_year["year"])


class Project:
    """A copy of `project/`, with the stored years in `assessments/`."""

    def __init__(self, scratch):
        self.folder = shutil.copytree(HERE / "project", scratch / "project")
        self.model, self.data = self.folder / "simulated.toml", self.folder / "simulated.csv"
        shutil.copytree(HERE / "stored", self.folder / "assessments")

    def variant(self, name, more):
        """The model file, with `more` at its end."""
        (model := self.folder / f"{name}.toml").write_text(f"{self.model.read_text()}\n{more}\n")
        return model

    @cached_property
    def fit(self):
        return ipm.fit(self.model, year=2018, sampler="auto", extend=None, **QUICK)

    @cached_property
    def rivals(self):
        return [self.model, self.variant("varying", "[reproduction]\nyearly_sd = 0.2")]

    @cached_property
    def printed(self):
        """The JSON of each command that release 2 added, or added to."""
        stored = "assessments/simulated_integrated"
        lines = {
            "init": "init drafted --from simulated.csv",
            "history": f"history {stored}",
            "options": f"options {stored}/2017 --quota 0 1000 --max-risk 0.1 --seed 3",
            "decide": f"decide {stored}/2017 --quota 800 --note Agreed",
            "compare": f"compare {' '.join(model.name for model in self.rivals)} --seed 3",
            "check": f"check simulated.toml {QUICKLY}",
        }
        with chdir(self.folder):
            return {name: document(line) for name, line in lines.items()}
