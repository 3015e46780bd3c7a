"""Figures of an objective, and of the strategies that a simulation solved for it."""

from collections.abc import Sequence
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from ipm.decision.objective import utility
from ipm.errors import InputError
from ipm.evaluation.managers import ByClass, ByTotal
from ipm.evaluation.simulation import Simulation
from ipm.inputs.spec import Spec
from ipm.report import style
from ipm.report.style import BLUE, styled
from ipm.text import exact, number


@styled
def utility_curve(spec: Spec) -> Figure:
    """Satisfaction with each population size."""
    low, high = spec.objective.band
    figure = style.new_figure(
        f"Utility against population size: near 1 from {exact(low)} to {exact(high)}.", height=3.2
    )
    axes, sizes = style.panel(figure), np.linspace(0, 1.4 * high, 500)
    style.goal_band(axes, spec.objective, upright=True)
    axes.plot(sizes, utility(spec.objective, sizes), color=BLUE, label="Utility")
    axes.set(xlim=(0, sizes[-1]), ylabel="Utility")
    style.amounts(axes.xaxis, style.labelled("Population", spec.units))
    style.legend(figure, axes)
    return figure


@styled
def quota_by_total(*simulations: Simulation) -> Figure:
    """Each scalar and passive strategy of the simulations, up to a little past the goal band."""
    spec = simulations[0].spec
    figure = style.new_figure("The best quota for each population size, under each objective.")
    axes, sizes = style.panel(figure), np.linspace(0, 1.2 * spec.objective.band[1], 400)
    looks = zip(cycle(style.SERIES_COLOURS), cycle(style.DASHES))
    for simulation in simulations:
        for name, manager in simulation.managers.items():
            if isinstance(manager, ByTotal):
                label = f"{name}, population weight {simulation.spec.objective.population_weight:g}"
                quotas, (colour, dashes) = manager.strategy.quota_at(sizes), next(looks)
                axes.step(sizes, quotas, where="mid", color=colour, ls=dashes, label=label)
    style.goal_band(axes, spec.objective, upright=True)
    axes.set_xlim(0, sizes[-1])
    style.amounts(axes.xaxis, style.labelled("Population", spec.units))
    style.amounts(axes.yaxis, style.labelled("Quota", spec.units))
    style.legend(figure, axes, columns=2)
    return figure


@styled
def quota_by_class(simulation: Simulation, young: Sequence[float]) -> Figure:
    """A three-class strategy over juveniles and adults, in a panel for each number of young."""
    manager, spec = simulation.managers.get("age-structured"), simulation.spec
    if not isinstance(manager, ByClass) or manager.strategy.decision.model.classes != 3:
        raise InputError("this figure needs a simulated age-structured strategy with three classes")
    capacities = manager.strategy.decision.model.class_capacities.ravel()
    juveniles, adults = np.meshgrid(*(np.linspace(0, 1.2 * top, 60) for top in capacities[1:]))
    figure = style.new_figure(
        "The best quota for each number of young, juveniles and adults, at population weight "
        f"{spec.objective.population_weight:g}.",
        height=0.4 + 2.5 * -(-len(young) // 3),
    )
    for i, axes in enumerate(style.panels(figure, len(young))):
        quotas = manager.strategy.quota_at([np.full_like(adults, young[i]), juveniles, adults])
        image = axes.pcolormesh(
            juveniles, adults, quotas, cmap="YlGnBu", vmin=0, vmax=spec.quota.max, rasterized=True
        )
        axes.set_title(f"{number(young[i])} young")
        style.amounts(axes.xaxis, "Juveniles", ticks=2)
        style.amounts(axes.yaxis, "" if i % 3 else "Adults", ticks=4)
        axes.tick_params(labelleft=not i % 3)
    bar = figure.colorbar(image, ax=figure.axes)
    style.amounts(bar.ax.yaxis, style.labelled("Quota", spec.units))
    return figure
