"""The results of an unfinished batch of jobs, kept so that the same command can resume.

An entry's name is a digest of its job and of the software, so nothing else can meet it. One that is
missing or damaged only means that its job runs again.
"""

import hashlib
import json
import logging
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import joblib
import platformdirs

from ipm.versions import software

log = logging.getLogger(__name__)


def folder() -> Path:
    cache = os.environ.get("IPM_CACHE_DIR") or platformdirs.user_cache_dir("waterbird-ipm")
    return Path(cache, "unfinished")


def name_of(*inputs: Any) -> str:
    return joblib.hash((software(), inputs), hash_name="sha1")


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).hexdigest().encode()


def read(name: str) -> dict[str, Any] | None:
    try:
        checksum, _, content = (folder() / name).read_bytes().partition(b"\n")
    except OSError:
        return None
    return json.loads(content) if checksum == _checksum(name, content) else None


def write(name: str, entry: dict[str, Any]) -> None:
    content = json.dumps(entry).encode()
    try:
        folder().mkdir(parents=True, exist_ok=True)
        (folder() / name).write_bytes(_checksum(name, content) + b"\n" + content)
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
