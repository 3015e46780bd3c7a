"""An unbiased estimate of each draw's likelihood, and a path of states to go with it.

Where the guide is nearly exact one particle is enough. A trial with two shows each draw how many it
needs. The trial is then thrown away, since its luck would bias the estimate.
The particles of all draws stand in one array, those of each draw together.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ipm.arrays import Floats, Indices, Named
from ipm.inference.particles.guide import YearGuide, guide
from ipm.inference.particles.state_space import StateSpace

IMPOSSIBLE = -1e100  # a log weight that can still be summed
# Few enough to stay in the processor's cache.
PARTICLES_AT_ONCE = 16_000
# The variance that one year of the trial may add: a particle that is lost is only lost once.
WORST_YEAR = 4.0


class Estimates(NamedTuple):
    """For each draw. `path` has all years' points end to end, as (points, draws)."""

    log_likelihoods: Floats
    path: Floats
    wanted: Indices  # particles


def by_year(model: StateSpace, path: Floats) -> list[Floats]:
    return np.split(path, model.starts[1:-1])


def estimate(
    model: StateSpace,
    scores: Floats,
    centres: Floats,
    spreads: Floats,
    care: float,
    most: int,
    rng: np.random.Generator,
    refined: bool = False,
) -> Estimates:
    """`care` multiplies the particles that a draw wants, and it is given at `most` so many.

    `centres`, `spreads` and `refined` are for the `guide`.
    """
    with np.errstate(all="ignore"):  # the priors reach models under which nothing is left
        parameters = model.parameters(scores)
        process = model.timeline.spec.process(parameters)
        steps = guide(model, process, by_year(model, centres), by_year(model, spreads), refined)
        noise = _noise(model, parameters, steps, rng) if most > 1 else np.zeros(scores.shape[1])
        wanted = np.ceil(care * _enough_for(noise)).astype(int).clip(1)
        used = np.minimum(wanted, most)
        found = [
            _filtered(
                model,
                {name: x[part] for name, x in parameters.items()},
                [YearGuide(*(x[..., part] for x in step)) for step in steps],
                used[part],
                rng,
            )
            for part in _parts(used)
        ]
    likelihoods, path = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
    return Estimates(likelihoods, path, wanted)


def _enough_for(noise: Floats) -> Floats:
    """Particles, to leave a variance of a half or so: beyond that, more draws do more good.

    A large `noise` comes with rare, huge weights, and so needs more than its due.
    """
    return 1.2 * np.sqrt(noise) + 1.5 * noise * (1 + noise / 70)


def _parts(particles: Indices) -> Iterator[slice]:
    ends = np.flatnonzero(np.diff(particles.cumsum() // PARTICLES_AT_ONCE)) + 1
    return map(slice, [0, *ends], [*ends, len(particles)])


class Particles:
    """So many for each draw, moved a year at a time."""

    def __init__(
        self, model: StateSpace, parameters: Named, steps: list[YearGuide], counts: Indices
    ) -> None:
        self.model = model
        self.steps = steps
        self.counts = counts
        repeated = {name: x.repeat(counts) for name, x in parameters.items()}
        self.process = model.timeline.spec.process(repeated)
        self.step = steps[0].repeated(counts)
        self.mean = np.zeros((model.lasting, counts.sum()))
        self.mean[0] = model.first[0]
        # The log of how well each particle is placed for the values to come.
        self.promise = np.zeros(counts.sum())

    def advance(self, row: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """The year's points, and the logs of their weights."""
        model = self.model
        points, weights = self.step.draw(self.mean, rng.standard_normal(self.step.sds.shape))
        year, observations = model.outcome(row, self.process, points)
        for value, distribution in observations:
            weights += distribution.log_density(value)
        weights -= self.promise if row else -model.first_correction(points[0])
        if row + 1 < len(self.steps):
            self.step = self.steps[row + 1].repeated(self.counts)
            self.mean = model.following(year, points)
            self.promise = -(self.step.misses(self.mean) ** 2).sum(axis=0) / 2
            weights += self.promise
        return points, np.where(np.isfinite(weights), weights, IMPOSSIBLE)

    def keep(self, which: Indices) -> None:
        self.mean = self.mean[:, which]
        self.promise = self.promise[which]


def _noise(
    model: StateSpace, parameters: Named, steps: list[YearGuide], rng: np.random.Generator
) -> Floats:
    """Roughly the variance of the log likelihood, were it estimated with one particle."""
    draws = steps[0].sds.shape[1]
    pairs = Particles(model, parameters, steps, np.full(draws, 2))
    total = np.zeros(draws)
    firsts = np.arange(0, 2 * draws, 2)
    for row in range(len(steps)):
        weights = pairs.advance(row, rng)[1]
        lead = weights[1::2] - weights[::2]
        total += np.minimum(lead**2 / 2, WORST_YEAR)
        # One that is far behind gives way to the other, as it would in the filter.
        pairs.keep(np.column_stack([firsts + (lead > 1), firsts + (lead > -1)]).ravel())
    return total


def _filtered(
    model: StateSpace,
    parameters: Named,
    steps: list[YearGuide],
    counts: Indices,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    particles = Particles(model, parameters, steps, counts)
    starts = counts.cumsum() - counts
    total = np.zeros(len(counts))
    history = []
    for row in range(len(steps)):
        points, log_weights = particles.advance(row, rng)
        log_mean, kept = resampled(log_weights, counts, starts, rng.random(len(counts)))
        total += log_mean
        particles.keep(kept)
        history.append((points, kept))
    chosen = starts + rng.integers(counts)
    path = []
    for points, kept in reversed(history):
        chosen = kept[chosen]
        path.append(points[:, chosen])
    return total, np.concatenate(path[::-1])


def resampled(
    log_weights: Floats, counts: Indices, starts: Indices, shifts: Floats
) -> tuple[Floats, Indices]:
    """The log of each draw's mean weight, and the particles that go on: a systematic sample."""
    top = np.maximum.reduceat(log_weights, starts)
    weights = np.exp(log_weights - top.repeat(counts))
    means = np.add.reduceat(weights, starts) / counts
    # Each draw's weights now sum to its count, so their running sum is a place in the array.
    places = (weights / means.repeat(counts)).cumsum()
    ends = np.minimum(
        (places + shifts.repeat(counts)).astype(int), (starts + counts).repeat(counts)
    )
    ends[starts + counts - 1] = starts + counts  # whatever the rounding
    offspring = np.diff(np.maximum.accumulate(ends), prepend=0)
    return top + np.log(means), np.arange(len(weights)).repeat(offspring)
