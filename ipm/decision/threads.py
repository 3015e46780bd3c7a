"""Work on all cores, for NumPy and for kernels that release the interpreter's lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

# Each thread holds a job's arrays, and more would mostly wait for the lock.
THREADS = min(os.cpu_count() or 1, 8)


def in_threads(work: Callable[[Job], Result], jobs: Sequence[Job]) -> Iterator[Result]:
    """The results in the order of the jobs, so that no sum depends on the number of threads."""
    if len(jobs) == 1:
        yield work(jobs[0])
        return
    with ThreadPoolExecutor(THREADS) as pool:
        yield from pool.map(work, jobs)
