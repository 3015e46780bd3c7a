"""This year's advice under the active strategy, beside the passive one on the same models."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ipm.decision import active, mdp, scalar
from ipm.decision.grid import Values
from ipm.parts.aims import Objective, Quota
from ipm.text import exact


@dataclass(frozen=True)
class ActiveAdvice:
    """Each strategy is a quota for each of the sizes asked for, under today's weights."""

    quota: float
    strategy: Values = field(repr=False)
    passive_quota: float
    passive_strategy: Values = field(repr=False)
    models: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]


def advise(
    draws: pd.DataFrame, population: ArrayLike, objective: Objective, quota: Quota, sizes: ArrayLike
) -> ActiveAdvice:
    """From draws of the parameters and of this year's abundance.

    The two strategies share their models, grid and horizon, so they differ by learning alone.
    """
    models, asked = active.few_models(draws, objective), np.asarray(sizes, dtype=float).ravel()
    levels = (np.arange(scalar.QUANTILES) + 0.5) / scalar.QUANTILES
    at = np.concatenate([np.quantile(np.ravel(population), levels), asked])
    learning = active.solve(models, objective, quota, reach=at.max())
    fixed = scalar.solve(models, objective, quota, active.refinement_for(models), at.max())

    def choose(values: Values) -> tuple[float, Values]:
        now = mdp.best_action(values[: len(levels)].mean(axis=0))
        return float(quota.options[now]), quota.options[mdp.best_action(values)[len(levels) :]]

    advised, strategy = choose(learning.action_values(at, models[["weight"]].to_numpy().T)[:, 0])
    passive, passive_strategy = choose(fixed.action_values(at))
    notes = (
        _on_method(len(models)),
        _on_this_year(advised, passive),
        *_on_sizes(asked, strategy - passive_strategy),
    )
    return ActiveAdvice(advised, strategy, passive, passive_strategy, models, notes)


def _on_method(models: int) -> str:
    return (
        f"The active strategy values what a harvest would teach, over {scalar.HORIZON} years with "
        f"no discount. It uses {models} models, from the least to the most productive part of the "
        "posterior, and assumes that each future size will be known exactly."
    )


def _on_this_year(advised: float, passive: float) -> str:
    if advised == passive:
        return "On the same models, the passive strategy gives the same quota this year."
    return (
        f"On the same models, the passive strategy gives {exact(passive)} this year. The active "
        f"one takes {exact(abs(advised - passive))} {'more' if advised > passive else 'less'}."
    )


def _on_sizes(sizes: Values, extra: Values) -> Iterator[str]:
    if len(sizes) and not extra.any():
        yield f"The two agree at all {len(sizes)} sizes compared."
    for word, where in (("more", extra > 0), ("less", extra < 0)):
        if where.any():
            low, high = exact(sizes[where].min()), exact(sizes[where].max())
            span = f"at {low}" if low == high else f"between {low} and {high}"
            yield (
                f"The active strategy takes {word} at {where.sum()} of the {len(sizes)} sizes "
                f"compared, {span}, by up to {exact(np.abs(extra[where]).max())}."
            )
