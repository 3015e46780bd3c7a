"""Files that only save time. One that is missing or damaged reads as None.

A name is a digest of the inputs and of the software, so nothing else can meet its file.
"""

import hashlib
import os
from pathlib import Path
from typing import Any

import joblib
import platformdirs

from ipm.versions import software


def folder(purpose: str) -> Path:
    cache = os.environ.get("IPM_CACHE_DIR") or platformdirs.user_cache_dir("waterbird-ipm")
    return Path(cache, purpose)


def name_of(*inputs: Any) -> str:
    return joblib.hash((software(), inputs), hash_name="sha1")


def read(path: Path) -> bytes | None:
    try:
        checksum, _, content = path.read_bytes().partition(b"\n")
    except OSError:
        return None
    return content if checksum == _checksum(path.name, content) else None


def write(path: Path, content: bytes) -> None:
    """Raises OSError."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(_checksum(path.name, content) + b"\n" + content)


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).hexdigest().encode()
