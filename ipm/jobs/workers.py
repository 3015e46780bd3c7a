"""Where jobs run: processes on this machine, or the workers of a Dask scheduler."""

import logging
import multiprocessing
import os
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any, Protocol

import loky

from ipm.errors import InputError, WorkerError
from ipm.jobs import memory, task

log = logging.getLogger(__name__)

CONNECT_SECONDS = 15
MAX_WORKERS = 256
WORKER_BYTES = 10**9
TRIES = 3


class Pool(Protocol):
    """`lost` is what a future raises when its worker has died, which ends a job after `tries`.

    Each worker is given so many jobs at a time: its `backlog`.
    """

    lost: type[Exception]
    tries: int
    backlog: int

    def size(self) -> int: ...
    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Workers:
    """So many local processes, by default all that there is room for; or a Dask scheduler's."""

    count: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.count is not None and not 1 <= self.count <= MAX_WORKERS:
            raise InputError(f"workers is {self.count}. Give 1 to {MAX_WORKERS}")
        if self.count is not None and self.scheduler is not None:
            raise InputError("a scheduler has its own workers. Leave out --workers or --scheduler")

    def start(self, jobs: int) -> Pool | None:
        """None if this process had best do the jobs itself."""
        if self.scheduler is not None:
            return DaskPool(self.scheduler) if jobs else None
        cores = loky.cpu_count()
        room = max(memory.available() // WORKER_BYTES, 1)
        count = min(self.count or min(cores, room), jobs)
        if count > room:
            log.warning("%d workers may run out of memory, which has room for %d", count, room)
        if count < 2 or multiprocessing.current_process().daemon:  # which may have no children
            return None
        try:
            return LocalPool(count, max(cores // count, 1))
        except (OSError, NotImplementedError) as error:  # as where there are no semaphores
            log.warning("No worker can be started here (%s), so jobs run in turn", error)
            return None


class LocalPool:
    """loky's processes, unlike Python's own, need no `if __name__` guard in a user's script."""

    lost: type[Exception] = loky.BrokenProcessPool
    tries = TRIES
    backlog = 2

    def __init__(self, count: int, threads: int) -> None:
        self._count = count
        self._environment = {
            "NUMBA_NUM_THREADS": str(threads),
            "OPENBLAS_NUM_THREADS": "1",
            "VECLIB_MAXIMUM_THREADS": "1",  # Apple's Accelerate, which threadpoolctl cannot reach
        }
        self._executor = self._new()

    def _new(self) -> Any:
        return loky.ProcessPoolExecutor(
            self._count, initializer=task.serve, initargs=(os.getpid(),), env=self._environment
        )

    def size(self) -> int:
        return self._count

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        try:
            return self._executor.submit(function, *arguments)
        except loky.BrokenProcessPool:
            self._executor = self._new()
            return self._executor.submit(function, *arguments)

    def close(self) -> None:
        self._executor.shutdown(kill_workers=True)


class DaskPool:
    """The scheduler tries a job again by itself, and blames all that wait at a worker that dies."""

    tries = 1
    backlog = 1

    def __init__(self, address: str) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                'a scheduler needs Dask. Install ipm with its extra: pip install ".[dask]"'
            ) from None
        # Its client logs a traceback for each failure that is reported here in a sentence.
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
        self.lost: type[Exception] = distributed.KilledWorker
        self._address = address
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"scheduler {address!r}: cannot connect ({error}). Check that it runs, and give "
                "its address as tcp://HOST:8786"
            ) from None
        self._executor = self._client.get_executor(pure=False)

    def size(self) -> int:
        return sum(self._ask(self._client.nthreads).values())

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future:
        return self._ask(self._executor.submit, function, *arguments)

    def _ask(self, method: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return method(*arguments)
        except Exception as error:  # Dask has no one class for a lost connection
            raise WorkerError(
                f"scheduler {self._address!r}: the connection was lost ({error}). Restart it, and "
                "run the same command again to resume"
            ) from None

    def close(self) -> None:
        self._client.close()
