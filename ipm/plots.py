"""Plots of simulations, rules and reference points. `ipm.figures` has those of a stored year."""

from ipm.report.diagnostics import ranks
from ipm.report.evaluation_figures import cumulative, past_rates, rate_curve, shortfalls
from ipm.report.strategy_figures import quota_by_class, quota_by_total, utility_curve

__all__ = [
    "cumulative", "past_rates", "quota_by_class", "quota_by_total", "ranks", "rate_curve",
    "shortfalls", "utility_curve",
]  # fmt: skip
