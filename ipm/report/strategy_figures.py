"""Plots of an objective, and of the strategies that a simulation solved for it."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ipm.errors import InputError
from ipm.evaluation.rules import ByClass, ByTotal
from ipm.evaluation.simulation import Simulation
from ipm.report import style
from ipm.report.style import BLUE, styled
from ipm.text import exact, number


@styled
def utility_curve(spec: Any) -> Figure:
    """Plot the satisfaction with each population size.

    Parameters
    ----------
    spec
        The `spec` of a case, fit or simulation.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = ipm.plots.utility_curve(simulation.spec)
    """
    low, high = spec.objective.band
    figure = style.new_figure(
        f"Utility against population size: near 1 from {exact(low)} to {exact(high)}.", height=3.2
    )
    axes = style.panel(figure)
    sizes = np.linspace(0, 1.4 * high, 500)
    style.goal_band(axes, spec.objective, upright=True)
    axes.plot(sizes, spec.objective.utility(sizes), color=BLUE, label="Utility")
    axes.set(xlim=(0, sizes[-1]), ylabel="Utility")
    style.amounts(axes.xaxis, style.labelled("Population", spec.units))
    style.legend(figure, axes)
    return figure


@styled
def quota_by_total(*simulations: Simulation) -> Figure:
    """Plot each scalar and passive strategy, up to a little past the goal band.

    Parameters
    ----------
    simulations
        Of a theta-logistic model, with the true state seen.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = ipm.plots.quota_by_total(simulation)
    """
    spec = simulations[0].spec
    figure = style.new_figure("The best quota for each population size, under each objective.")
    axes = style.panel(figure)
    sizes = np.linspace(0, 1.2 * spec.objective.band[1], 400)
    looks = zip(cycle(style.SERIES_COLOURS), cycle(style.DASHES))
    for simulation in simulations:
        for name, manager in simulation.managers.items():
            if isinstance(manager, ByTotal):
                label = f"{name}, {simulation.aim}"
                quotas = manager.strategy.quota_at(sizes)
                colour, dashes = next(looks)
                axes.step(sizes, quotas, where="mid", color=colour, ls=dashes, label=label)
    style.goal_band(axes, spec.objective, upright=True)
    axes.set_xlim(0, sizes[-1])
    style.amounts(axes.xaxis, style.labelled("Population", spec.units))
    style.amounts(axes.yaxis, style.labelled("Quota", spec.units))
    style.legend(figure, axes, columns=2)
    return figure


@styled
def quota_by_class(simulation: Simulation, young: Sequence[float]) -> Figure:
    """Plot a three-class strategy over juveniles and adults.

    Parameters
    ----------
    simulation
        One that has the strategy "age-structured".
    young
        A panel is drawn for each of these numbers of young.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> figure = ipm.plots.quota_by_class(simulation, young=[5_000, 10_000])
    """
    manager = simulation.managers.get("age-structured")
    spec = simulation.spec
    if not isinstance(manager, ByClass) or manager.strategy.decision.model.classes != 3:
        raise InputError("this plot needs a simulated age-structured strategy with three classes")
    capacities = manager.strategy.decision.model.class_capacities.ravel()
    juveniles, adults = np.meshgrid(*(np.linspace(0, 1.2 * top, 60) for top in capacities[1:]))
    figure = style.new_figure(
        f"The best quota for each number of young, juveniles and adults, at {simulation.aim}.",
        height=0.4 + 2.5 * -(-len(young) // 3),
    )
    for i, axes in enumerate(style.panels(figure, len(young))):
        quotas = manager.strategy.quota_at([np.full_like(adults, young[i]), juveniles, adults])
        image = axes.pcolormesh(
            juveniles, adults, quotas, cmap="YlGnBu", vmin=0, vmax=spec.offered.max, rasterized=True
        )
        axes.set_title(f"{number(young[i])} young")
        style.amounts(axes.xaxis, "Juveniles", ticks=2)
        style.amounts(axes.yaxis, "" if i % 3 else "Adults", ticks=4)
        axes.tick_params(labelleft=not i % 3)
    bar = figure.colorbar(image, ax=figure.axes)
    style.amounts(bar.ax.yaxis, style.labelled("Quota", spec.units))
    return figure
