"""`ipm update` in a process of its own, which can be stopped, and can die, without the app."""

import os
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Literal

import psutil

from ipm.assessment import archive

Outcome = Literal["running", "done", "cancelled", "failed"]
_REFUSED = (2, 3)  # bad input, or no convergence: the command has said why


class Update:
    """`lines` has what the command has said so far. With no `year`, it is for the next season."""

    def __init__(self, model: Path, root: Path, all_checks: bool, year: int | None = None) -> None:
        self.lines: list[str] = []
        self.outcome: Outcome = "running"
        self.year = year
        self._started = time.monotonic()
        self._root = root
        self._cancelled = False
        # -P keeps the folder's own files from being imported as code.
        command = [sys.executable, "-P", "-m", "ipm", "update", "--json", "--out", str(root)]
        command += [] if year is None else ["--year", str(year)]
        self._process = subprocess.Popen(
            [*command, *["--all-checks"] * all_checks, "--", str(model)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
            env=os.environ | {"PYTHONIOENCODING": "utf-8"},
        )
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def seconds(self) -> int:
        return round(time.monotonic() - self._started)

    @property
    def failure(self) -> str:
        status = self._process.returncode
        errors = [n for n, line in enumerate(self.lines) if line.startswith("Error: ")]
        if status in _REFUSED and errors:
            return "\n".join(self.lines[errors[0] :]).removeprefix("Error: ")
        return (
            f"The update ended abruptly (exit status {status}), perhaps for lack of memory. "
            "Close other programs, and run it again."
        )

    def cancel(self) -> None:
        """A kill is safe at any moment: see `ipm.assessment.archive`."""
        if self._process.poll() is not None:
            return
        self._cancelled = True
        with suppress(psutil.NoSuchProcess):
            own = psutil.Process(self._process.pid)
            for process in (own, *own.children(recursive=True)):
                with suppress(psutil.NoSuchProcess):
                    process.kill()

    def _listen(self) -> None:
        assert self._process.stderr is not None
        with self._process.stderr as said:
            for line in said:
                self.lines += filter(None, [line.rstrip()])
        status = self._process.wait()
        try:
            if status and self._root.is_dir():
                with archive.locked(self._root):
                    pass  # taking the lock clears away what a kill left unfinished
        finally:
            self.outcome = (
                "cancelled" if status and self._cancelled else "failed" if status else "done"
            )
