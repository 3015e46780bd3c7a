"""Acceptance checks. Each is a function of a fit that returns a `Check`."""

from ipm.errors import ConvergenceError
from ipm.inference.checks import fit_to_counts, priors, refits
from ipm.inference.checks.verdict import Check, Verdict, convergence
from ipm.inference.result import Fit

__all__ = ["NAMES", "NEEDS_REFITS", "Check", "Verdict", "run_checks", "without_a_fit"]

WITHOUT_REFITS = (
    convergence,
    fit_to_counts.prior_predictive,
    fit_to_counts.posterior_predictive,
    fit_to_counts.residual_bias,
    fit_to_counts.residual_runs,
    fit_to_counts.residual_outliers,
    priors.prior_conflict,
    priors.information,
)
NEEDS_REFITS = "It needs refits: run ipm check, or ipm update --all-checks."
WITH_REFITS = ("prior_sensitivity", "retrospective", "hindcast")
NAMES = (*(check.__name__ for check in WITHOUT_REFITS), *WITH_REFITS)


def run_checks(fit: Fit, refit: bool = True) -> list[Check]:
    checks = [check(fit) for check in WITHOUT_REFITS]
    if not refit:
        return checks + [Check(name, "skipped", None, NEEDS_REFITS) for name in WITH_REFITS]
    return [*checks, refits.prior_sensitivity(fit), *refits.retrospective_and_hindcast(fit)]


def without_a_fit(error: ConvergenceError) -> list[Check]:
    """The checklist when the sampler gave up."""
    first, *others = NAMES
    skipped = (Check(name, "skipped", None, "It needs a converged fit.") for name in others)
    return [Check(first, "fail", None, f"{error}."), *skipped]
