"""Acceptance checks. Each is a function of a fit that returns a `Check`."""

from ipm.inference.checks import fit_to_counts, priors, refits
from ipm.inference.checks.verdict import Check, Verdict, convergence
from ipm.inference.result import Fit

__all__ = ["NAMES", "Check", "Verdict", "run_checks"]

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
WITH_REFITS = ("prior_sensitivity", "retrospective", "hindcast")
NAMES = (*(check.__name__ for check in WITHOUT_REFITS), *WITH_REFITS)


def run_checks(fit: Fit, refit: bool = True) -> list[Check]:
    checks = [check(fit) for check in WITHOUT_REFITS]
    if not refit:
        remedy = "It needs refits: run ipm check, or ipm update --all-checks."
        return checks + [Check(name, "skipped", None, remedy) for name in WITH_REFITS]
    return [*checks, refits.prior_sensitivity(fit), *refits.retrospective_and_hindcast(fit)]
