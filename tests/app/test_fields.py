"""A prior's field, with priors that name their distribution. The numbers are made up."""

import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

from ipm.app.editor import Editor
from ipm.app.fields import Field
from ipm.app.toml_text import value_at

FIELD = Field(("population", "process_sd"), "Good and bad years", "prior", required=True)
NAMED = [
    '{ distribution = "half_normal", sd = 0.02 }',
    '{ distribution = "uniform", min = 1, max = 2 }',
    '{ distribution = "normal", mean = 1, sd = 2 }',
    '{ distribution = "exponential", mean = 1 }',
    '{ distribution = "normal", mean = 1.125, sd = 2.0, max = inf }',
]


@pytest.fixture(params=NAMED)
def written(request):
    return request.param


@pytest.fixture
def editor(written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path = Path("model.toml")
    path.write_text(f"[population]\nprocess_sd = {written}  # agreed\n")
    return Editor.of(path)


def shown(editor):
    return ElementTree.fromstring(str(FIELD.shown(value_at(editor.document, FIELD.key))))


def sent(field):
    """What the browser sends for a field that is left as it was drawn."""
    chosen = field.findall(".//option[@selected]")
    return [box.get("value") for box in [*chosen, *field.iter("input")]]


def test_a_named_distribution_is_shown_as_it_is_written(editor, written):
    field = shown(editor)
    assert field.find(".//code").text == written
    assert field.find(".//option[@selected]").text == "As in the model file"
    assert [box.get("value") for box in field.iter("input")] == ["", ""]


def test_a_named_distribution_is_saved_untouched(editor):
    editor.with_key(FIELD.key, FIELD.value(sent(shown(editor)))).saved()
    assert editor.path.read_bytes() == editor.opened.content


@pytest.mark.parametrize(
    ("typed", "expected"),
    [
        (["range", "1", "3"], {"low": 1, "high": 3}),
        (["mean", "1", "2"], {"mean": 1, "sd": 2}),
        (["exact", "0.1", ""], 0.1),
    ],
)
def test_another_form_replaces_a_named_distribution(editor, typed, expected):
    assert typed[0] in [option.get("value") for option in shown(editor).iter("option")]
    editor.with_key(FIELD.key, FIELD.value(typed)).saved()
    assert tomllib.loads(editor.path.read_text()) == {"population": {"process_sd": expected}}


def test_choosing_it_again_brings_a_named_distribution_back(editor):
    as_written = sent(shown(editor))[0]
    changed = editor.with_key(FIELD.key, FIELD.value(["range", "1", "3"]))
    assert changed.text != editor.text
    assert changed.with_key(FIELD.key, FIELD.value([as_written, "1", "3"])).text == editor.text
