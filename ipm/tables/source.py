"""A user's file, read once, so that what is stored is what was used."""

import hashlib
from dataclasses import dataclass, field
from pathlib import Path

from ipm.errors import InputError
from ipm.limits import MAX_FILE_BYTES


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes = field(repr=False)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def read_source(path: Path, limit: int = MAX_FILE_BYTES) -> Source:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read ({cause}). Check the path") from None
    if len(content) > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit / 1e6:g} MB. Keep only what the model needs"
        )
    return Source(path, content)
