"""Where each year's point should be drawn, given all the values: those of later years too.

For each draw of the parameters the model is made linear around a likely path, and solved
backwards as least squares. Where it bends, its values count for less. The guide only steers the
particles: their weights make up for its errors.
Source: Vihola, Helske and Franks 2020, Scandinavian Journal of Statistics 47:1339-1376.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ipm.arrays import Floats, Indices
from ipm.inference.particles.state_space import StateSpace
from ipm.parts import Process
from ipm.parts.distributions import DEGREES, Distribution

# The precision of a state of which no later value tells.
LEAST_PRECISION = 1e-6
REACH = 3.5  # standard deviations of ln N, within which a value might fit a second size
# A value counts in full if it keeps this share of its slope all that way.
STEADY = 0.6
# Of a refined guide: its steps, the share of each that is taken, and the standard deviations of a
# count within which the size lies. Its slopes are measured at this share of the usual spreads.
PASSES = 2
DAMPING = 0.7
PINNED_REACH = 3.0
CLOSE = 0.1


class YearGuide(NamedTuple):
    """One year's guide, with the draws on the last axis.

    The point is its mean plus `sds` times scores w. With d for what lasts of that mean, less the
    `centre`, `root` @ (w, d, 1) is about standard normal. `root` is upper triangular.
    """

    root: Floats
    centre: Floats
    sds: Floats

    def repeated(self, times: Indices) -> "YearGuide":
        return YearGuide(*(x.repeat(times, axis=-1) for x in self))

    def misses(self, mean: Floats) -> Floats:
        """How far this mean is from what this year's values and the later ones suggest."""
        size = len(self.sds)
        lasting = len(mean)
        gaps = [mean[i] - self.centre[i] for i in range(lasting)]
        rows = self.root[size:, size:]
        return np.array(
            [
                sum((rows[i, j] * gaps[j] for j in range(i, lasting)), rows[i, -1])
                for i in range(lasting)
            ]
        )

    def draw(self, mean: Floats, noise: Floats) -> tuple[Floats, Floats]:
        """Points for standard normal `noise`, and the log of the model's density over ours."""
        size = len(self.sds)
        root = self.root
        gaps = mean - self.centre
        scores = noise - root[:size, -1] - (root[:size, size:-1] * gaps).sum(axis=1)
        for i in reversed(range(size)):
            scores[i] /= root[i, i]
            scores[:i] -= root[:i, i] * scores[i]
        points = self.sds * scores
        points[: len(mean)] += mean
        narrowing = np.log(root[range(size), range(size)].prod(axis=0))
        return points, (noise**2 - scores**2).sum(axis=0) / 2 - narrowing


def guide(
    model: StateSpace,
    process: Process,
    centres: list[Floats],
    spreads: list[Floats],
    refined: bool = False,
) -> list[YearGuide]:
    """The guide of each year.

    Parameters
    ----------
    centres, spreads
        Each year's likely point for each draw, and its rough standard deviations.
    refined
        Whether to move the centres to each draw's own best path, by damped Gauss-Newton steps. That
        takes three times as long, and repays it where the model bends sharply, as after a crash.
    """
    if not refined:
        return _backwards(model, process, centres, spreads, [None] * len(centres))
    pinned = [_pinned(model, process, row, centre) for row, centre in enumerate(centres)]
    steps = _backwards(model, process, centres, spreads, pinned)
    for _ in range(PASSES):
        best = zip(centres, _best_path(model, process, steps), strict=True)
        centres = [
            old + DAMPING * np.nan_to_num(new - old, posinf=0, neginf=0) for old, new in best
        ]
        pinned = [_pinned(model, process, row, centre) for row, centre in enumerate(centres)]
        steps = _backwards(model, process, centres, spreads, pinned)
    return steps


def _best_path(model: StateSpace, process: Process, steps: list[YearGuide]) -> Iterator[Floats]:
    """Each year's point, for a particle that follows the guide with no noise."""
    mean = np.zeros((model.lasting, steps[0].sds.shape[1]))
    mean[0] = model.first[0]
    for row, step in enumerate(steps):
        points = step.draw(mean, np.zeros(step.sds.shape))[0]
        yield points
        mean = model.following(model.year(row, process, points), points)


