"""Weighted models: candidate dynamics, each with the belief that it is true."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ipm.arrays import Floats, Indices, Named
from ipm.errors import InputError
from ipm.parts.process import Process
from ipm.parts.spec import BaseSpec
from ipm.parts.variables import Draws
from ipm.text import listing


@dataclass(frozen=True)
class ModelSet:
    """A process, and a `table` with a row of its parameters for each model.

    The order of the rows has no meaning. If there is no column `weight`, all models are equally
    likely. Posterior draws also have columns for the present `population` and the size of each
    stage.
    """

    spec: BaseSpec
    table: pd.DataFrame

    @classmethod
    def checked(cls, spec: BaseSpec, table: pd.DataFrame) -> Self:
        """Make a set from a user's table. Raises InputError if the table cannot be used."""
        remedy = "Start from the table that ipm.weighted_models gives"
        if not isinstance(table, pd.DataFrame) or "weight" not in table or table.empty:
            raise InputError(f"the models need a table with a weight for each. {remedy}")
        weights = pd.to_numeric(table["weight"], errors="coerce")
        if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
            raise InputError("the models' weights must be 0 or more, and not all 0. Correct them")
        try:
            table = spec.identified(table)
        except ValueError as error:
            raise InputError(f"{error}. {remedy}") from None
        usual = pd.DataFrame(spec.process_parameters(Draws(np.random.default_rng(0), 1)))
        needed = spec.weighted_models(usual).columns.drop(["name", "unretrieved"], errors="ignore")
        if lacking := [
            name
            for name in (*needed, *spec.rate_walks)
            if name not in table or table[name].isna().any()
        ]:
            raise InputError(f"some of the models have no {listing(lacking)}. {remedy}")
        return cls(spec, table)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def columns(self) -> Named:
        return {str(name): column.to_numpy() for name, column in self.table.items()}

    @property
    def weights(self) -> Floats:
        """The probability of each model, as (models,)."""
        weights = self.columns.get("weight", np.ones(len(self)))
        return weights / weights.sum()

    @property
    def sizes(self) -> Floats:
        """The sizes as (stages, models). The stages give the shares, and `population` the total."""
        stages = np.array([self.columns[name] for name in self.spec.STAGES], float)
        return stages / stages.sum(axis=0) * self.columns["population"]

    def process(self, rows: int | slice | Indices = slice(None)) -> Process:
        """The process with the parameters of these rows. Each parameter has the shape of `rows`."""
        return self.spec.process({name: values[rows] for name, values in self.columns.items()})

    @cached_property
    def mean(self) -> Process:
        """The process with the weighted mean of each parameter."""
        numbers = self.table.select_dtypes("number")
        return self.spec.process(dict(zip(numbers, self.weights @ numbers.to_numpy(), strict=True)))

    def rows(self, places: Sequence[int] | Indices) -> Self:
        """The models at these positions in the table."""
        return type(self)(self.spec, self.table.iloc[places])

    def grouped(self, levels: int = 3) -> Self:
        """Group draws into some tens of weighted models, with `levels` classes of a parameter."""
        return type(self)(self.spec, self.spec.weighted_models(self.table, levels))

    @property
    def order(self) -> Indices:
        """The row numbers sorted by the rows' values, so that no result depends on their order."""
        keys = [*sorted(self.table.columns.drop("weight")), "weight"]
        return self.table.reset_index(drop=True).sort_values(keys).index.to_numpy()

    def evenly(self, count: int) -> Self:
        """Resample `count` equally likely models, at evenly spaced quantiles of the weights."""
        rows = np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)
        return type(self)(self.spec, self.table.iloc[rows].assign(weight=1.0))


def group_draws(draws: pd.DataFrame, levels: int | Mapping[str, int] = 3) -> pd.DataFrame:
    """Group draws by the quantile classes of all their parameters.

    The cells are joint, which keeps the correlation between the parameters.

    Parameters
    ----------
    draws
        A row for each draw, and a column for each parameter.
    levels
        The number of classes of every parameter, or of each parameter that is to be divided.

    Returns
    -------
    pandas.DataFrame
        A row for each cell that has draws, with their means, and their share as its `weight`.
    """
    classes = dict.fromkeys(draws, levels) if isinstance(levels, int) else levels
    cells = [
        np.searchsorted(np.quantile(draws[name], np.arange(1, n) / n), draws[name])
        for name, n in classes.items()
    ]
    groups = draws.groupby(np.ravel_multi_index(cells, list(classes.values())))
    models = groups.mean().reset_index(drop=True).rename_axis("model")
    models.insert(0, "weight", groups.size().to_numpy() / len(draws))
    return models
