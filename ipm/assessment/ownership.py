"""Whether a model file is of the population whose years a folder holds.

File names are often alike, and titles are changed. So it is judged chiefly by the values.
"""

from itertools import product

import numpy as np
import pandas as pd

from ipm.assessment.stored import StoredYear
from ipm.errors import InputError
from ipm.inputs.case import Case

ROUNDING = 0.005
# A corrected table may have its values a year earlier or later.
SHIFTS = (0, -1, 1)


def is_same_population(case: Case, stored: StoredYear) -> bool:
    """True if they share their counts, or else their name with their bags or their goal."""
    same_name = case.spec.name == stored.advice.name
    try:
        then = stored.case
    except InputError:  # as when it has a user's own kind of observation
        return same_name
    if _share_a_series(case, then, "counts"):
        return True
    same_goal = case.spec.objective.goal == then.spec.objective.goal
    return same_name and (same_goal or _share_a_series(case, then, "harvest"))


def shares_no_values(case: Case, stored: StoredYear) -> bool:
    """Then only a name and a goal can link them, and a copied model file has those too."""
    try:
        then = stored.case
    except InputError:
        return False
    return not any(_share_a_series(case, then, section) for section in ("counts", "harvest"))


def _share_a_series(one: Case, other: Case, section: str) -> bool:
    """Under any names, since a series may be renamed."""
    own, theirs = (
        [case.table.values[name] for name in case.spec.sections[section]] for case in (one, other)
    )
    return any(
        _mostly_agree(new, old.set_axis(old.index + shift))
        for new, old, shift in product(own, theirs, SHIFTS)
    )


def _mostly_agree(new: pd.Series, old: pd.Series) -> bool:
    """In half of the years that both have, allowing for units that differ by a power of ten."""
    orders = np.log10((new[new > 0] / old[old > 0]).dropna().to_numpy(float))
    if not len(orders):
        return False
    agree = np.abs(orders - np.round(np.median(orders))) <= np.log10(1 + ROUNDING)
    # One equal value among small counts may be chance.
    return bool(agree.mean() >= 0.5 and agree.sum() >= min(3, new.count(), old.count()) - 1)
