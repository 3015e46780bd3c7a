"""Real processes are killed, starved of space and raced; no stored year may suffer."""

import itertools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from ipm.assessment import archive

NAMES = ("advice.json", "posterior.nc", "originals/table.csv")

WRITER = """
import os, resource, signal, sys
from pathlib import Path
from ipm.assessment import archive
from ipm.errors import StorageError
root, versions = Path(sys.argv[1]), sys.argv[2:]
{trouble}
try:
    archive.require_writable(root)
    for version in versions:
        with archive.locked(root):
            archive.store(root, 2019, dict.fromkeys({names}, version.encode() * 10_000))
except StorageError as error:
    sys.exit(str(error))
"""

KILL = """
steps = iter(range({step}, -1, -1))
def kill(event, _):
    if event in ("open", "os.rename", "os.mkdir", "os.remove", "shutil.rmtree") and not next(steps):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(kill)
"""


def writer(root, *versions, trouble=""):
    script = WRITER.format(trouble=trouble, names=NAMES)
    return subprocess.Popen(
        [sys.executable, "-c", script, root, *versions], stderr=subprocess.PIPE, text=True
    )


def finished(process):
    message = process.communicate(timeout=120)[1]
    return process.returncode, message


def store(root, version):
    with archive.locked(root):
        archive.store(root, 2019, dict.fromkeys(NAMES, version.encode() * 10_000))


def versions(root):
    """Each whole version, oldest first."""
    found = ""
    for folder in (*archive.superseded(root, 2019), archive.years(root)[2019]):
        (content,) = {(folder / name).read_text() for name in NAMES}
        assert content == content[0] * 10_000
        found += content[0]
    return found


def test_a_kill_at_every_step(tmp_path):
    outcomes = set()
    for step in itertools.count():
        root = tmp_path / str(step)
        store(root, "a")
        status, _ = finished(writer(root, "b", trouble=KILL.format(step=step)))
        assert versions(root)[-1] in "ab"  # readable before any repair
        store(root, "c")
        outcomes.add(versions(root))
        left = {path.name for path in root.iterdir()}
        assert left <= {"2019", "superseded", ".lock", ".gitattributes"}
        if status == 0:
            break
        assert status == -9
    assert outcomes == {"ac", "abc"}


def test_a_disk_that_takes_no_more(tmp_path):
    store(tmp_path, "a")
    status, message = finished(
        writer(tmp_path, "b", trouble="resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))")
    )
    assert (status, versions(tmp_path)) == (1, "a")
    assert "cannot store results" in message
    assert not (tmp_path / archive.WRITING).exists()


def test_a_folder_that_cannot_be_written():
    with tempfile.TemporaryDirectory() as name:
        root = Path(name)
        store(root, "a")
        root.chmod(0o555)
        as_nobody = "os.setuid(65534)" if os.geteuid() == 0 else ""
        status, message = finished(writer(root, "b", trouble=as_nobody))
        root.chmod(0o755)
        assert (status, versions(root)) == (1, "a")
        assert "Permission denied" in message


def test_racing_writers_lose_nothing(tmp_path):
    batches = ("abcdefgh", "ijklmnop", "qrstuvwx")
    racers = [writer(tmp_path, *batch) for batch in batches]
    assert [finished(racer) for racer in racers] == [(0, "")] * 3
    assert sorted(versions(tmp_path)) == list("".join(batches))


def test_a_file_in_the_folders_place(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(archive.StorageError, match="--out"):
        archive.require_writable(tmp_path / "out")
