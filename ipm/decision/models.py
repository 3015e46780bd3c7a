"""Weighted models: candidate dynamics, each with the belief that it is true.

They are a DataFrame with a row for each model, its parameters as columns, and `weight`.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

SCALAR_PARAMETERS = ["growth_rate", "theta", "carrying_capacity", "process_sd"]
CLASSES = ["low", "middle", "high"]


def group_draws(draws: pd.DataFrame, levels: int | Mapping[str, int] = 3) -> pd.DataFrame:
    """One model for each cell of the parameters' quantile classes: its mean, and its share.

    Cells are joint, which keeps the correlation between the parameters.
    """
    classes = dict.fromkeys(draws, levels) if isinstance(levels, int) else levels
    cells = [
        np.searchsorted(draws[name].quantile(np.arange(1, n) / n), draws[name])
        for name, n in classes.items()
    ]
    groups = draws.groupby(cells)
    models = groups.mean().reset_index(drop=True).rename_axis("model")
    models.insert(0, "weight", groups.size().to_numpy() / len(draws))
    return models


def scalar_models(draws: pd.DataFrame, levels: int = 3) -> pd.DataFrame:
    """Group draws of the theta-logistic model's parameters."""
    if "unretrieved" not in draws:
        return group_draws(draws[SCALAR_PARAMETERS], levels)
    # Fewer classes of the two that matter least keep the solver's work about as it was.
    fewer = dict.fromkeys(["process_sd", "unretrieved"], max(levels - 1, 1))
    return group_draws(
        draws[[*SCALAR_PARAMETERS, "unretrieved"]], dict.fromkeys(SCALAR_PARAMETERS, levels) | fewer
    )


def class_weights(prior: pd.DataFrame, posterior: pd.DataFrame) -> pd.DataFrame:
    """The posterior's share in each third of each parameter's prior, and where the thirds meet.

    The classes hold from year to year, so weight that moves away from a third each is learning.
    """
    rows = {}
    for name in prior:
        cuts = prior[name].quantile([1 / 3, 2 / 3]).to_numpy()
        if cuts[0] < cuts[1]:  # else it is fixed, and there is nothing to learn
            classes = np.searchsorted(cuts, posterior[name])
            rows[name] = [*np.bincount(classes, minlength=3) / len(posterior), *cuts]
    columns = [*CLASSES, "low_below", "high_above"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis("parameter")
