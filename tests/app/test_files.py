"""What the app does to files, with no browser. The figures that are added are made up."""

import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import pytest

import ipm
from ipm.app import added, folder
from ipm.app.editor import Editor
from ipm.app.fields import beside
from ipm.app.preview import preview
from ipm.app.screens.priors import CARDS
from ipm.app.update import Update
from ipm.inputs.starter import examples
from tests.support import ROOT

PINK = Path("models/pink_footed_goose.toml")
TAIGA = Path("models/taiga_bean_goose.toml")
FIELDS = [field for card in CARDS.values() for field in card]
TABLE = b"year,count\n2020,5\n2021,6\n"


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    for name in ("models", "data"):
        shutil.copytree(ROOT / name, tmp_path / "project" / name)
    (tmp_path / "private.csv").write_bytes(TABLE)
    monkeypatch.chdir(tmp_path / "project")


def comments(text):
    return [line.partition("#")[2] for line in text.splitlines() if "#" in line]


@pytest.mark.parametrize("example", examples())
def test_any_field_of_any_example_changes_its_own_key_alone(example):
    editor = Editor.of(Path(f"models/{example}.toml"))
    assert not preview(editor).faults
    expected, changed = tomllib.loads(editor.text), editor
    for field in FIELDS:
        changed = changed.with_key(field.key, {"low": 1, "high": 2})
        *section, key = field.key
        (expected.setdefault(*section, {}) if section else expected)[key] = {"low": 1, "high": 2}
    assert tomllib.loads(changed.text) == expected
    assert comments(changed.text) == comments(editor.text)


def test_a_series_leaves_without_the_next_ones_comment():
    editor = Editor.of(TAIGA)
    changed = editor.without_series("counts", "october")
    assert list(changed.document["counts"]) == ["march"]
    assert comments(changed.text) == comments(editor.text)


def test_windows_line_ends_are_kept():
    before = PINK.read_bytes().replace(b"\n", b"\r\n")
    PINK.write_bytes(before)
    Editor.of(PINK).with_key(("quota", "step"), 500).saved()
    assert PINK.read_bytes() == before.replace(b"step = 1000", b"step = 500")


@pytest.mark.parametrize(
    ("key", "typed"),
    [
        ("population.carrying_capacity", ["range", "9", "3"]),
        ("species.mass_kg", ["mean", "2,5", "1"]),
        ("species.survival", ["exact", "90", ""]),
        ("quota.step", ["1e9"]),
        ("objective.max_risk", ["nan"]),
    ],
)
def test_a_fault_stands_beside_its_field_in_the_command_lines_words(key, typed):
    field = next(field for field in FIELDS if ".".join(field.key) == key)
    editor = Editor.of(PINK).with_key(field.key, field.value(typed)).saved()
    with pytest.raises(ipm.InputError) as refusal:
        ipm.load(PINK)
    assert f"{PINK}: {beside(FIELDS, preview(editor).faults)[field.id]}" == str(refusal.value)


def test_added_figures_join_series_that_are_kept_anywhere():
    rows = "".join(f"{y}/{y - 1999},North,{y - 1000}\n" for y in range(2009, 2012))
    Path("data/bags.csv").write_text(f"Season,Area,Shot\n{rows}")
    editor = Editor.of(PINK).with_key(("population", "first_year"), 2009)
    place = {"file": "../data/bags.csv", "column": "Shot", "where": {"Area": "North"}}
    for key, value in place.items():
        editor = editor.with_key(("harvest", "bag", key), value)
    before = {path: path.read_bytes() for path in Path("data").iterdir()}
    editor = added.with_figures(editor, {(2012, "november"): 81_600, (2012, "bag"): 1.125})
    assert ipm.load(PINK).data.loc[2011:].to_numpy().tolist() == [[80_000, 1011], [81_600, 1.125]]
    assert all(path.read_bytes() == content for path, content in before.items())

    editor = added.with_figures(editor, {(2012, "november"): None, (2012, "bag"): None})
    assert ipm.load(PINK).data.index[-1] == 2011
    assert {*Path("data").iterdir()} == {*before}


@pytest.mark.parametrize(
    ("figure", "refusal"),
    [({(2011, "november"): 5}, "differs from"), ({(2012, "bag"): -5}, "cannot be negative")],
)
def test_a_refused_figure_leaves_no_trace(figure, refusal):
    before = {path: path.read_bytes() for path in Path().glob("*/*")}
    with pytest.raises(ipm.InputError, match=refusal):
        added.with_figures(Editor.of(PINK), figure)
    assert {path: path.read_bytes() for path in Path().glob("*/*")} == before


@pytest.mark.parametrize("file", ["../../private.csv", "..\\..\\private.csv", "../data/link.csv"])
@pytest.mark.parametrize("key", [("data",), ("harvest", "bag", "file")])
def test_no_key_leads_out_of_the_folder(key, file, tmp_path):
    Path("data/link.csv").symlink_to(tmp_path / "private.csv")
    seen = preview(Editor.of(PINK).with_key(key, file))
    assert seen.table is None
    assert "outside the app's folder" in seen.unread[0]
    assert Path("data/link.csv") not in folder.tables()


def test_no_link_leads_writing_out_of_the_folder(tmp_path):
    Path("assessments/pink_footed_goose").mkdir(parents=True)
    Path("assessments/pink_footed_goose/superseded").symlink_to(tmp_path)
    shutil.rmtree("data")
    Path("data").symlink_to(tmp_path)
    for attempt in (lambda: folder.archive_for(PINK), lambda: folder.keep_upload("a.csv", TABLE)):
        with pytest.raises(ipm.InputError, match="outside the app's folder"):
            attempt()


def test_an_upload_replaces_nothing_and_one_with_no_table_is_not_kept():
    assert folder.keep_upload("pink_footed_goose.csv", TABLE).name == "pink_footed_goose_2.csv"
    assert folder.keep_upload("pink_footed_goose.csv", TABLE).name == "pink_footed_goose_2.csv"
    for name in ("letter.csv", "sitecustomize.py"):
        with pytest.raises(ipm.InputError):
            folder.keep_upload(name, b"import this")
        assert not Path("data", name).exists()


def test_a_refused_update_gives_the_commands_reason_and_runs_none_of_the_folders_code():
    Path("typer.py").write_text("raise SystemExit(9)")
    Editor.of(PINK).with_key(("quota", "max"), -1).saved()
    update = Update(PINK, folder.archive_for(PINK), all_checks=False)
    while update.outcome == "running":
        time.sleep(0.05)
    assert update.outcome == "failed"
    assert update.failure.startswith(f"{PINK}: quota.max: -1 is too small")


def test_other_commands_do_without_shiny():
    script = "import sys, ipm.cli, ipm.api; print('shiny' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"
