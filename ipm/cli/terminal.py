"""Results go to standard output; progress, warnings and errors to standard error.

Users' text is never read as markup.
"""

import io
import json
import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.status import Status
from rich.table import Table
from rich.text import Text

from ipm.errors import ConvergenceError, InputError, IpmError, StorageError, WorkerError
from ipm.text import printable

JOB_LOST = 1
BAD_INPUT = 2
NOT_CONVERGED = 3
INTERRUPTED = 130


def exit_status(error: IpmError) -> int:
    if isinstance(error, WorkerError):
        return JOB_LOST
    return NOT_CONVERGED if isinstance(error, ConvergenceError) else BAD_INPUT


def say(text: str = "") -> None:
    print(printable(text))


def tell(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def say_json(document: Any = None, /, **fields: Any) -> None:
    print(json.dumps(fields or document, indent=2, allow_nan=False))


def say_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """The first column is text, and the others are numbers."""
    table = Table(box=None, pad_edge=False)
    for position, title in enumerate(header):
        table.add_column(
            Text(printable(title)), justify="right" if position else "left", overflow="fold"
        )
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    Console(width=None if sys.stdout.isatty() else 200).print(table)


class _Messages(logging.Handler):
    """Shows steps in a spinner, or as lines if there is no terminal; and each warning once."""

    def __init__(self, status: Status | None) -> None:
        super().__init__()
        self.status = status
        self.warned = set[str]()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if record.levelno >= logging.WARNING:
            if message not in self.warned:
                tell(f"Warning: {message}")
            self.warned.add(message)
        elif self.status:
            self.status.update(Text(printable(message)))
        else:
            tell(message)


@contextmanager
def progress() -> Iterator[None]:
    """Show what the library logs while the block runs."""
    status = Console(stderr=True).status("Starting") if sys.stderr.isatty() else None
    logger = logging.getLogger("ipm")
    handler = _Messages(status)
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    logger.propagate = False
    try:
        with status or nullcontext():
            yield
    finally:
        logger.removeHandler(handler)


def prepare() -> None:
    """Survive a terminal that lacks a letter, and stop at once on Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # After Ctrl-C a helper process frees the workers' locks, and would warn of each.
    filters = (os.environ.get("PYTHONWARNINGS"), "ignore:resource_tracker:UserWarning")
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, filters))
    # Python handles a signal only between its own steps, and compilers swallow KeyboardInterrupt.
    # So a thread waits for the signal and ends the process, which the archive is built to survive.
    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.signal(signal.SIGINT, lambda *_: None)
    signal.set_wakeup_fd(sender.detach())
    threading.Thread(target=_stop_on_interrupt, args=(receiver,), daemon=True).start()


def _stop_on_interrupt(signals: socket.socket) -> None:
    while signals.recv(1)[0] != signal.SIGINT:
        pass
    show_cursor = b"\x1b[?25h\n" if os.isatty(2) else b""
    os.write(2, show_cursor + b"Interrupted. No stored year is harmed.\n")
    os._exit(INTERRUPTED)


if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")


def check_plot(path: Path | None) -> None:
    """Fail before the slow part, and not after it."""
    if path and path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot {path}: not a name for a plot. End it in {', '.join(FORMATS)}")
    if path and not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}. Make it first")


def save_plot(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise StorageError(
            f"{path}: cannot be written ({error.strerror}). Try another name or folder"
        ) from None
    tell(f"Wrote {path}")
