"""`record.json` has what release 1 offered. Later releases may add to it, and may lose nothing."""

import inspect
import json
import re
from operator import attrgetter

import pytest
import xarray as xr

import ipm
from ipm.decision import mdp
from tests.release_1.user import HERE, advice_in, command

pytestmark = pytest.mark.slow

RECORD = json.loads((HERE / "record.json").read_text())


def parameters(name):
    """Each as "name kind", with " = default" if it has one."""
    module, _, rest = name.partition(".")
    function = attrgetter(rest)({"ipm": ipm, "mdp": mdp}[module])
    return [
        f"{p.name} {p.kind.name}" + ("" if p.default is p.empty else f" = {p.default!r}")
        for p in inspect.signature(function).parameters.values()
    ]


def flags(name):
    options = command(f"{name} --help").partition("Options:")[2]
    declared = re.findall(r"^  (-\S+(?:(?:, | / )-\S+)*)", options, re.MULTILINE)
    return re.findall(r"--[\w-]+", " ".join(declared))


def fields(document, path=""):
    """The path of each field. A check goes by its name, wherever it stands in the list."""
    found = set()
    if isinstance(document, dict):
        for key, value in document.items():
            found |= {f"{path}.{key}", *fields(value, f"{path}.{key}")}
    elif isinstance(document, list):
        for item in document:
            found |= fields(item, f"{path}[{item['name'] if path.endswith('.checks') else ''}]")
    return found


def variables(dataset):
    return {f"{name}({', '.join(each.dims)})" for name, each in dataset.variables.items()}


def stored_variables(folder):
    with xr.open_datatree(folder / "posterior.nc", engine="h5netcdf") as tree:
        return {f"{group}/{x}" for group, node in tree.children.items() for x in variables(node)}


def assert_none_lost(found, recorded):
    assert recorded
    assert sorted(set(recorded) - set(found)) == []


def assert_takes_the_same_calls(found, recorded):
    assert [each for each in found if each in recorded] == recorded
    by_position = [each for each in recorded if "POSITIONAL" in each]
    assert found[: len(by_position)] == by_position
    required = [each for each in found if " = " not in each and " VAR_" not in each]
    assert set(required) <= set(recorded)


def test_the_names_of_the_package():
    assert_none_lost([name for name in ipm.__all__ if hasattr(ipm, name)], RECORD["names"])


@pytest.mark.parametrize("function", RECORD["parameters"])
def test_parameters(function):
    assert_takes_the_same_calls(parameters(function), RECORD["parameters"][function])


@pytest.mark.parametrize("subcommand", RECORD["flags"])
def test_flags(subcommand):
    assert_none_lost(flags(subcommand), RECORD["flags"][subcommand])


@pytest.mark.parametrize("line", RECORD["json"])
def test_json_fields(project, line):
    assert_none_lost(fields(project.printed[line]), RECORD["json"][line])


def test_the_fields_of_each_kinds_advice(archive, name):
    printed = archive.next_year
    assert_none_lost(fields(printed), RECORD["advice"][name])
    assert advice_in(archive.scratch / "continued" / str(printed["year"])) == printed


def test_the_names_of_checks(archive, name):
    assert_none_lost([check.name for check in archive.checks], RECORD["checks"][name])


def test_the_variables_of_a_posterior(archive, name):
    assert_none_lost(stored_variables(archive.repeated.folder), RECORD["posterior"][name])


@pytest.mark.parametrize("model", RECORD["priors"])
def test_the_variables_of_priors(project, model):
    priors = ipm.priors(project.folder / model, draws=10)
    assert_none_lost(variables(priors), RECORD["priors"][model])


def test_the_names_of_figures(archive, name):
    assert_none_lost(archive.figures, RECORD["figures"][name])
