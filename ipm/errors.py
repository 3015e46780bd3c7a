"""The errors that a user can mend. Any other exception is a fault in ipm."""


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
