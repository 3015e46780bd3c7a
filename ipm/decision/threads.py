"""Work on all cores, for NumPy and for kernels that release the interpreter's lock."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from multiprocessing import current_process
from threading import current_thread
from typing import TypeVar

import numba

Job = TypeVar("Job")
Result = TypeVar("Result")

# The cores that this process may use, unless NUMBA_NUM_THREADS says fewer. Each thread holds a
# job's arrays, and more than eight would mostly wait for the lock.
THREADS = min(numba.config.NUMBA_NUM_THREADS, 8)
# The name of the pool's threads. They start no threads of their own, as the cores are already busy.
_NAME = "ipm-kernel"


@cache
def _pool(process: int | None) -> ThreadPoolExecutor:
    """One pool for each process. It is kept, because a solver asks for it at every step."""
    return ThreadPoolExecutor(THREADS, _NAME)


def in_threads(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """Yield `work(job)` for each job, in order, so that no sum depends on the number of threads."""
    if len(jobs) == 1 or THREADS == 1 or current_thread().name.startswith(_NAME):
        yield from map(work, jobs)
        return
    # A few jobs ahead only, so that finished results cannot pile up in memory.
    pool = _pool(current_process().pid)
    started = deque[Future]()
    for job in jobs:
        started.append(pool.submit(work, job))
        if len(started) > 2 * THREADS:
            yield started.popleft().result()
    yield from (future.result() for future in started)
