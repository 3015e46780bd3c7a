"""One test for a value that is far from its neighbours, in a series of any kind.

A slipped digit or a change of units multiplies values by ten or more. So a series is cut wherever
it jumps by far more than its usual yearly change, and the stretches that then lie far from the
longest one are named. A closed season, and a small bag just before or after one, are no slips.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple

import numpy as np
import pandas as pd

JUMP = np.log(4)  # the least change from one value to the next at which a series is cut
FAR = np.log(5)  # ten times, less what an ordinary year may add or take
USUAL_CHANGES = 5  # a jump is at least so many times the series' median change
FAR_ABOVE_ALL = 7  # in a series that is too uneven to be cut, the factor over all other values
FEW = 30  # whole numbers below this may differ tenfold by chance
LONGEST_GAP = 5  # years, over which two values are still neighbours
LEAST_OTHERS = 3


class Odd(NamedTuple):
    """The values of `years` are odd. That of `year` is the nearest to the sound one of `beside`."""

    year: int
    beside: int
    years: Sequence[int]


def odd_values(values: pd.Series, may_be_cut: bool = False) -> list[Odd]:
    """Find the values that a slipped digit or a change of units would explain.

    Parameters
    ----------
    values
        The series, by year. NaN is missing.
    may_be_cut
        Whether people may cut the values on purpose, as they do a bag. A fall is then odd only if
        it is by a power of ten.

    Returns
    -------
    list of Odd
        One for each stretch of odd years, the earliest first.
    """
    known = values.dropna()
    found: list[Odd] = []
    if (known >= 0).all():
        for run in _runs(known):
            found += _odd_stretches(run, known, may_be_cut)
    return found or list(_above_all(known))


def _runs(known: pd.Series) -> list[pd.Series]:
    """The runs of values above zero that have no zero and no long gap within them."""
    starts = (known == 0) | (known.index.to_series().diff() > LONGEST_GAP)
    runs = (run[run > 0] for _, run in known.groupby(starts.cumsum()))
    return [run for run in runs if len(run) > LEAST_OTHERS]


def _odd_stretches(run: pd.Series, known: pd.Series, may_be_cut: bool) -> Iterator[Odd]:
    changes = np.diff(np.log(run.to_numpy()))
    usual = float(median_low(np.abs(changes)))
    if usual > JUMP:
        return
    jumps = np.where(np.abs(changes) > max(JUMP, USUAL_CHANGES * usual), changes, 0)
    cuts = [0, *(np.flatnonzero(jumps) + 1), len(run)]
    stretches = [range(*ends) for ends in pairwise(cuts)]
    levels = np.r_[0, jumps.cumsum()]
    main = max(stretches, key=len)
    sound = [n for n, level in enumerate(levels) if abs(level - levels[main[0]]) < FAR]
    if len(sound) < LEAST_OTHERS:
        return
    for stretch in (each for each in stretches if each[0] not in sound):
        pairs = ((own, other) for own in (stretch[0], stretch[-1]) for other in sound)
        own, other = min(pairs, key=lambda pair: abs(pair[0] - pair[1]))
        pair = run.iloc[[own, other]]
        odd = Odd(pair.index[0], pair.index[1], list(run.index[stretch]))
        if not _are_few(pair) and not (may_be_cut and _is_on_purpose(odd, known, usual)):
            yield odd


def _are_few(values: pd.Series) -> bool:
    return bool((values % 1 == 0).all() and values.abs().max() < FEW)


def _is_on_purpose(odd: Odd, known: pd.Series, usual: float) -> bool:
    """Whether a hunt was opened, closed or limited in a way that explains these bags."""
    pair = known[[odd.year, odd.beside]]
    powers = float(np.log10(pair.iloc[0] / pair.iloc[1]))
    is_low = powers < 0
    # Whole animals do not turn into fractions by any decision.
    if is_low and pair.iloc[0] % 1 and not pair.iloc[1] % 1:
        return False
    lower = int(pair.idxmin())
    alike = known[(known > 0) & (known < pair.max() / np.exp(JUMP))].index
    low_years = [year for year in alike if (year in odd.years) == is_low] or [lower]
    before = known[known.index < low_years[0]]
    after = known[known.index > low_years[-1]]
    by_a_closure = 0 in (*before.iloc[-1:], *after.iloc[:1])
    if (is_low or len(odd.years) > 1) and by_a_closure and abs(powers) < 2.5:
        return True
    if is_low and before.empty and len(odd.years) == 1:
        return True
    # A lasting tenfold change is more often a decision than a change of units.
    is_lasting = len(odd.years) > 1
    leeway = 0.15 if is_lasting and abs(powers) < 1.5 else max(0.3, 4 * usual)
    is_power_of_ten = abs(powers - round(powers)) * np.log(10) < leeway
    return not is_power_of_ten and (is_low or is_lasting)


def _above_all(known: pd.Series) -> Iterator[Odd]:
    """The one value that is far larger than every other, whatever their signs."""
    sizes = known.abs()[known != 0].sort_values()
    if len(sizes) > LEAST_OTHERS and sizes.iloc[-1] > FAR_ABOVE_ALL * sizes.iloc[-2]:
        year = sizes.index[-1]
        beside = min(sizes.index[:-1], key=lambda other: abs(other - year))
        if abs(beside - year) <= LONGEST_GAP and not _are_few(known):
            yield Odd(year, beside, [year])
