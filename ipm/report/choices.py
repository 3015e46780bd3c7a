"""Figures of what may come, what the committee can choose, and what has been learnt."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ipm.assessment.advice import Advice
from ipm.assessment.learning import CLASSES
from ipm.inference.result import Fit, summarise
from ipm.parts.spec import BaseSpec
from ipm.report import style
from ipm.report.figures import PARAMETER_NAMES
from ipm.report.style import BLUE, GREY, RED, styled
from ipm.text import exact, month_name, number

PAST_YEARS = 10
MOST_CURVES = 6


@styled
def projection(advice: Advice, fit: Fit) -> Figure:
    """A fan chart: the advice this year, and the strategy after it."""
    spec, ahead = fit.spec, pd.DataFrame(advice.projection).set_index("year")
    past, last = summarise(fit.abundance.iloc[:, -PAST_YEARS:]), ahead.iloc[-1]
    figure = style.new_figure(
        f"The population if the advice is followed: {number(last['median'])} by {ahead.index[-1]}, "
        f"with a 90% range of {number(last['q05'])} to {number(last['q95'])}.",
        height=3.6,
    )
    axes = style.panel(figure)
    style.goal_band(axes, spec.objective)
    axes.fill_between(past.index, past["q05"], past["q95"], color=GREY, alpha=0.25, lw=0)
    axes.plot(past["median"], ".-", color="black", label="Estimated so far")
    axes.plot(ahead["median"], "--", color=BLUE, label="If the advice is followed")
    for low, high, alpha, label in (("q25", "q75", 0.35, "50%"), ("q05", "q95", 0.18, "90%")):
        axes.fill_between(
            ahead.index,
            ahead[low],
            ahead[high],
            color=BLUE,
            alpha=alpha,
            lw=0,
            label=f"{label} range",
        )
    axes.set_ylim(0, 1.08 * axes.get_ylim()[1])
    style.years(axes.xaxis, f"Year (in {month_name(spec.population.year_starts)})")
    style.amounts(axes.yaxis, style.labelled("Population", spec.units))
    style.legend(figure, axes)
    return figure


@styled
def trade_off(advice: Advice, spec: Any) -> Figure:
    table = pd.DataFrame(advice.trade_off).set_index("population_weight")
    figure = style.new_figure(
        "As the weight on the population goes from 0 to 1, this year's quota goes from "
        f"{exact(table['quota'][0])} to {exact(table['quota'][1])}, and the mean harvest "
        f"from {number(table['mean_harvest'][0])} to {number(table['mean_harvest'][1])}.",
        height=4.8,
    )
    titles = {
        "quota": "This year's quota",
        "mean_harvest": "Mean yearly harvest",
        "closed_share": "Closed seasons",
        "within_share": "Years within the goal band"
        if spec.objective.penalise_above
        else "Years in or above the goal band",
    }
    chosen = spec.objective.population_weight
    for (column, title), axes in zip(
        titles.items(), style.panels(figure, 4, columns=2), strict=True
    ):
        axes.plot(table[column], ".-", color=BLUE, clip_on=False)
        axes.plot(
            chosen, table[column][chosen], "D", color=RED, clip_on=False, label="The weight in use"
        )
        axes.set(title=title, xlabel="Weight on the population")
        if column.endswith("share"):
            axes.set(ylim=(0, 1), ylabel="Share of years")
            axes.yaxis.set_major_formatter(PercentFormatter(1))
        else:
            axes.set_ylim(0, 1.1 * max(table[column].max(), spec.quota.step))
            style.amounts(axes.yaxis, (spec.units or "units of the data").capitalize(), ticks=4)
    style.legend(figure, figure.axes[0])
    return figure


@styled
def class_weights(years: Sequence[Advice]) -> Figure:
    """The weight of each third of each prior, from before the data to the last of `years`."""
    latest = years[-1].classes
    figure = style.new_figure(
        "The weight of the low, middle and high thirds of each prior, by year. It is now "
        + "; ".join(
            f"{PARAMETER_NAMES[name]}: " + ", ".join(f"{weights[c]:.0%}" for c in CLASSES)
            for name, weights in latest.items()
        ),
        height=0.7 + 2.3 * -(-len(latest) // 2),
    )
    for name, axes in zip(latest, style.panels(figure, len(latest), columns=2), strict=True):
        # Years fitted under another prior have other classes, and cannot be set beside these.
        cut = latest[name].low_below
        same = [a for a in years if name in a.classes]
        same = [a for a in same if np.isclose(a.classes[name].low_below, cut, 0.01, 0)]
        shares = np.array([[1 / 3] * 3, *([a.classes[name][c] for c in CLASSES] for a in same)])
        tops, places = shares.cumsum(axis=1), range(len(shares))
        for i, colour in enumerate((style.ORANGE, "#DDDDDD", BLUE)):
            ends, label = (
                (tops[:, i] - shares[:, i], tops[:, i]),
                f"{CLASSES[i].capitalize()} third",
            )
            style.bars(axes, places, *ends, 0.85, color=colour, label=label)
        stride = -(-len(same) // 4)
        ticks = [0, *range(len(same), stride - 1, -stride)]
        axes.set_xticks(ticks, ["Prior", *(str(same[tick - 1].year) for tick in ticks[1:])])
        axes.set(title=PARAMETER_NAMES[name], ylabel="Weight", ylim=(0, 1))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
    style.legend(figure, figure.axes[0])
    return figure


@styled
def strategies(years: Sequence[Advice], spec: BaseSpec) -> Figure:
    """The strategy curves of the stored years, evenly thinned if there are many."""
    picks = np.unique(np.linspace(0, len(years) - 1, MOST_CURVES).round().astype(int))
    figure = style.new_figure(
        f"The best quota for each population size, from {years[0].year} to {years[-1].year}."
    )
    axes = style.panel(figure)
    style.goal_band(axes, spec.objective, upright=True)
    for age, pick in enumerate(picks[::-1]):
        curve = pd.DataFrame(years[pick].strategy).set_index("population")["quota"]
        axes.plot(
            curve.loc[: 1.12 * spec.objective.band[1]],
            style.DASHES[age % len(style.DASHES)],
            color=colormaps["viridis"](0.85 * age / max(len(picks) - 1, 1)),
            lw=2.5 if age == 0 else 1.5,
            label=str(years[pick].year),
        )
    style.amounts(axes.xaxis, style.labelled("Population", spec.units))
    style.amounts(axes.yaxis, style.labelled("Quota", spec.units))
    style.legend(figure, axes, columns=4)
    return figure
