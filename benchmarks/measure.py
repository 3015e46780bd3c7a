"""Clocks and memory gauges. They need Linux or macOS."""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from typing import Any, NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    megabytes: float

    def __str__(self) -> str:
        return f"{self.seconds:.3g} s, {self.megabytes:,.0f} MB"


def require(agreed: bool, what: str) -> None:
    if not agreed:
        raise SystemExit(f"The answers differ, so their times mean nothing: {what}")


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def in_turn(*works: Callable[[], object], rounds: int = 9) -> list[float]:
    """The median seconds of each. They take turns, since a shared machine's speed drifts."""
    times = [[seconds(work) for work in works] for _ in range(1 + rounds)][1:]
    return [statistics.median(each) for each in zip(*times, strict=True)]


def command(python: str, *arguments: object, **variables: str) -> Cost:
    """Of a whole `ipm` process. Memory is the peak of its sum with that of its workers."""
    line = [python, "-m", "ipm", *map(str, arguments)]
    peak = 0
    with tempfile.TemporaryFile("w+") as log, tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"IPM_CACHE_DIR": empty} | variables
        start = time.perf_counter()
        process = psutil.Popen(line, stdout=log, stderr=log, env=environment)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, sum(p.memory_info().rss for p in (process, *process.children())))
            time.sleep(0.1)
        cost = Cost(time.perf_counter() - start, peak / 1e6)
        if process.returncode:
            log.seek(0)
            raise subprocess.SubprocessError(f"{' '.join(line)} failed:\n{log.read()}")
    return cost


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    result = work(*arguments)
    if sys.platform == "darwin":
        return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    with open("/proc/self/status") as status:  # noqa: PTH123
        # Linux's ru_maxrss would start from the parent's.
        return result, next(int(x.split()[1]) for x in status if x.startswith("VmHWM")) / 1e3


def alone(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """The result from a new process, and that process's peak megabytes, imports included."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()
