"""What a check returns, and how a tail probability becomes a verdict."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from ipm.arrays import Numeric
from ipm.inference.result import Fit
from ipm.inference.settings import MAX_DIVERGENT_SHARE, MAX_RHAT

Verdict = Literal["pass", "warn", "fail", "skipped"]

# Eight checks go by a p. At the usual 0.05 each, one sound fit in three could draw a warning.
WARN_BELOW = 0.02
FAIL_BELOW = 0.001
WORRYING_SHARE = 0.001  # of draws that diverge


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


def two_sided(observed: float, replicates: Numeric) -> float:
    """The chance of a replicate at least as far out, on either side."""
    nearer = min(np.mean(replicates <= observed), np.mean(replicates >= observed))
    return float(min(2 * nearer, 1))


def worst_of(
    name: str, rows: list[dict[str, Any]], passed: str, remedy: str, can_fail: bool = True
) -> Check:
    """Judge by the smallest `p` among the rows, times their number (Bonferroni).

    Each row's `finding` says what a small p would mean.
    """
    worst = min(rows, key=lambda row: row["p"])
    p = float(min(worst["p"] * len(rows), 1))
    details = [{key: value for key, value in row.items() if key != "finding"} for row in rows]
    if p >= WARN_BELOW:
        return Check(name, "pass", p, passed, details)
    verdict: Verdict = "fail" if can_fail and p < FAIL_BELOW else "warn"
    return Check(name, verdict, p, f"{worst['finding']} {remedy}", details)


def convergence(fit: Fit) -> Check:
    if (found := fit.diagnostics) is None:
        return Check("convergence", "skipped", None, "The result is exact: nothing was sampled.")
    figures = (
        f"For the analyst: R-hat is at most {found.max_rhat:.3f}, the smallest ESS is "
        f"{found.min_ess:,.0f}, and {found.divergences} of {found.draws:,} draws diverged."
    )
    verdict: Verdict = "pass"
    message = f"It ran long enough, and settled. {figures}"
    if found.max_rhat > MAX_RHAT or found.divergent_share >= MAX_DIVERGENT_SHARE:
        verdict = "fail"
        message = f"It did not settle. {figures} Narrow the widest priors and fit again."
    elif found.min_ess < 400:
        verdict = "warn"
        message = f"It was too short. {figures} Raise --min-ess to 400 or more."
    elif found.divergent_share >= WORRYING_SHARE:
        verdict = "warn"
        message = f"It had some trouble. {figures} See that another --seed gives the same advice."
    return Check("convergence", verdict, found.max_rhat, message)
