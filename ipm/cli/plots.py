"""Figures that a command saves on request."""

from pathlib import Path
from typing import TYPE_CHECKING

from ipm.cli import terminal
from ipm.errors import InputError, StorageError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = (".png", ".svg", ".pdf")


def check(path: Path | None) -> None:
    """Fail before the slow part, and not after it."""
    if path and path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot {path}: not a figure's name. End it in {', '.join(FORMATS)}")
    if path and not path.parent.is_dir():
        raise InputError(f"--plot {path}: there is no folder {path.parent}. Make it first")


def save(figure: "Figure", path: Path) -> None:
    try:
        figure.savefig(path, dpi=150)
    except OSError as error:
        raise StorageError(
            f"{path}: cannot be written ({error.strerror}). Try another name or folder"
        ) from None
    terminal.tell(f"Wrote {path}")