def _pinned(model: StateSpace, process: Process, row: int, centre: Floats) -> Floats | None:
    """How far ln N may lie from the centre, going by the year's counts before breeding.

    Such a count rises steadily with N, and so rules out any second size that is further away. With
    none, the result is None.
    """
    if not (direct := model.direct_counts[row]):
        return None
    observations = model.outcome(row, process, centre).observations
    counts = [observations[i][1].as_normal(observations[i][0]) for i in direct]
    variance = 1 / sum(1 / count.variance for count in counts)
    miss = variance * sum((count.value - count.mean) / count.variance for count in counts)
    step = model.sds(row, process)[0]
    narrowing = step / np.sqrt(step**2 + variance)
    return np.sqrt(PINNED_REACH**2 * variance + miss**2) * narrowing + 1e-3


def _backwards(
    model: StateSpace,
    process: Process,
    centres: list[Floats],
    spreads: list[Floats],
    pinned: Sequence[Floats | None],
) -> list[YearGuide]:
    """The guide for the model made linear at the centres. For `pinned`, see `_pinned`."""
    steps: list[YearGuide] = []
    for row in reversed(range(len(centres))):
        centre = centres[row]
        spread = spreads[row]
        sds = model.sds(row, process)
        # The year's step starts from about where last year stood.
        jump = np.abs(centre[0] - centres[max(row - 1, 0)][0])
        reach = REACH * np.hypot(sds[0], spread[0]) + jump
        if (limit := pinned[row]) is not None:
            reach = np.minimum(reach, limit)
            spread = CLOSE * spread
        points = _probes(centre, spread, reach)
        year, observations = model.outcome(row, process, points)
        misses = [np.broadcast_to(_miss(*each), points.shape[1:]) for each in observations]
        if steps:
            misses.extend(steps[-1].misses(model.following(year, points)))
        lines = _lines(np.reshape(misses, (-1, *points.shape[1:])), spread, reach)
        steps.append(_solved(*lines, centre, sds, model.lasting))
    return steps[::-1]


def _probes(centre: Floats, spread: Floats, reach: Floats) -> Floats:
    """The centre; a step up each axis; and in ln N a step down, and the reach up and down."""
    size = len(centre)
    points = centre[:, None].repeat(size + 4, axis=1)
    points[range(size), range(1, size + 1)] += spread[:, None]
    points[0, -3] -= spread[0]
    points[0, -2] += reach
    points[0, -1] -= reach
    return points


def _miss(value: float, distribution: Distribution) -> Floats:
    """In standard deviations. Where the error has heavy tails, a wild value pulls less."""
    score = distribution.as_normal(value).score
    if distribution.tails is None:
        return score
    return np.copysign(np.sqrt(DEGREES * np.log1p(score**2 / DEGREES)), score)


def _lines(misses: Floats, spread: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """Each miss at the centre, and its slopes. Both shrink as the miss departs from a line.

    Near carrying capacity growth rises and then falls with N, so a value can fit two sizes. A
    guide that led to one of them would hide the other, and so such a value is left out.
    """
    middle = misses[:, 0]
    up = misses[:, 1]
    down, far_up, far_down = misses[:, -3:].swapaxes(0, 1)
    bend = up + down - 2 * middle
    slopes = misses[:, 1:-3] - middle[:, None]
    slopes[:, 0] -= bend / 2
    expected = slopes[:, 0] * reach / spread[0]
    kept = np.minimum((far_up - middle) / expected, (middle - far_down) / expected)
    # One that hardly moves with N, such as a survival estimate, cannot hide anything.
    steady = np.maximum(kept / STEADY, 1 - expected**2 / 4).clip(0, 1)
    trust = np.where(expected == 0, 1, steady) / np.sqrt(1 + bend**2 / 2)
    levels = (middle + bend / 2) * trust
    slopes *= trust[:, None] / spread[:, None]
    if not (usable := np.isfinite(levels + slopes.sum(axis=1))).all():
        return np.where(usable, levels, 0), np.where(usable[:, None], slopes, 0)
    return levels, slopes


def _solved(levels: Floats, slopes: Floats, centre: Floats, sds: Floats, lasting: int) -> YearGuide:
    size = len(sds)
    at_mean = levels - (slopes[:, lasting:] * centre[lasting:]).sum(axis=1)
    rows = np.concatenate([slopes * sds, slopes[:, :lasting], at_mean[:, None]], axis=1)
    root = np.einsum("kib,kjb->ijb", rows[:, :-1], rows)
    for i in range(size + lasting):  # Cholesky's method, for all draws at once
        root[i, i] = np.maximum(root[i, i], 0) + (1 if i < size else LEAST_PRECISION)
        root[i, i:] /= np.sqrt(root[i, i])
        root[i + 1 :, i + 1 :] -= root[i, i + 1 : -1, None] * root[i, i + 1 :]
    return YearGuide(root, centre[:lasting], sds)
