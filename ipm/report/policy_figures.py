"""Plots of the price of each policy, and of the stress tests."""

from itertools import cycle
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ipm.assessment.advice import Advice
from ipm.assessment.stress_wording import described
from ipm.parts import BaseSpec
from ipm.report import style
from ipm.report.style import BLUE, RED, styled
from ipm.text import exact


def measures(spec: BaseSpec) -> dict[str, str]:
    """Those that the report shows, with their titles."""
    return {
        "within_share": "Years at the goal (%)",
        "share_below_threshold": f"Years below {exact(spec.objective.too_few)} (%)",
        "mean_harvest": "Mean bag",
        "mean_quota_change": "Mean change of quota",
        "closed_share": "Closed seasons (%)",
    }


@styled
def policies(advice: Advice, spec: BaseSpec) -> Figure:
    rows = advice.policies
    titles = measures(spec)
    figure = style.new_figure(
        "What each policy gives. Its years at the goal are: "
        + "; ".join(f"{row.name} {row.results['within_share']:.0%}" for row in rows),
        height=1.1 + 0.42 * len(rows),
    )
    colours = [RED if row.advised else BLUE for row in rows]
    places = np.arange(len(rows))
    for key, axes in zip(titles, style.panels(figure, len(titles), len(titles)), strict=True):
        scale = 100 if "share" in key else 1
        values = scale * np.array([row.results[key] for row in rows])
        errors = 2 * scale * np.array([row.standard_errors[key] for row in rows])
        axes.barh(places, values, 0.6, color=colours, alpha=0.7, xerr=errors)
        axes.set(xlim=(0, 100 if key == "within_share" else None), ylim=(len(rows) - 0.5, -0.5))
        axes.set_title(fill(titles[key], 13), size="small")
        axes.set_yticks([])
        axes.tick_params(labelsize="small")
        style.amounts(axes.xaxis, "", ticks=2)
    figure.axes[0].set_yticks(places, [fill(row.name[:40], 20) for row in rows])
    return figure


def stressed(advice: Advice) -> dict[str, dict[str, dict[str, Any]]]:
    """The results under each scenario, for the advised strategy and then for each stated rule."""
    rules = {f"Rule: {name}": rows for name, rows in advice.stressed_rules.items()}
    return {"The advice": advice.stress, **rules}


@styled
def stress(advice: Advice, spec: BaseSpec) -> Figure:
    labels = [described(spec.all_scenarios[name]) for name in advice.stress]
    titles = dict(list(measures(spec).items())[:3])
    tables = stressed(advice)
    at_goal = (row["within_share"] for row in advice.stress.values())
    figure = style.new_figure(
        "The advice's years at the goal: "
        + "; ".join(f"{x:.0%} if {label}" for label, x in zip(labels, at_goal, strict=True)),
        height=1.1 + (0.34 + 0.1 * len(tables)) * len(labels),
    )
    places = np.arange(len(labels))
    width = 0.7 / len(tables)
    colours = cycle((RED, BLUE, style.GREEN, style.PURPLE, style.SKY, style.GREY))
    looks = list(zip(tables.items(), colours, strict=False))
    for key, axes in zip(titles, style.panels(figure, len(titles)), strict=True):
        scale = 100 if "share" in key else 1
        for i, ((name, rows), colour) in enumerate(looks):
            values = [scale * row[key] for row in rows.values()]
            errors = [2 * scale * row["standard_errors"][key] for row in rows.values()]
            at = places + (i + 0.5) * width - 0.35
            axes.barh(at, values, width, color=colour, alpha=0.7, xerr=errors, label=name[:40])
        axes.set(xlim=(0, 100 if "share" in key else None), ylim=(len(labels) - 0.5, -0.5))
        axes.set_title(fill(titles[key], 18), size="small")
        axes.set_yticks([])
        axes.tick_params(labelsize="small")
        style.amounts(axes.xaxis, "", ticks=2)
    figure.axes[0].set_yticks(places, [fill(f"If {label}"[:70], 34) for label in labels])
    if len(tables) > 1:
        style.legend(figure, figure.axes[0])
    return figure
