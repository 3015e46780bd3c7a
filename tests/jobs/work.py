"""Jobs for the runner's tests. Workers import them from here."""

import logging
import os
import signal
import time
from pathlib import Path

from ipm.errors import ConvergenceError


def square(job):
    """`job` is a number, or the name of a mishap."""
    match job:
        case "unconverged":
            raise ConvergenceError("the chains disagree")
        case "fault":
            raise KeyError("x")
        case "fatal":
            os.kill(os.getpid(), signal.SIGKILL)
        case "slow":
            time.sleep(2)
            return 1
        case "doubtful":
            logging.getLogger("ipm.work").warning("100% doubtful")
            return 0
    return job**2


def gated(job):
    """Signs in, and then waits for the file `go`. Gives the worker's process id."""
    folder, name = job
    Path(folder, f"{name}.{os.getpid()}").touch()
    wait_for(Path(folder, "go").exists)
    return os.getpid()


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return found


def signed_in(folder, count):
    """The process ids of the workers in `gated`, once there are so many."""

    def ids():
        return {int(path.suffix[1:]) for path in folder.glob("job*.*")}

    wait_for(lambda: len(ids()) >= count)
    return sorted(ids())
