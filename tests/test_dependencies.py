"""`pyproject.toml` declares each package that ipm imports, and bounds it."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
RUNTIME = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["dask"]]
LOADERS = {"import_module", "load_quietly"}


def imported(source):
    """The top-level packages, wherever they are imported, and also those loaded by name."""
    modules = []
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Import(names):
                modules += [each.name for each in names]
            case ast.ImportFrom(module, level=0):
                modules.append(module)
            case ast.Call(ast.Name(loader) | ast.Attribute(attr=loader), [ast.Constant(name), *_]):
                modules += [name] if loader in LOADERS else []
    return {module.partition(".")[0] for module in modules} - {"", "ipm", *sys.stdlib_module_names}


def distribution(requirement):
    return re.sub(r"[-_.]+", "-", re.match(r"[\w.-]+", requirement)[0]).lower()


def test_each_way_to_import_is_seen():
    source = """
import os, a.part
from b.part import thing
from ipm import fit
def later():
    import c
    return load_quietly("d"), importlib.import_module("e.part"), print("f")
"""
    assert imported(source) == set("abcde")


def test_every_imported_package_is_declared():
    declared, providers = set(map(distribution, RUNTIME)), packages_distributions()
    users = {
        package: path.relative_to(ROOT).as_posix()
        for path in (ROOT / "ipm").rglob("*.py")
        for package in imported(path.read_bytes())
    }
    assert {"numpy", "nutpie"} <= users.keys()
    undeclared = {
        package: user
        for package, user in users.items()
        if declared.isdisjoint(map(distribution, providers.get(package, [package])))
    }
    assert undeclared == {}


def test_every_dependency_starts_with_its_lower_bound():
    """`.ci/run` installs just those versions."""
    assert [each for each in RUNTIME if not re.match(r"[\w.-]+>=\d", each)] == []
