"""The software on which a result depends."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

PACKAGES = (
    "waterbird-ipm",
    "pymc",
    "pytensor",
    "nutpie",
    "arviz",
    "numba",
    "numpy",
    "scipy",
    "pandas",
)


@cache
def packages() -> dict[str, str]:
    return {name: version(name) for name in PACKAGES}


@cache
def software() -> dict[str, str]:
    """The packages and a digest of ipm's code, which can change while its version does not."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {**packages(), "ipm's code": digest.hexdigest()[:12]}
