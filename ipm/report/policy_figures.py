"""The price of each policy, as a plot."""

from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from ipm.assessment.advice import Advice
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
