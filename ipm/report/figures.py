"""Figures of the fit and the strategy."""

from itertools import cycle
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from ipm.assessment.advice import Advice
from ipm.inference.result import Fit, summarise
from ipm.parts.spec import BaseSpec
from ipm.report import style
from ipm.report.style import BLUE, GREY, RED, styled
from ipm.text import exact, month_name, number

PARAMETER_NAMES = {
    "survival": "Natural survival (per year)",
    "growth_rate": "Growth rate r (per year)",
    "theta": "Density dependence θ",
    "carrying_capacity": "Carrying capacity",
    "process_sd": "Yearly variation (log sd)",
    "unretrieved": "Share of the kill not retrieved",
}


def parameter_name(name: str) -> str:
    return PARAMETER_NAMES.get(name, name.replace("_", " ").capitalize())


@styled
def trajectory(fit: Fit) -> Figure:
    """The fitted population over the counts."""
    spec, size = fit.spec, summarise(fit.abundance)
    starts = spec.population.year_starts
    figure = style.new_figure(
        f"The estimated population each {month_name(starts)}, over the counts. It goes from "
        f"{number(size['median'].iloc[0])} in {size.index[0]} to "
        f"{number(size['median'].iloc[-1])} in {size.index[-1]}.",
        height=4.2,
    )
    axes = style.panel(figure)
    style.goal_band(axes, spec.objective)
    if len(size) > 1:
        axes.fill_between(
            size.index, size["q05"], size["q95"], color=BLUE, alpha=0.25, lw=0, label="90% interval"
        )
    else:
        axes.vlines(
            size.index,
            size["q05"],
            size["q95"],
            color=BLUE,
            alpha=0.25,
            lw=12,
            label="90% interval",
        )
        axes.set_xlim(size.index[0] - 1, size.index[0] + 1)
    axes.plot(size["median"], ".-", color=BLUE, label=f"Estimate in {month_name(starts)}")
    coverage = fit.posterior["coverage"].median(("chain", "draw")).values
    looks = zip(cycle(style.SERIES_COLOURS), cycle(style.MARKERS))
    for i, name in enumerate(spec.counts):
        counts, (colour, marker) = fit.timeline.counts[name].dropna(), next(looks)
        label = f"Count: {name}" + (f" ÷ {number(coverage[i], 2)}" if coverage[i] != 1 else "")
        when = counts.index + spec.into_year(spec.series[name].month) / 12
        listed = len(counts) and i < 9  # more would crowd out the figure
        axes.plot(
            when, counts / coverage[i], marker, color=colour, ms=5, label=label if listed else None
        )
    axes.set_ylim(bottom=0)
    style.years(axes.xaxis, f"Year (marked at {month_name(starts)})")
    style.amounts(axes.yaxis, style.labelled("Population", spec.units))
    style.legend(figure, axes)
    return figure


@styled
def priors_and_posteriors(fit: Fit) -> Figure:
    """Each uncertain parameter before and after the data."""
    prior = fit.prior_draws
    posterior = fit.parameters.filter(list(prior))
    names = [name for name in posterior if np.ptp(posterior[name]) > 0] or list(posterior)
    figure = style.new_figure(
        "Each parameter's distribution before and after the data. Its median moves: "
        + "; ".join(
            f"{parameter_name(n)} from {number(np.median(prior[n]))} "
            f"to {number(posterior[n].median())}"
            for n in names
        ),
        height=0.6 + 1.9 * -(-len(names) // 3),
    )
    for name, axes in zip(names, style.panels(figure, len(names)), strict=True):
        before, after = prior[name], posterior[name].to_numpy()
        ends = np.quantile(before, [0.002, 0.99]), np.quantile(after, [0.002, 0.995])
        edges = np.histogram_bin_edges(np.ravel(ends), 36)
        shares = [np.histogram(draws, edges)[0] / len(draws) for draws in (before, after)]
        axes.stairs(
            shares[1], edges, fill=True, color=BLUE, alpha=0.5, label="After the data (posterior)"
        )
        axes.plot(
            edges[:-1] + np.diff(edges) / 2, shares[0], "--", color=GREY, label="Before (prior)"
        )
        label = fill(parameter_name(name), 27)
        if name == "carrying_capacity":
            label = style.labelled(label + "\n", fit.spec.units)
        style.amounts(axes.xaxis, label, ticks=3)
        axes.set_yticks([])
        axes.spines["left"].set_visible(False)
    style.legend(figure, figure.axes[0])
    return figure


@styled
def strategy(advice: Advice, spec: BaseSpec) -> Figure:
    """The best quota for each population size, with this year's population and advice."""
    size = advice.population
    top = max(1.12 * spec.objective.band[1], 1.1 * size.q95)
    points = [
        (row["population"], row["quota"]) for row in advice.strategy if row["population"] <= top
    ]
    opens = next((n for n, quota in points if quota > 0), None)
    figure = style.new_figure(
        "The best quota for each population size. The season is closed "
        + (f"below about {number(opens)}" if opens else "at every size shown")
        + f". This year's advice is {exact(advice.quota)}."
    )
    axes = style.panel(figure)
    style.goal_band(axes, spec.objective, upright=True)
    axes.step(
        *np.transpose(points), where="mid", color=BLUE, label="Best quota if the size were known"
    )
    if advice.active:
        passive = [list(row.values()) for row in advice.active.passive_strategy[: len(points)]]
        axes.step(
            *np.transpose(passive),
            ":",
            where="mid",
            color="black",
            label="If it did not plan to learn",
        )
    axes.errorbar(
        size.median,
        advice.quota,
        xerr=[[size.median - size.q05], [size.q95 - size.median]],
        fmt="D",
        color=RED,
        capsize=4,
        label="Advice, and the size's 90% interval",
    )
    tallest = max(advice.quota, spec.offered.step, *(quota for _, quota in points))
    axes.set(xlim=(0, top), ylim=(-0.05 * tallest, 1.08 * tallest))
    style.amounts(
        axes.xaxis,
        style.labelled(f"Population in {month_name(spec.population.year_starts)}", spec.units),
    )
    style.amounts(axes.yaxis, style.labelled("Quota", spec.units))
    style.legend(figure, axes, columns=2)
    return figure
