"""Plots of simulations, the constant-rate rule and reference points."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ipm.errors import InputError
from ipm.evaluation.constant_rate import RateQuota
from ipm.evaluation.reference_points import ReferencePoints
from ipm.evaluation.simulation import Simulation
from ipm.parts import BaseSpec
from ipm.report import style
from ipm.report.style import BLUE, GREY, RED, styled
from ipm.text import exact, month_name, number

MEASURES = {"population": "Population", "harvest": "Harvest", "quota_change": "Change of quota"}


@styled
def cumulative(*simulations: Simulation, measures: Sequence[str] = tuple(MEASURES)) -> Figure:
    """Plot the share of seasons at or below each value: a panel for each measure and simulation.

    Parameters
    ----------
    simulations
        From `ipm.simulate`.
    measures
        Any of "population", "harvest" and "quota_change".

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = ipm.plots.cumulative(simulation, measures=["harvest"])
    """
    medians = (
        f"{name} {number(size)}"
        for simulation in simulations
        for name, size in simulation.summary["median_population"].items()
    )
    pairs = [(measure, simulation) for measure in measures for simulation in simulations]
    columns = len(simulations) if len(simulations) > 1 else len(measures)
    figure = style.new_figure(
        "Cumulative shares of simulated seasons under each strategy. The median population is: "
        + "; ".join(medians),
        height=0.9 + 2.7 * len(pairs) / columns,
    )
    for i, axes in enumerate(style.panels(figure, len(pairs), columns)):
        measure, simulation = pairs[i]
        _cumulative_panel(axes, simulation, measure, ticks=3 if columns > 2 else 5)
        if i % columns:
            axes.tick_params(labelleft=False)
        else:
            axes.set_ylabel("Seasons at or below")
        if len(simulations) > 1:
            axes.set_title(simulation.aim.capitalize())
    style.legend(figure, figure.axes[0])
    return figure


def _cumulative_panel(axes: Axes, simulation: Simulation, measure: str, ticks: int) -> None:
    spec = simulation.spec
    top = spec.offered.step
    looks = zip(cycle(style.SERIES_COLOURS), cycle(style.DASHES))
    for name, distributions in simulation.distributions.items():
        shares = distributions[measure].cumulative()
        colour, dashes = next(looks)
        if shares.empty:  # one year has no change of quota
            continue
        end = float(distributions[measure].quantile(0.998))
        if measure == "population":  # a few runs may grow without limit
            end = min(end, 3 * float(distributions[measure].quantile(0.5)))
        top = max(top, end)
        # Points closer than the eye can tell would only swell the file.
        shares = shares[~np.floor(shares * 500).duplicated()]
        values = [0, *shares.index, 1e3 * max(top, shares.index[-1], spec.objective.band[1])]
        axes.step(values, [0, *shares, 1], where="post", color=colour, ls=dashes, label=name)
    if measure == "population":
        style.goal_band(axes, spec.objective, upright=True)
        top = max(top, spec.objective.band[1])
    axes.set(xlim=(-0.03 * top, 1.05 * top), ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    style.amounts(axes.xaxis, style.labelled(MEASURES[measure] + "\n", spec.units), ticks)


@styled
def shortfalls(simulations: Mapping[str, Simulation]) -> Figure:
    """Plot each strategy's mean reward less the first's.

    Parameters
    ----------
    simulations
        By the title of each one's panel.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = ipm.plots.shortfalls({"As believed": simulation})
    """
    first = next(iter(simulations.values())).summary.index[0]
    columns = min(len(simulations), 2)
    figure = style.new_figure(
        f"The mean reward of each strategy less that of {first}, with two standard errors, for: "
        + "; ".join(simulations),
        height=0.4 + 2.1 * -(-len(simulations) // columns),
    )
    panels = style.panels(figure, len(simulations), columns)
    for axes, (title, simulation) in zip(panels, simulations.items(), strict=True):
        gain, error = (
            table["reward_over_first"].iloc[1:]
            for table in (simulation.summary, simulation.standard_errors)
        )
        axes.axvline(0, color=GREY, ls="--")
        axes.errorbar(gain, gain.index, xerr=2 * error, fmt="o", color=BLUE, capsize=3)
        axes.set(title=title, ylim=(len(gain) - 0.5, -0.5))
        axes.locator_params(axis="x", nbins=5)
        if axes is not panels[0]:
            axes.sharex(panels[0])
    panels[0].autoscale(axis="x")
    figure.supxlabel(f"Mean reward less that of {first}, with two standard errors", size="medium")
    return figure


@styled
def rate_curve(result: RateQuota) -> Figure:
    """Plot the constant-rate quota against the midwinter count.

    Parameters
    ----------
    result
        From `ipm.quota`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = ipm.plots.rate_curve(ipm.quota("models/taiga_bean_goose_2018.toml", 41_927, 0.03))
    """
    curve = result.curve
    quota = result.total["median"]
    figure = style.new_figure(
        f"The quota at a rate of {100 * result.rate:g}% for each midwinter count. A count of "
        f"{exact(result.count)} gives {number(quota)}."
    )
    axes = style.panel(figure)
    style.band(axes, curve["q025"], curve["q975"], "95% interval")
    axes.plot(curve["median"], color=BLUE, label=f"Median at a rate of {100 * result.rate:g}%")
    axes.plot(result.count, quota, "D", color=RED, label="This count", clip_on=False)
    axes.set(xlim=(0, None), ylim=(0, None))
    style.amounts(axes.xaxis, style.labelled("Midwinter count", result.units))
    style.amounts(axes.yaxis, style.labelled("Quota", result.units))
    style.legend(figure, axes)
    return figure


@styled
def past_rates(points: ReferencePoints, spec: BaseSpec) -> Figure:
    """Plot past sizes and harvest rates, against those of maximum sustained yield.

    Parameters
    ----------
    points
        From `ipm.reference_points`.
    spec
        The `spec` of the same model's case or fit.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> case = ipm.load("models/pink_footed_goose.toml")
    >>> figure = ipm.plots.past_rates(ipm.reference_points(case, prior=True), case.spec)
    """
    if points.past is None or points.past.empty:
        raise InputError(
            "there are no past harvest rates to draw. They need a harvest series and, without a "
            "fit, a count made in the month in which the model year starts"
        )
    past = points.past
    summary = points.summary()
    if "msy_size" not in summary.index:
        raise InputError(
            'population.carrying_capacity is "none", so there is no maximum sustained yield to '
            "draw the past against. Leave out the plot"
        )
    figure = style.new_figure(
        "Past sizes and harvest rates against those of maximum sustained yield (MSY). The rate was "
        f"probably above it in {(past['above_msy_rate'] > 0.5).sum()} of {len(past)} years.",
        height=5.6,
    )
    sizes, rates = figure.subplots(2, sharex=True)
    for axes, name in ((sizes, "msy_size"), (rates, "msy_rate")):
        low, median, high = summary.loc[name, ["q05", "median", "q95"]]
        axes.axhspan(low, high, color=GREY, alpha=0.15, lw=0, label="MSY, 90% interval")
        axes.axhline(median, color=GREY, ls="--", label="MSY, median")
    sizes.plot(
        past["population"].reindex(range(past.index[0], past.index[-1] + 1)), "o-", color=BLUE
    )
    spread = [past["rate"] - past["rate_q05"], past["rate_q95"] - past["rate"]]
    label = "Share of that population, 90% interval"
    rates.errorbar(past.index, past["rate"], spread, fmt="o", color=BLUE, capsize=3, label=label)
    rates.plot(
        past["autumn_rate"], "x", color=RED, zorder=3, label="Share of the autumn population"
    )
    for axes in (sizes, rates):
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    month = month_name(spec.population.year_starts)
    style.amounts(sizes.yaxis, style.labelled(f"Population in {month}\n", spec.units), ticks=4)
    style.amounts(rates.yaxis, "Harvest rate", ticks=4)
    style.years(rates.xaxis, f"Year (from {month})")
    style.legend(figure, rates, columns=2)
    return figure
