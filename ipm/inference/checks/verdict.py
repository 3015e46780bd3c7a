"""What a check returns, and how a tail probability becomes a verdict."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ipm.arrays import Floats

Verdict = Literal["pass", "warn", "fail", "skipped"]

# Eight checks use a p-value. At the usual 0.05 each, one sound fit in three could get a warning.
WARN_BELOW = 0.02
FAIL_BELOW = 0.001


@dataclass(frozen=True)
class Check:
    """One acceptance check. "fail" means that the advice should not be used as it stands.

    `message` has the finding and the remedy. `details` has the rows behind it, as `table` does.
    """

    name: str
    verdict: Verdict
    value: float | None
    message: str
    details: list[dict[str, Any]] = field(default_factory=list, repr=False)

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self.details)


def two_sided(observed: float, replicates: Floats) -> float:
    """The chance of a replicate at least as far out, on either side."""
    nearer = min(np.mean(replicates <= observed), np.mean(replicates >= observed))
    return float(min(2 * nearer, 1))


def worst_of(
    name: str, rows: list[dict[str, Any]], passed: str, remedy: str, can_fail: bool = True
) -> Check:
    """Judge several tests by their smallest p-value, times their number (Bonferroni).

    Parameters
    ----------
    name
        The name of the check.
    rows
        A row for each test, with its `p` and a `finding` that says what a small p would mean.
    passed
        The message if the check passes.
    remedy
        What follows the worst finding in the message otherwise.
    can_fail
        If false, the worst verdict is a warning.

    Returns
    -------
    Check
        Its `value` is the corrected p-value.
    """
    worst = min(rows, key=lambda row: row["p"])
    p = float(min(worst["p"] * len(rows), 1))
    details = [{key: value for key, value in row.items() if key != "finding"} for row in rows]
    if p >= WARN_BELOW:
        return Check(name, "pass", p, passed, details)
    verdict: Verdict = "fail" if can_fail and p < FAIL_BELOW else "warn"
    return Check(name, verdict, p, f"{worst['finding']} {remedy}", details)
