"""How much memory further processes may take."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

CGROUPS = Path("/sys/fs/cgroup")
OWN_CGROUPS = Path("/proc/self/cgroup")
# Of versions 2 and 1: the files with a group's limit and use, and the use that is only a cache.
FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def available() -> int:
    """In bytes. A container or a cluster's job may have far less than the machine."""
    return min([psutil.virtual_memory().available, *_left_in_cgroups()])


def _left_in_cgroups() -> Iterator[int]:
    try:
        entries = [line.split(":", 2) for line in OWN_CGROUPS.read_text().splitlines()]
    except OSError:  # not Linux
        return
    for _, controller, own in (entry for entry in entries if entry[1] in FILES):
        limit, used, cache = FILES[controller]
        for group in (Path(own.lstrip("/")), *Path(own.lstrip("/")).parents):
            folder = CGROUPS / controller / group
            with suppress(OSError, ValueError):  # no such group here, or a limit of "max"
                left = int((folder / limit).read_text()) - int((folder / used).read_text())
                yield left + _statistic(folder, cache)


def _statistic(folder: Path, name: str) -> int:
    with suppress(OSError):
        lines = (folder / "memory.stat").read_text().splitlines()
        return int(dict(line.split() for line in lines).get(name, 0))
    return 0
