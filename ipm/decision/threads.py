"""Work on all cores, for NumPy and for kernels that release the interpreter's lock."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

Job = TypeVar("Job")
Result = TypeVar("Result")

# The cores that this process may use, unless NUMBA_NUM_THREADS says fewer. Each thread holds a
# job's arrays, and more than eight would mostly wait for the lock.
THREADS = min(numba.config.NUMBA_NUM_THREADS, 8)


def in_threads(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """The results in the order of the jobs, so that no sum depends on the number of threads."""
    if len(jobs) == 1 or THREADS == 1:
        yield from map(work, jobs)
        return
    with ThreadPoolExecutor(THREADS) as pool:
        yield from pool.map(work, jobs)
