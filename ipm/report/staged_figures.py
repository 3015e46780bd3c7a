"""Figures of the staged models' fits."""

from itertools import cycle
from typing import cast

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ipm.biology.three_stage import STAGES
from ipm.inference.result import ExactFit, Fit
from ipm.populations.staged import StagedSpec
from ipm.report import style
from ipm.report.style import BLUE, styled
from ipm.text import listing, month_name, number


def _census_axes(axes: Axes, fit: Fit, label: str) -> None:
    years = fit.timeline.counts.index
    axes.set(xlim=(years[0] - 0.6, years[-1] + 0.6), ylim=(0, 1.05 * axes.get_ylim()[1]))
    style.years(axes.xaxis, f"Year (in {month_name(fit.spec.population.year_starts)})", ticks=5)
    style.amounts(axes.yaxis, style.labelled(label, fit.spec.units), ticks=5)


@styled
def predictions(fit: Fit) -> Figure:
    predicted = pd.DataFrame(
        {year: np.exp(each.mean) for _, year, each in fit.forecasts}
    ).T.dropna()
    figure = style.new_figure("Each count, beside what each model predicted from the one before.")
    axes = style.panel(figure)
    style.goal_band(axes, fit.spec.objective)
    years = np.repeat(predicted.index, predicted.shape[1])
    axes.plot(years, predicted.to_numpy().ravel(), "_", color=BLUE, ms=10, label="Each model")
    axes.plot(fit.abundance.iloc[0], "o", color="black", ms=4, label="Count")
    _census_axes(axes, fit, "Population")
    style.legend(figure, axes)
    return figure


@styled
def model_weights(fit: ExactFit) -> Figure:
    """The weight of each hypothesis, summed over the models that hold it."""
    models = fit.weighted_models().set_index("name")
    leading = (f"{name} ({weight:.0%})" for name, weight in models["weight"].nlargest(3).items())
    figure = style.new_figure(
        f"The weight of each hypothesis after each count. {listing(leading)} now lead."
    )
    titles = {"survival": "Survival", "young_share": "Share of young"}
    for (rate, title), axes in zip(titles.items(), style.panels(figure, 2), strict=True):
        summed = fit.weights.T.groupby(models[rate], sort=False).sum().T
        looks = zip(cycle(style.SERIES_COLOURS), cycle(style.DASHES))
        for (name, weight), (colour, dash) in zip(summed.items(), looks, strict=False):
            axes.plot(weight, dash, marker=".", color=colour, label=name.replace("_", " ").strip())
        axes.set(title=title, ylabel="Weight", ylim=(0, 1.02))
        axes.yaxis.set_major_formatter(PercentFormatter(1))
        style.years(axes.xaxis, "Year of the count", ticks=4)
        axes.legend()
    return figure


@styled
def stages(fit: Fit) -> Figure:
    """The fitted stages and their total, over the two that are counted."""
    spec, counts, sizes = cast(StagedSpec, fit.spec), fit.timeline.counts, fit.stages
    fitted = {"all": sizes.sum(axis=0), **dict(zip(STAGES, sizes, strict=True))}
    counted = {"all": counts[spec.total], "young": counts[spec.young]}
    latest = (f"{name} {number(np.median(draws[-1]))}" for name, draws in fitted.items())
    figure = style.new_figure(f"The estimated stages, lastly {listing(latest)}.", height=5.6)
    for (name, draws), axes in zip(fitted.items(), style.panels(figure, 4, 2), strict=True):
        low, median, high = np.quantile(draws, [0.05, 0.5, 0.95], axis=1)
        axes.fill_between(
            counts.index, low, high, color=BLUE, alpha=0.25, lw=0, label="90% interval"
        )
        axes.plot(counts.index, median, ".-", color=BLUE, label="Estimate")
        if name in counted:
            axes.plot(counted[name], "o", color="black", ms=4, label="Count")
        _census_axes(axes, fit, name.capitalize())
    style.legend(figure, figure.axes[0])
    return figure
