"""The software on which a result depends."""

import hashlib
import platform
from importlib.metadata import version
from pathlib import Path

LIBRARIES = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy", "pandas")
PACKAGES = ("waterbird-ipm", *LIBRARIES)
# These too shape a job's result, or the pickles in which it travels.
CARRIERS = ("llvmlite", "xarray", "pyarrow", "pydantic", "matplotlib", "cloudpickle")


def installed() -> dict[str, str]:
    """The packages and a digest of ipm's code, which can change while its version does not."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parent.rglob("*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return {
        "Python": ".".join(platform.python_version_tuple()[:2]),
        **{name: version(name) for name in (*PACKAGES, *CARRIERS)},
        "ipm's code": digest.hexdigest()[:12],
    }


# Taken now, because an upgrade can change the files under a process that runs the older ones.
_LOADED = installed()


def software() -> dict[str, str]:
    """What was `installed` when ipm was loaded."""
    return dict(_LOADED)


def packages() -> dict[str, str]:
    return {name: _LOADED[name] for name in PACKAGES}
