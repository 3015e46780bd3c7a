"""What runs on a worker. All that it needs comes in the message, since no disk is shared."""

import gc
import logging
import os
import pickle
import signal
import threading
import time
from collections.abc import Callable
from logging.handlers import BufferingHandler
from typing import Any

from threadpoolctl import threadpool_limits

from ipm.errors import IpmError, WorkerError
from ipm.versions import software

# matplotlib's settings and the log are global, so a worker with many threads takes jobs in turn.
_one_at_a_time = threading.Lock()


class MismatchError(IpmError):
    """A worker has other software, and so could give other results."""


def attempt(work: Callable[[Any], Any], job: Any) -> Any:
    """The result of a job, or the error that stopped it."""
    try:
        with threadpool_limits(1):  # BLAS's sums can depend on its number of threads
            return work(job)
    except IpmError as error:
        return error
    except Exception as error:
        return WorkerError(
            f"a fault stopped it ({type(error).__name__}: {error}). Unless memory ran out, the "
            "fault is ipm's: please report it, with the model file and data"
        )


def perform(message: bytes, expected: dict[str, str]) -> tuple[Any, list[str]]:
    """`attempt` on a pickled (work, job), and the warnings that it logged."""
    if differences := [
        f"{name} {own} against {expected.get(name)} here"
        for name, own in software().items()
        if own != expected.get(name)
    ]:
        raise MismatchError(
            f"a worker has {', '.join(differences)}. Install the same versions on every machine"
        )
    handler = BufferingHandler(10**6)
    logger = logging.getLogger("ipm")
    handler.setLevel(logging.WARNING)
    with _one_at_a_time:
        logger.addHandler(handler)
        try:
            outcome = attempt(*pickle.loads(message))
        finally:
            logger.removeHandler(handler)
    return outcome, [record.getMessage() for record in handler.buffer]


def serve(parent: int) -> None:
    """Make a local worker leave Ctrl-C to its parent, and end when that does, however it does."""
    import psutil

    def watch() -> None:
        while os.getppid() == parent if os.name == "posix" else psutil.pid_exists(parent):
            time.sleep(0.2)
        os._exit(1)

    gc.set_threshold(100_000, 20, 100)  # as the command line does, and for its reason
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()
