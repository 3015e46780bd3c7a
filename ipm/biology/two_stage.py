"""Young Y and older birds A, counted once a year after the hunting season.

With natural survival s, a share p of young in the next census, a harvest rate h of older birds,
and young that are d times as vulnerable:

    A' = (Y + A) s (1 - h)       Y' = A' p / (1 - p)
    bag = (Y + A) s h + Y' d h / (1 - d h)

As p is a share after the season, harvest shrinks both stages alike, and d changes only the bag.
Sizes have the stages on their first axis.
Source: Johnson, Jensen and Madsen 2013, as given by Baveco, Goedhart and Melman 2013.
"""

import numpy as np

from ipm.arrays import Floats

STAGES = ("young", "older")


def densities(sizes: Floats) -> dict[str, Floats]:
    """The numbers that a rate may depend on."""
    return {"total": sizes[0] + sizes[1], "older": sizes[1]}


def unharvested(total: Floats, survival: Floats, young_share: Floats) -> Floats:
    """The next census if the season is closed, as (2, ...)."""
    older = total * survival
    return np.stack(np.broadcast_arrays(older * young_share / (1 - young_share), older))


def harvested(sizes: Floats, rate: float | Floats, vulnerability: float) -> tuple[Floats, Floats]:
    """The next census and the bag, from the `unharvested` sizes."""
    left = sizes * (1 - rate)
    young_rate = vulnerability * rate
    return left, sizes[1] * rate + left[0] * young_rate / (1 - young_rate)


def rate_for_bag(sizes: Floats, bag: Floats, vulnerability: float) -> Floats:
    """The harvest rate that gives this bag from the `unharvested` sizes, and at most 1.

    It inverts `harvested`, and is the smaller root of a quadratic.
    """
    young, older = sizes
    linear = older + vulnerability * (young + bag)
    discriminant = np.maximum(linear**2 - 4 * vulnerability * (young + older) * bag, 0)
    return np.minimum(2 * bag / (linear + np.sqrt(discriminant) + 1e-300), 1)


def stabilising_rate(survival: Floats, young_share: Floats) -> Floats:
    """The rate that leaves the total as it is. Below zero, the total falls even if unhunted."""
    return 1 - (1 - young_share) / survival
