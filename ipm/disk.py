"""Two things that go wrong on Windows, in synced folders most of all."""

import time
from contextlib import suppress
from pathlib import Path
from uuid import uuid4

from ipm.errors import StorageError

# A virus scanner or a sync client lets go of a new file within a second or two.
WAITS = (0.05, 0.1, 0.2, 0.4, 0.8, 1.5)
PROBE = ".probe-"


def try_writing(folder: Path) -> None:
    """Raises OSError at once. `tempfile` would try two billion names on Windows before it did."""
    probe = folder / f"{PROBE}{uuid4().hex[:8]}"
    try:
        with probe.open("xb", buffering=0) as file:
            file.write(b"probe")
    finally:
        with suppress(OSError):  # it was never made, or a scanner holds it
            probe.unlink()


def move(source: Path, target: Path) -> None:
    """Rename a file or folder, which Windows refuses while any file in it is open."""
    rename = source.replace if source.is_file() else source.rename
    for wait in (*WAITS, None):
        try:
            rename(target)
        except PermissionError as error:
            if wait is None:
                held = _held(source) or _held(target) or source
                raise StorageError(
                    f"{held}: is in use, or may not be moved ({error.strerror}). Nothing that was "
                    "stored is lost. Close the browser, spreadsheet or sync client that holds "
                    "it, and run the command again"
                ) from error
            time.sleep(wait)
        else:
            return


def _held(path: Path) -> Path | None:
    """The file that cannot even be given its own name."""
    for file in filter(Path.is_file, [path, *sorted(path.rglob("*"))]):
        try:
            file.rename(file)
        except PermissionError:
            return file
    return None
