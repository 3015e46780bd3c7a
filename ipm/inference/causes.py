"""What in a model file or its data most likely kept a fit from converging."""

import numpy as np

from ipm.arrays import Floats, Named
from ipm.inference.priors import COMPARED_DRAWS, kept
from ipm.parts import Draws, Timeline
from ipm.text import number

FAR = 0.002  # the share of a prior beyond the draws' median, below which the two conflict
TIGHT = 0.005  # a standard deviation on the log scale
IN_GENERAL = (
    "Check that counts, harvests and priors are in the same units and can all be true at once. "
    "Then narrow the widest priors, keep process_sd and error_sd away from zero, "
    "or raise --max-draws"
)


def remedy(timeline: Timeline, rough: Named | None) -> str:
    """Advise the user on what to change after a fit that did not converge.

    Parameters
    ----------
    timeline
        The model file and its data.
    rough
        Draws of the parameters from that fit, each as (draws,), or None if it made none.

    Returns
    -------
    str
        The likely cause and its remedy, or general advice if no cause is found.
    """
    cause = rough and (_conflict(timeline, rough) or _too_exact(timeline, rough) or _swings(rough))
    return (
        f"The likely cause: {cause}. A larger --max-draws gives more time" if cause else IN_GENERAL
    )


def _labelled(timeline: Timeline, parameters: Named) -> dict[str, Floats]:
    return kept(timeline.spec, parameters, "counts.{series}.{key}")


def _conflict(timeline: Timeline, rough: Named) -> str | None:
    """Name the parameter whose draws lie furthest out in its prior, if they are extreme."""
    drawn = timeline.spec.parameters(Draws(np.random.default_rng(0), COMPARED_DRAWS))
    prior = _labelled(timeline, drawn)
    found = _labelled(timeline, rough)
    middles = {name: np.median(found[name]) for name, x in prior.items() if np.ptp(x) > 0}
    places = {name: float(np.mean(prior[name] < middle)) for name, middle in middles.items()}
    name = max(places, key=lambda name: abs(places[name] - 0.5), default=None)
    if name is None or FAR < places[name] < 1 - FAR:
        return None
    return (
        f"the data push {name} far {'above' if places[name] > 0.5 else 'below'} its prior, to "
        f"about {number(middles[name], 2)}. Check that prior, and that all counts and harvests "
        "are in the same units"
    )


def _too_exact(timeline: Timeline, rough: Named) -> str | None:
    """Name the smallest standard deviation, if it leaves almost no room for error."""
    sds = {
        name: np.median(x)
        for name, x in _labelled(timeline, rough).items()
        if name.endswith(("process_sd", "error_sd")) and np.median(x) > 0
    }
    name = min(sds, key=sds.__getitem__, default=None)
    if name is None or sds[name] > TIGHT:
        return None
    return (
        f"{name} is about {number(sds[name], 2)}, so the model must fit almost exactly. Give it "
        "a range that starts at 0.02 or more"
    )


def _swings(rough: Named) -> str | None:
    """Above r x theta = 1 a population overshoots its capacity, and so a count fits two sizes."""
    if "theta" not in rough or np.mean(rough["growth_rate"] * rough["theta"] > 1) < 0.25:
        return None
    return (
        "density dependence may be so strong that the population overshoots its carrying "
        "capacity. Narrow species.theta, or add a count made before breeding"
    )
