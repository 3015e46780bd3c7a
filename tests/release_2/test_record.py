"""`record.json` has what release 2 offered. Later releases may add to it, and may lose nothing."""

import inspect

import pytest

import ipm
from tests.release_1.test_record import (
    assert_none_lost,
    assert_takes_the_same_calls,
    fields,
    flags,
    parameters,
    variables,
)
from tests.release_2.user import recorded

pytestmark = pytest.mark.slow


def attributes(name):
    """Fields, properties and methods."""
    kind = getattr(ipm, name)
    annotated = [key for base in kind.__mro__ for key in inspect.get_annotations(base)]
    return {*dir(kind), *annotated}


@pytest.mark.parametrize("module", recorded("names"))
def test_names(module):
    module, names = {"ipm": ipm, "ipm.plots": ipm.plots}[module], recorded("names")[module]
    assert_none_lost([name for name in module.__all__ if hasattr(module, name)], names)


@pytest.mark.parametrize("function", recorded("parameters"))
def test_parameters(function):
    assert_takes_the_same_calls(parameters(function), recorded("parameters")[function])


@pytest.mark.parametrize("kind", recorded("attributes"))
def test_attributes(kind):
    assert_none_lost(attributes(kind), recorded("attributes")[kind])


@pytest.mark.parametrize("subcommand", recorded("flags"))
def test_flags(subcommand):
    assert_none_lost(flags(subcommand), recorded("flags")[subcommand])


@pytest.mark.parametrize("line", recorded("json"))
def test_json_fields(project, line):
    assert_none_lost(fields(project.printed[line]), recorded("json")[line])


@pytest.mark.parametrize("model", recorded("priors"))
def test_the_variables_of_priors(project, model):
    priors = ipm.priors(project.folder / model, draws=10)
    assert_none_lost(variables(priors), recorded("priors")[model])
