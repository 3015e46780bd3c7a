"""The results of an unfinished batch of jobs, kept so that the same command can resume.

An entry that is missing or damaged only means that its job runs again.
"""

import json
import logging
from contextlib import suppress
from pathlib import Path
from typing import Any

from ipm import cache

log = logging.getLogger(__name__)


def folder() -> Path:
    return cache.folder("unfinished")


def read(name: str) -> dict[str, Any] | None:
    text = cache.read(folder() / name)
    return None if text is None else json.loads(text)


def write(name: str, entry: dict[str, Any]) -> None:
    try:
        cache.write(folder() / name, json.dumps(entry).encode())
    except OSError as error:
        log.warning(
            "%s: cannot be written (%s), so this job could not resume if it were stopped. Set "
            "IPM_CACHE_DIR to another folder",
            folder(),
            error.strerror,
        )


def forget(name: str) -> None:
    with suppress(OSError):  # it may never have been written, and does no harm if it stays
        (folder() / name).unlink()
