"""The files that start a project: blank, or from an example."""

import os
import re
import shutil
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any
from uuid import uuid4

from ipm import disk
from ipm.errors import InputError, StorageError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the examples inside the package; a checkout has them beside it.
EXAMPLES = _PACKAGE / "examples" if (_PACKAGE / "examples").is_dir() else _PACKAGE.parent

BLANK = Path(__file__).with_name("blank.toml")
_DATA_LINE = re.compile(r'^data = "(.*)"$', re.MULTILINE)


def template() -> dict[str, Any]:
    """The keys of the blank model file."""
    return tomllib.loads(re.sub("@[A-Z]+@", '""', BLANK.read_text(encoding="utf-8")))


def examples() -> list[str]:
    return sorted(path.stem for path in (EXAMPLES / "models").glob("*.toml"))


def start_project(name: str, example: str | None, folder: Path) -> list[Path]:
    """Write models/NAME.toml and data/NAME.csv, and never over a file that is there."""
    check_name(name)
    return write_new({folder / path: text for path, text in _contents(name, example).items()})


def check_name(name: str) -> None:
    if not re.fullmatch(r"\w[\w .-]{0,80}", name):
        raise InputError(f"{name!r} cannot be a file's name. Use letters, digits, - and _")


def write_new(files: Mapping[Path, str]) -> list[Path]:
    """None is written if any is there."""
    if taken := [path for path in files if path.exists() or path.is_symlink()]:
        raise InputError(*(f"{path} is already there. Choose another name" for path in taken))
    for path, text in files.items():
        write_whole(path, text.encode())
    return list(files)


def write_whole(path: Path, content: bytes) -> None:
    """In one step, so that a failure leaves the file as it was."""
    partial = path.with_name(f".{uuid4().hex[:8]}.partial")
    try:
        path.parent.mkdir(exist_ok=True)
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, partial)
        disk.move(partial, path)
    except OSError as error:
        raise StorageError(
            f"{path}: cannot be written ({error.strerror}). Try another folder"
        ) from None
    finally:
        with suppress(OSError):  # it has been moved, or was never made
            partial.unlink()


def _contents(name: str, example: str | None) -> dict[str, str]:
    model = f"models/{name}.toml"
    data = f"data/{name}.csv"
    if example is None:
        text = BLANK.read_text(encoding="utf-8")
        text = text.replace("@NAME@", f'"{name}"').replace("@DATA@", f'"../{data}"')
        return {model: text, data: "year,count,bag\n"}
    if example not in examples():
        raise InputError(f"there is no example {example!r}. Choose from {', '.join(examples())}")
    text = (EXAMPLES / "models" / f"{example}.toml").read_text(encoding="utf-8")
    sources = f"data/{name}.sources.md"
    files = {
        sources: (EXAMPLES / "data" / "README.md").read_text(encoding="utf-8"),
    }
    if line := _DATA_LINE.search(text):
        stem = Path(line[1]).stem
        # A comment may name further tables, whose names start as the first's does.
        for suffix in sorted(set(re.findall(rf'"\.\./data/{stem}(\w*)\.csv"', text))):
            table = f"data/{stem}{suffix}.csv"
            copy = f"data/{name}{suffix}.csv"
            files[copy] = (EXAMPLES / table).read_text(encoding="utf-8")
            text = text.replace(f'"../{table}"', f'"../{copy}"')
    return {model: text.replace("data/README.md", sources), **files}
