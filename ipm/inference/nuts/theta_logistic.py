"""The theta-logistic model's yearly sizes: ln N[t+1] ~ Normal(ln(G[t] - kill[t]), process_sd).

They are one vector with a vectorised density, since `scan` is far slower, and diverges.
How tightly the states are held depends on the process and count errors, which are uncertain.
Sampled as they stand, they form funnels that cost effective draws and cause divergences. So

    ln N = guess + L^-T (L^-1 pull + z)

where z is free. L L^T is the tridiagonal precision of a stand-in: the model made linear around a
guess from the counts, with the parameters of the current draw. Under the stand-in z is standard
normal, whatever those parameters are. The Jacobian of the change is in the density.

Yearly effects are sampled as standard normal scores, and a random walk as the scores of its
principal components. Data tell much of its slow waves and little of its fast ones, but hardly tie
one wave to another, as they would its steps.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import NDArray

from ipm.arrays import Named, Numeric
from ipm.inference.initial_values import initial_log_sizes
from ipm.inference.nuts.variables import RandomVariables, distribution
from ipm.inference.predictive import Design
from ipm.observations.covariates import true_covariates
from ipm.parts import ModelYear, Process, Timeline
from ipm.parts.forecasts import Gaussian

Vector = NDArray[np.float64]

BEND = 0.3
NUDGE = 0.01  # of ln N, to measure the model's slopes


class ThetaLogisticStates:
    ridge = ()

    def __init__(self, timeline: Timeline, plain: bool) -> None:
        self.timeline = timeline
        self.plain = plain
        self.kept = ["harvest"]
        self.initial = timeline.spec.initial["population"]
        self.known = int(self.initial.is_fixed)
        self.guess = initial_log_sizes(timeline)
        if self.known:
            self.guess[0] = np.log(self.initial.median)
        self.log_largest = None if plain else float(self.guess.max())

    def years(
        self, process: Process, bags: Named, designs: Sequence[Design], make: RandomVariables
    ) -> ModelYear:
        """Add the sizes to the model in context."""
        counts = [design for design in designs if design.series.section == "counts"]
        covariates = self._covariates(make)
        shocks = self._shocks(process, make)

        def year(log_size: Numeric) -> ModelYear:
            return process.year(pt.exp(log_size)[None], covariates, shocks, bags)

        def following(years: ModelYear) -> Numeric:
            return pt.log(process.following(years)[0, :-1])

        def expected(log_size: Numeric) -> tuple[Numeric, Gaussian]:
            years = year(log_size)
            each = [design.expect(years).as_normal(design.data["value"]) for design in counts]
            each = [g._replace(variance=g.variance + np.zeros(len(g.value))) for g in each]
            return following(years), Gaussian(*map(pt.concatenate, zip(*each, strict=True)))

        log_size = pt.as_tensor(self.guess)
        if size := len(self.guess) - self.known:
            z = make.free("state", (size,))
            rows = np.concatenate([design.rows for design in counts])
            # Small steps from the guess are slower, but steadier where the model bends sharply.
            offset = 0.05 * z if self.plain else self._offset(z, expected, rows, process.noise.sd)
            log_size += pt.concatenate([np.zeros(self.known), offset])
        if not self.known:
            prior = distribution(self.initial.widened(make.spread))
            pm.Potential("initial_size", pm.logp(prior, pt.exp(log_size[0])) + log_size[0])
        years = year(log_size)
        noise = pm.Normal.dist(following(years), process.noise.sd)
        pm.Potential("process", pm.logp(noise, log_size[1:]).sum())
        coords = {"harvest_year": self.timeline.harvest.index, "harvest_series": list(bags)}
        pm.modelcontext(None).add_coords(coords)
        table = pt.stack(list(bags.values())) if bags else np.zeros((0, len(self.guess)))
        pm.Deterministic("harvest", pt.as_tensor(table).T[:-1], dims=list(coords))
        return years

    def _keep(self, name: str, dimension: str, rows: Named) -> None:
        pm.modelcontext(None).add_coord(dimension, list(rows))
        pm.Deterministic(name, pt.stack(list(rows.values())).T, dims=("year", dimension))
        self.kept.append(name)

    def _covariates(self, make: RandomVariables) -> Named:
        if covariates := true_covariates(self.timeline, make):
            self._keep("covariates", "covariate", covariates)
        return covariates

    def _shocks(self, process: Process, make: RandomVariables) -> Numeric | None:
        """Each year's scores, and for each walk where it stands in the advised year."""
        count = len(self.guess)
        rows = {}
        for name in process.spec.shocks:
            if not name.endswith("_drift"):
                rows[name] = make.scores(f"{name}_scores", (count,))
                continue
            waves = make.scores(f"{name}_scores", (count - 1,)) if count > 1 else np.zeros(0)
            rows[name] = pt.as_tensor(_waves(count - 1) @ waves)
            walk = f"{name.removesuffix('_drift')}_walk"
            pm.Deterministic(walk, process.parameters[f"{name}_sd"] * rows[name][-1])
            self.kept.append(walk)
        if not rows:
            return None
        self._keep("shocks", "shock", rows)
        return list(rows.values())

    def _offset(
        self,
        z: Numeric,
        expected: Callable[[Numeric], tuple[Numeric, Gaussian]],
        rows: Numeric,
        process_sd: Numeric,
    ) -> Numeric:
        """Of ln N from the guess. `rows` has the year of each count that `expected` gives."""
        guess = pt.as_tensor(self.guess)
        known = self.known
        following, counted = expected(guess)
        nudged = expected(guess + NUDGE)
        carried = 1 + _within((nudged[0] - following) / NUDGE - 1, 1)
        seen = 1 + _within((nudged[1].mean - counted.mean) / NUDGE - 1, 0.5)
        drift = _within(following - guess[1:], 1)
        low, middle, high = np.log(self.initial.quantile([0.16, 0.5, 0.84]))
        first = 0.0 if known else 4 / (high - low) ** 2
        # Where density bites, the model bends and a straight line says little about it.
        process = 1 / (process_sd**2 + (BEND * (carried - 1) ** 2) ** 2)
        count = 1 / (counted.variance + (BEND * (seen - 1) ** 2) ** 2)

        def by_year(start: float, arriving: Numeric, leaving: Numeric, counts: Numeric) -> Numeric:
            """Each year's total from its prior or last year, next year, and its counts."""
            steps = pt.concatenate([[start], arriving]) + pt.concatenate([leaving, [0.0]])
            return (steps + counts @ np.eye(len(self.guess))[rows])[known:]

        diagonal = by_year(first, process, process * carried**2, count * seen**2)
        pull = by_year(
            first * (middle - self.guess[0]),
            process * drift,
            -process * carried * drift,
            count * seen * (counted.value - counted.mean),
        )
        size = len(self.guess) - known
        lower = pt.linalg.cholesky(_tridiagonal(diagonal, (-process * carried)[known:], size))
        centre = pt.linalg.solve_triangular(lower, pull, lower=True)
        pm.Potential("state_jacobian", -pt.log(pt.diagonal(lower)).sum())
        return pt.linalg.solve_triangular(lower.T, centre + z, lower=False)


def _waves(steps: int) -> Vector:
    """The matrix that takes standard normal scores to a walk of so many unit steps from 0."""
    angles = (2 * np.arange(steps) + 1) * np.pi / (2 * steps + 1)
    waves = np.sin(np.outer(np.arange(steps + 1), angles))
    return waves / (np.sqrt(2 * steps + 1) * np.sin(angles / 2))


def _within(value: Numeric, bound: float) -> Numeric:
    """Smoothly bounded, since a draw that leaves nothing after harvest has wild slopes."""
    return value / pt.sqrt(1 + (value / bound) ** 2)


def _tridiagonal(diagonal: Numeric, beside: Numeric, size: int) -> Numeric:
    row, column = np.indices((size, size))
    distance = np.abs(row - column)
    first = np.minimum(row, column)
    source = np.where(distance <= 1, 1 + distance * size + first, 0)
    return pt.concatenate([[0.0], diagonal, beside])[source]
