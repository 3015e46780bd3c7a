"""Faults of Windows, synced folders and small machines, each injected."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import ipm
from ipm import disk
from ipm.assessment import archive
from ipm.jobs import memory, task, workers
from ipm.versions import software
from tests.support import FISH, simulated_fish, write_case


@pytest.fixture
def held(monkeypatch):
    """Files that are open elsewhere, each with the renames that it will block, as on Windows."""
    files, rename = {}, Path.rename

    def refusing(path, target):
        for file in (file for file in files if files[file] and file.is_relative_to(path)):
            files[file] -= 1
            raise PermissionError(13, "Access is denied")
        return rename(path, target)

    monkeypatch.setattr(Path, "rename", refusing)
    monkeypatch.setattr(disk, "WAITS", (0, 0, 0))
    return files


def store(root, text):
    with archive.locked(root):
        return archive.store(root, 2019, {"advice.json": text, "report.html": text})


def test_a_file_that_is_held_for_a_moment_is_waited_for(tmp_path, held):
    store(tmp_path, b"old")
    held[tmp_path / "2019" / "report.html"] = 3
    assert (store(tmp_path, b"new") / "report.html").read_bytes() == b"new"


def test_a_file_that_stays_held_is_named_and_nothing_is_lost(tmp_path, held):
    store(tmp_path, b"old")
    held[tmp_path / "2019" / "report.html"] = 99
    with pytest.raises(ipm.StorageError, match=r"2019.report\.html: is in use"):
        store(tmp_path, b"new")
    held.clear()
    with archive.locked(tmp_path):
        kept = [tmp_path / "2019", *archive.superseded(tmp_path, 2019)]
    assert [(folder / "report.html").read_bytes() for folder in kept] == [b"new", b"old"]


@pytest.fixture
def denied(monkeypatch):
    """A name's start, and how often a file of that name was tried and refused."""
    tries, open_ = {}, Path.open

    def refusing(path, *arguments, **keys):
        for start in filter(path.name.startswith, tries):
            tries[start] += 1
            raise PermissionError(13, "Permission denied")
        return open_(path, *arguments, **keys)

    monkeypatch.setattr(Path, "open", refusing)
    return tries


def test_a_spreadsheet_that_excel_has_locked(tmp_path, denied):
    model = write_case(tmp_path)
    denied["table.csv"] = 0
    with pytest.raises(ipm.InputError, match=r"table\.csv: .*open in Excel"):
        ipm.load(model)


def test_a_folder_that_cannot_be_written_is_tried_once(tmp_path, denied):
    denied[""] = 0
    with pytest.raises(ipm.StorageError, match="permissions"):
        archive.require_writable(tmp_path / "out")
    assert denied.pop("") == 1


KERNEL = """
import numba
from ipm import compiled

@compiled.njit()
def twice(x):
    return 2 * x

@compiled.cfunc(numba.float64(numba.float64))
def half(x):
    return x / 2

print(twice(4), twice(0.25), half.ctypes(3), sum(twice.stats.cache_hits.values()))
"""


def test_a_damaged_cache_is_compiled_again(tmp_path):
    (script := tmp_path / "kernel.py").write_text(KERNEL)

    def run():
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return subprocess.check_output([sys.executable, script], env=environment, text=True).split()

    assert run() == ["8", "0.5", "1.5", "0"]
    callback, one, other = sorted(path for path in tmp_path.rglob("*.nb?"))
    callback.write_bytes(b"")
    one.write_bytes(other.read_bytes())
    assert run() == ["8", "0.5", "1.5", "1"]


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_line_ends_are_kept_from_git_and_are_no_edit(tmp_path):
    model = write_case(tmp_path, FISH, simulated_fish(3))
    table = tmp_path / "table.csv"
    table.write_bytes(table.read_bytes().replace(b"\n", b"\r\n", 2))
    folder = ipm.update(model, out=tmp_path / "fish", min_ess=100).folder
    assert "&#39;catch&#39; in column C, rows 2 to 3" in (folder / "report.html").read_text("utf-8")
    git = ["git", "-C", tmp_path, "-c", "core.autocrlf=input"]
    for words in (["init", "-q"], ["add", "."]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    kept = subprocess.check_output([*git, "show", ":fish/1992/originals/table.csv"])
    assert kept == table.read_bytes()

    copy = folder / "originals" / "table.csv"
    copy.write_bytes(kept.replace(b"\r\n", b"\n"))
    assert ipm.open_year(folder).altered() == []
    copy.write_bytes(kept.replace(b"1990", b"1989"))
    assert ipm.open_year(folder).altered() == ["originals/table.csv"]


def test_a_released_copy_whose_line_ends_git_has_changed(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("format_1") / "1993", tmp_path / "1993")
    manifest = json.loads((folder / "manifest.json").read_text())
    name = "originals/pink_footed_goose.csv"
    then = (folder / name).read_bytes().replace(b"\n", b"\r\n")
    manifest["sha256"][name] = ipm.tables.Source(folder, then).sha256
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert ipm.open_year(folder).altered() == []


@pytest.mark.slow
def test_no_word_of_a_missing_compiler(tmp_path):
    code = "import ipm.inference.arviz_compat as s; s.load_quietly('ipm.inference.nuts.target')"
    environment = os.environ | {
        "PATH": str(tmp_path),
        "PYTENSOR_FLAGS": f"base_compiledir={tmp_path}",
    }
    ran = subprocess.run(
        [sys.executable, "-c", code], env=environment, capture_output=True, check=True
    )
    assert not ran.stderr


@pytest.mark.parametrize("version", ["", "memory"])
def test_workers_fit_in_a_containers_memory(tmp_path, monkeypatch, version):
    (group := tmp_path / version / "job" / "step").mkdir(parents=True)
    limit, used, cache = memory.FILES[version]
    (group / limit).write_text("max")
    (group.parent / limit).write_text("2000000000")
    (group.parent / used).write_text("900000000")
    (group.parent / "memory.stat").write_text(f"anon 5\n{cache} 100000000\n")
    (tmp_path / "own").write_text(f"3:cpu:/\n0:{version}:/job/step\n")
    monkeypatch.setattr(memory, "CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(workers.loky, "cpu_count", lambda: 64)
    assert memory.available() == 1_200_000_000
    assert workers.Workers().start(100) is None


@pytest.mark.parametrize("name", ["Python", "pydantic", "xarray", "llvmlite", "cloudpickle"])
def test_a_worker_must_match_in_all_that_a_job_rests_on(name):
    with pytest.raises(task.MismatchError, match=f"{name} [0-9.]+ against 0 here"):
        task.perform(b"", software() | {name: "0"})
