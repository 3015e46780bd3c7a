"""How far the data have moved the weight of each parameter from its prior."""

import numpy as np
import pandas as pd

CLASSES = ["low", "middle", "high"]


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
