"""The errors that a user can mend. Any other exception is a fault in ipm."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


class IpmError(Exception):
    """Base of ipm's own errors."""


class InputError(IpmError):
    """Bad input. Each problem says where it is, what is wrong and how to mend it."""

    def __init__(self, *problems: str) -> None:
        super().__init__(*problems)
        self.problems = problems

    def __str__(self) -> str:
        if len(self.problems) == 1:
            return self.problems[0]
        return "\n  - ".join([f"{len(self.problems)} problems:", *self.problems])


class StorageError(IpmError):
    """Results could not be written. What was stored before is untouched."""


class ConvergenceError(IpmError):
    """A fit or a solver did not converge, so it gives no result."""


class WorkerError(IpmError):
    """One of many jobs was lost, through no fault of its input. The same call resumes them."""


@contextmanager
def blamed(culprit: str) -> Iterator[None]:
    """Turn any failure of a user's own code into a message that names it."""
    try:
        yield
    except IpmError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".rstrip(".")
        raise InputError(f"{culprit} failed ({cause}). Correct it") from error


def name_of(function: Callable) -> str:
    return getattr(function, "__name__", type(function).__name__)
