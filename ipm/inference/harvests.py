"""What was really taken, given what was reported. Serves PyMC and simulation alike.

Arrays end in the axes named below; NumPy draws have one more in front.
"""

from collections.abc import Mapping

import numpy as np

from ipm.biology import Array
from ipm.inference.dynamics import Surveys
from ipm.inference.priors import Variables, placed
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline


def true_bags(spec: Spec, timeline: Timeline, make: Variables) -> Array:
    """By year and series: as reported, give or take its error, or else from its prior."""
    frame = timeline.harvest
    bags = frame.fillna(0).to_numpy()
    errors = {name: s.error_sd for name, s in spec.harvest.items() if s.error_sd is not None}
    in_error = frame.columns.isin(list(errors))
    if (doubtful := (bags > 0) & in_error).any():
        sd = placed(make.stacked("bag_error_sd", list(errors.values())), in_error)
        scores = placed(make.normal("bag_error", 1.0, doubtful.sum()), doubtful)
        bags = make.xp.exp(sd[..., None, :] * scores) * bags
    if (missing := frame.isna().to_numpy()).any():
        cells = zip(*np.nonzero(missing), strict=True)
        priors = [timeline.unreported[frame.index[t], frame.columns[j]] for t, j in cells]
        bags = placed(make.stacked("unreported", priors), missing) + bags
    return bags


def shares_taken(spec: Spec, made: Surveys, make: Variables) -> Array:
    """By survey and series: the share of the year's bag that the count comes after."""
    stated = [series.share_before or {} for series in spec.counts.values()]
    cells = [[stated[series].get(name) for name in spec.harvest] for series in made.series]
    uncertain = np.array([[prior is not None for prior in row] for row in cells], dtype=bool)
    if not uncertain.any():
        return made.taken
    priors = [prior for row in cells for prior in row if prior is not None]
    return placed(make.stacked("share_before", priors), uncertain) + made.taken * ~uncertain


def _kill(bag: Array, given: Mapping[str, Array]) -> Array:
    return bag / (1 - given["unretrieved"][..., None]) if "unretrieved" in given else bag


def yearly_kill(given: Mapping[str, Array]) -> Array:
    """By year, over all series. `given` has the true bags as `harvest`."""
    return _kill(given["harvest"].sum(axis=-1), given)


def kill_before(given: Mapping[str, Array], made: Surveys, shares: Array) -> Array:
    """By survey."""
    if not made.taken.any():
        return np.zeros(len(made.year))
    # The last year has no harvest yet, and its counts have shares of zero: any row serves.
    rows = np.where(made.taken.any(axis=1), made.year, 0)
    return _kill((given["harvest"][..., rows, :] * shares).sum(axis=-1), given)
