"""Run a batch of jobs to its end, whatever befalls single jobs or workers."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import closing
from datetime import timedelta
from typing import Any, TypeVar
from uuid import uuid4

import cloudpickle

from ipm.errors import ConvergenceError, IpmError, WorkerError
from ipm.jobs import journal, task
from ipm.jobs.workers import TRIES, Pool, Workers
from ipm.versions import software

log = logging.getLogger(__name__)

Key = TypeVar("Key")
Job = TypeVar("Job")

PATIENCE_SECONDS = 10


def run_jobs(
    work: Callable[[Job], Any],
    jobs: Mapping[Key, Job],
    workers: Workers,
    noun: str,
    *,
    store: Callable[[Key, Any], Any] | None = None,
    is_stored: Callable[[Key, Any], bool] = lambda key, receipt: True,
    in_order: bool = False,
    resumable: bool = True,
) -> dict[Key, Any]:
    """What `work` makes of each job, or else the IpmError that stopped that job.

    Parameters
    ----------
    work
        Runs one job. Its result must depend on that job alone, and must suit JSON unless `store`
        is given.
    jobs
        The jobs, by key. The returned dictionary has the same keys, in the same order.
    workers
        Where the jobs run.
    noun
        What the progress messages call the jobs, in the plural.
    store
        Saves a result, in this process, and returns a receipt that takes the result's place.
    is_stored
        Says whether a receipt from an interrupted batch is still good. If not, its job runs again.
    in_order
        Whether to handle the results in the order of `jobs`, and not as they arrive.
    resumable
        Whether the results of an interrupted batch may be reused. Give False for jobs that hold a
        user's code, since that may have changed in between.
    """
    names = {
        key: journal.name_of(work, job) if resumable else uuid4().hex for key, job in jobs.items()
    }
    outcomes = dict(_resumed(names, is_stored))
    if outcomes:
        log.info("Resuming: %s of %s %s are done", f"{len(outcomes):,}", f"{len(jobs):,}", noun)
    elif jobs:
        log.info("Working on %s %s", f"{len(jobs):,}", noun if len(jobs) > 1 else noun[:-1])
    waiting = {key: job for key, job in jobs.items() if key not in outcomes}
    began = time.monotonic()
    failed = sum(isinstance(o, IpmError) for o in outcomes.values())
    with closing(_finished(work, waiting, workers)) as finished:
        arriving = _ordered(finished, waiting) if in_order else finished
        for done, (key, outcome) in enumerate(arriving, 1):
            if store and not isinstance(outcome, IpmError):
                outcome = store(key, outcome)
            if isinstance(outcome, ConvergenceError):
                journal.write(names[key], {"unconverged": str(outcome)})
            elif not isinstance(outcome, IpmError):
                journal.write(names[key], {"result": outcome})
            outcomes[key] = outcome
            failed += isinstance(outcome, IpmError)
            left = (time.monotonic() - began) / done * (len(waiting) - done)
            log.info(_progress(len(outcomes), len(jobs), noun, failed, left))
    if not any(isinstance(outcome, WorkerError) for outcome in outcomes.values()):
        for name in names.values():
            journal.forget(name)
    return {key: outcomes[key] for key in jobs}


def _progress(done: int, total: int, noun: str, failed: int, seconds_left: float) -> str:
    return (
        f"Done {done:,} of {total:,} {noun}"
        + (f", of which {failed:,} failed" if failed else "")
        + (f"; about {timedelta(seconds=round(seconds_left))} to go" if done < total else "")
    )


def _resumed(
    names: Mapping[Key, str], is_stored: Callable[[Key, Any], bool]
) -> Iterator[tuple[Key, Any]]:
    for key, name in names.items():
        match journal.read(name):
            case {"unconverged": reason}:
                yield key, ConvergenceError(reason)
            case {"result": result} if is_stored(key, result):
                yield key, result


def _ordered(outcomes: Iterator[tuple[Key, Any]], keys: Iterable[Key]) -> Iterator[tuple[Key, Any]]:
    """The outcomes in the order of `keys`. Those that come early are held back."""
    early: dict[Key, Any] = {}
    for key in keys:
        while key not in early:
            early.update([next(outcomes)])
        yield key, early.pop(key)


def _finished(work: Callable[[Job], Any], jobs: Mapping[Key, Job], workers: Workers) -> Any:
    """A generator of (key, outcome), in the order in which the jobs end."""
    if (pool := workers.start(len(jobs))) is None:
        yield from ((key, task.attempt(work, job)) for key, job in jobs.items())
        return
    with closing(pool):
        yield from _on_pool(work, jobs, pool)


def _on_pool(
    work: Callable[[Job], Any], jobs: Mapping[Key, Job], pool: Pool
) -> Iterator[tuple[Key, Any]]:
    """Each job's key and outcome, as it ends. A job whose worker dies is tried again."""
    queue = deque(jobs)
    losses = Counter[Key]()
    running: dict[Future, Key] = {}
    while queue or running:
        size = pool.size()
        # Only a few jobs wait at the workers, which bounds the memory. One that may have killed
        # its worker runs alone, so that no other is blamed again.
        while queue and len(running) < pool.backlog * max(size, 1):
            if running and any(losses[key] for key in (queue[0], *running.values())):
                break
            key = queue.popleft()
            message = cloudpickle.dumps((work, jobs[key]))
            running[pool.submit(task.perform, message, software())] = key
        ended = wait(running, PATIENCE_SECONDS, FIRST_COMPLETED).done
        if not ended and not size:
            log.warning("The scheduler has no workers. The job goes on when one joins")
        for future in ended:
            key = running.pop(future)
            try:
                outcome, warnings = future.result()
            except IpmError:
                raise
            except (pool.lost, CancelledError) as error:
                losses[key] += 1
                if losses[key] < (pool.tries if isinstance(error, pool.lost) else TRIES):
                    log.warning("A worker was lost. Its jobs run again")
                    queue.appendleft(key)
                    continue
                cause = "its worker died each time it ran. Give each worker 1 GB, or use fewer"
                outcome = WorkerError(cause)
                warnings = []
            except Exception as error:  # such as a worker on which ipm cannot be imported
                raise WorkerError(
                    f"a worker could not take a job ({type(error).__name__}: {error}). Install "
                    "the same ipm on every machine, and run the command again to resume"
                ) from None
            for warning in warnings:
                log.warning(warning)
            yield key, outcome
