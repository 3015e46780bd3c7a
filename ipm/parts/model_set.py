"""Weighted models: candidate dynamics, each with the belief that it is true."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ipm.arrays import Named, Numeric
from ipm.errors import InputError
from ipm.parts.process import Process
from ipm.parts.spec import BaseSpec
from ipm.parts.variables import Draws
from ipm.text import listing


@dataclass(frozen=True)
class ModelSet:
    """A process, and a `table` with a row of its parameters for each model.

    A row means the same in any order. With no `weight`, all are equally likely. Draws of a belief
    also have the present `population`, and the size of each stage.
    """

    spec: BaseSpec
    table: pd.DataFrame

    @classmethod
    def checked(cls, spec: BaseSpec, table: pd.DataFrame) -> Self:
        """From a user's table. Raises InputError."""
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
            name for name in (*needed, *spec.walks) if name not in table or table[name].isna().any()
        ]:
            raise InputError(f"some of the models have no {listing(lacking)}. {remedy}")
        return cls(spec, table)

    def __len__(self) -> int:
        return len(self.table)

    @cached_property
    def columns(self) -> Named:
        return {str(name): column.to_numpy() for name, column in self.table.items()}

    @property
    def weights(self) -> Numeric:
        weights = self.columns.get("weight", np.ones(len(self)))
        return weights / weights.sum()

    @property
    def sizes(self) -> Numeric:
        """(stages, models). The stages give the shares, and `population` the total."""
        stages = np.array([self.columns[name] for name in self.spec.STAGES], float)
        return stages / stages.sum(axis=0) * self.columns["population"]

    def process(self, rows: Numeric = slice(None)) -> Process:
        """With the parameters of these rows, in their shape."""
        return self.spec.process({name: values[rows] for name, values in self.columns.items()})

    @cached_property
    def mean(self) -> Process:
        """With the weighted mean of each parameter."""
        numbers = self.table.select_dtypes("number")
        return self.spec.process(dict(zip(numbers, self.weights @ numbers.to_numpy(), strict=True)))

    def rows(self, places: Numeric) -> Self:
        """Some of the models, by their places."""
        return type(self)(self.spec, self.table.iloc[places])

    def grouped(self, levels: int = 3) -> Self:
        """Draws, as some tens of weighted models."""
        return type(self)(self.spec, self.spec.weighted_models(self.table, levels))

    @property
    def order(self) -> Numeric:
        """The rows sorted by their cells, for a method whose rounding depends on their order."""
        keys = [*sorted(self.table.columns.drop("weight")), "weight"]
        return self.table.reset_index(drop=True).sort_values(keys).index.to_numpy()

    def evenly(self, count: int) -> Self:
        """So many equally likely models, spread over these by their weights."""
        rows = np.searchsorted(self.weights.cumsum(), (np.arange(count) + 0.5) / count)
        return type(self)(self.spec, self.table.iloc[rows].assign(weight=1.0))


def group_draws(draws: pd.DataFrame, levels: int | Mapping[str, int] = 3) -> pd.DataFrame:
    """One model for each cell of the parameters' quantile classes: its mean, and its share.

    Cells are joint, which keeps the correlation between the parameters.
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
