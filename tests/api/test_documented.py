"""The public API documents itself, and its examples run."""

import dataclasses
import doctest
import inspect
import json
import re
import shutil
from importlib.resources import files

import pydantic
import pytest

import ipm
from ipm.observations import REGISTERED
from tests.support import ROOT

# In an order in which each example finds what earlier ones made.
FIRST = ["update", "replay"]
FUNCTIONS = [
    *(getattr(ipm, name) for name in FIRST),
    *(x for n in ipm.__all__ if n not in FIRST and inspect.isfunction(x := getattr(ipm, n))),
    *(getattr(ipm.plots, name) for name in ipm.plots.__all__),
]


@pytest.fixture
def clone(tmp_path, monkeypatch):
    for folder in ("models", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)
    yield
    REGISTERED.clear()


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_every_parameter_and_result_is_documented(function):
    text, signature = inspect.getdoc(function), inspect.signature(function)
    section = text.partition("Parameters\n----------\n")[2].split("\n\n")[0]
    assert re.findall(r"^\w+$", section, re.M) == list(signature.parameters)
    assert ("Returns\n-------" in text) == (signature.return_annotation is not None)
    assert "Any" not in str(signature.return_annotation)
    assert re.search(rf">>> .*ipm\.(plots\.)?{function.__name__}\(", text)


@pytest.mark.slow
def test_the_examples_in_the_docstrings(clone, monkeypatch):
    for name, few in (("SOLVED_MODELS", 6), ("RUNS", 600), ("MONITORED_RUNS", 100)):
        monkeypatch.setattr(f"ipm.evaluation.value.{name}", few)
    text = "\n\n".join(map(inspect.getdoc, FUNCTIONS))
    test = doctest.DocTestParser().get_doctest(text, {"ipm": ipm}, "ipm", None, None)
    results = doctest.DocTestRunner().run(test)
    assert results.failed == 0 < len(FUNCTIONS) < results.attempted


RESULTS = "Advice Calibration Case Check Fit RateQuota ReferencePoints Simulation StoredYear Value"


@pytest.mark.parametrize("name", RESULTS.split())
def test_results_are_frozen(name):
    kind = getattr(ipm, name)
    if issubclass(kind, pydantic.BaseModel):
        assert kind.model_config["frozen"]
    else:
        assert dataclasses.is_dataclass(kind)
        assert kind.__dataclass_params__.frozen


@pytest.mark.slow
def test_a_stored_year_reads_well_and_its_rows_are_dicts_too(pink_archive):
    stored = ipm.open_year(pink_archive / "2012")
    advice, point = stored.advice, stored.advice.strategy[-1]
    assert f"year=2012, quota={advice.quota:g}" in repr(stored)
    strategy = ipm.solve(stored.models, stored.case)
    assert max(len(repr(each)) for each in (advice, stored.fit, stored.case, strategy)) < 200
    assert (
        point
        == json.loads(json.dumps(point))
        == {"population": point.population, "quota": point.quota}
    )
    with pytest.raises(AttributeError, match="read-only"):
        point.quota = 0


def test_the_package_is_marked_as_typed():
    assert (files("ipm") / "py.typed").is_file()


@pytest.mark.parametrize("notebook", sorted(ROOT.glob("notebooks/*.ipynb")), ids=lambda p: p.stem)
def test_notebooks_use_only_the_public_api(notebook):
    cells = json.loads(notebook.read_text(encoding="utf-8"))["cells"]
    code = "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    used = set(re.findall(r"\bipm\.(\w+)", code))
    assert used
    assert used <= {*ipm.__all__, "plots"}
    assert "from ipm" not in code
