"""A folder of stored years, which no failure leaves half written.

    2019/                  the current version
    superseded/2019-v1/    those that it replaced
    withdrawn/2031-v1/     a year that should not have been stored

A year is written and flushed in `.writing-*`, and renamed to `.ready-2019`: from that instant it
counts as stored. Then the old version moves aside and the new one in. Whoever next takes the lock
finishes those two moves if a kill cut them short. Nothing stored is ever deleted or rewritten.
"""

import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from uuid import uuid4

from filelock import FileLock, Timeout

from ipm import disk
from ipm.errors import InputError, StorageError

WRITING = ".writing"
READY = ".ready-"
SUPERSEDED = "superseded"
WITHDRAWN = "withdrawn"
LOCK_SECONDS = 600
KEEP_BYTES = b"""# Stored years have checksums, so git must leave their line ends alone.
/[0-9][0-9][0-9][0-9]/** -text
/superseded/** -text
/withdrawn/** -text
"""


@contextmanager
def _reporting(root: Path) -> Iterator[None]:
    try:
        yield
    except Timeout:
        raise StorageError(
            f"{root}: another update is still writing here. Try again later"
        ) from None
    except OSError as error:
        raise StorageError(
            f"{root}: cannot store results ({error.strerror or error}). No stored year is harmed. "
            "Free some space, mend the permissions, or choose another folder with --out"
        ) from error


def require_writable(root: Path) -> None:
    """Fail before the fit, and not after it. Leaves nothing behind."""
    with _reporting(root):
        existing = next(path for path in (root, *root.absolute().parents) if path.exists())
        disk.try_writing(existing)


@contextmanager
def locked(root: Path) -> Iterator[None]:
    """Hold the archive against other processes. The system frees the lock if this one dies."""
    with _reporting(root):
        root.mkdir(parents=True, exist_ok=True)
        with FileLock(root / ".lock", timeout=LOCK_SECONDS):
            for unfinished in root.glob(f"{WRITING}*"):
                shutil.rmtree(unfinished, ignore_errors=True)
            for probe in root.glob(f"{disk.PROBE}*"):  # left by a process that was killed
                with suppress(OSError):
                    probe.unlink()
            _finish(root)
            yield


def store(root: Path, year: int, files: Mapping[str, bytes]) -> Path:
    """Make `files` the current version of `year`. Call it inside `locked`."""
    writing = root / f"{WRITING}-{uuid4().hex[:8]}"  # a scanner may still hold an earlier one
    try:
        for name, content in files.items():
            (writing / name).parent.mkdir(parents=True, exist_ok=True)
            with (writing / name).open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for folder in {(writing / name).parent for name in files}:
            _flush(folder)
        if (root / str(year)).exists():  # made now, so that the moves need no more space
            (root / SUPERSEDED).mkdir(exist_ok=True)
        if not (root / ".gitattributes").exists():
            (root / ".gitattributes").write_bytes(KEEP_BYTES)
        disk.move(writing, root / f"{READY}{year}")
    finally:
        shutil.rmtree(writing, ignore_errors=True)
    _finish(root)
    return root / str(year)


def years(root: Path) -> dict[int, Path]:
    """The current folder of each stored year, in order. Reading needs no lock."""
    try:
        names = sorted((path.name for path in root.iterdir() if path.is_dir()), reverse=True)
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise InputError(f"{root}: cannot be listed ({error.strerror}). Check the path") from None
    # A ready year sorts last, and so stands in for the one that it is about to replace.
    matches = (re.fullmatch(rf"(?:{re.escape(READY)})?([0-9]{{1,4}})", name) for name in names)
    return dict(sorted({int(m[1]): root / m[0] for m in matches if m}.items()))


def superseded(root: Path, year: int) -> list[Path]:
    """The earlier versions of a year, oldest first."""
    return sorted((root / SUPERSEDED).glob(f"{year}-v*"), key=lambda p: (len(p.name), p.name))


def withdraw(root: Path, year: int) -> Path:
    """Take a year out of the record, and say where it now is. Call it inside `locked`."""
    place = _put_aside(root / str(year), root / WITHDRAWN)
    _flush(root)
    return place


def withdrawn_years(root: Path) -> set[int]:
    matches = (re.fullmatch(r"([0-9]+)-v[0-9]+", x.name) for x in (root / WITHDRAWN).glob("*"))
    return {int(match[1]) for match in matches if match}


def _put_aside(current: Path, shelf: Path) -> Path:
    shelf.mkdir(exist_ok=True)
    places = (shelf / f"{current.name}-v{n}" for n in count(1))
    place = next(place for place in places if not place.exists())
    disk.move(current, place)
    _flush(shelf)
    return place


def _finish(root: Path) -> None:
    for ready in root.glob(f"{READY}*"):
        current = root / ready.name.removeprefix(READY)
        if current.exists():
            _put_aside(current, root / SUPERSEDED)
        disk.move(ready, current)
        _flush(root)


def _flush(folder: Path) -> None:
    """Make a folder's entries survive a power cut, where the system allows it."""
    with suppress(OSError):  # Windows and some network drives cannot flush a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
