"""Each series as an observed PyMC variable, on the scale on which it was recorded."""

import copy
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Constant

from ipm.arrays import Floats, Numeric
from ipm.errors import blamed
from ipm.inference.predictive import Design
from ipm.observations.recoveries import MArray
from ipm.parts import ModelYear
from ipm.parts import distributions as ours


def observe(designs: list[Design], years: ModelYear) -> None:
    """Add the series to the model in context. A part, such as the young, follows its whole."""
    made: dict[str, tuple[Design, Numeric]] = {}
    for design in designs:
        series = design.series
        given = {}
        if whole := series.kind.part_of(series.spec):
            of_whole, values = made[whole]
            given["whole"] = values[np.searchsorted(of_whole.rows, design.rows)]
        distribution = design.expect(years, **given)
        with blamed(series.culprit):
            if isinstance(distribution, MArray):
                _m_array(design, distribution)
            else:
                made[series.name] = design, _observed(design, distribution)


def _observed(design: Design, distribution: ours.Distribution) -> Numeric:
    series = design.series
    values = design.data["value"]
    options = {"observed": values, "dims": series.dim, "shape": len(values)}
    if native := _native(distribution, whole_numbers=not (values % 1).any()):
        kind, arguments = native
        return kind(series.variable, **arguments, **options)
    return _custom(series.variable, distribution, options)


def _native(distribution: Any, whole_numbers: bool) -> tuple[Any, dict[str, Numeric]] | None:
    """PyMC's own class for the distribution and its arguments, if it has one."""
    kind = type(distribution)  # a user's subclass may mean something else
    if kind is ours.Normal:
        return pm.Normal, {"mu": distribution.mean, "sigma": distribution.sd}
    if kind is ours.LogNormal:
        return pm.LogNormal, {"mu": np.log(distribution.median), "sigma": distribution.sd}
    if kind is ours.LogitNormal:
        return pm.LogitNormal, {"mu": distribution.as_normal(0.5).mean, "sigma": distribution.sd}
    if not whole_numbers:
        return None
    if kind is ours.NegativeBinomial:
        return pm.NegativeBinomial, {"mu": distribution.mean, "alpha": 1 / distribution.sd**2}
    if kind is ours.Poisson and distribution.sd is None:
        return pm.Poisson, {"mu": distribution.mean}
    if kind is ours.Binomial and distribution.sd is None:
        return pm.Binomial, {"n": distribution.trials, "p": distribution.share}
    return None


def _custom(name: str, distribution: ours.Distribution, options: dict[str, Any]) -> Numeric:
    """Any other, by its own `draw` and `log_density`. Its PyMC variables are the parameters."""
    variables = {key: x for key, x in vars(distribution).items() if isinstance(x, pt.Variable)}
    shape = (options["shape"],)

    def given(values: Numeric) -> ours.Distribution:
        changed = copy.copy(distribution)
        vars(changed).update(zip(variables, values, strict=True))
        return changed

    def draw(*values: Floats, rng: np.random.Generator, size: Any) -> Floats:
        return given(values).draw(rng, shape if size is None else tuple(size))

    def log_density(value: Numeric, *values: Numeric) -> Numeric:
        # A user's distribution may rely on NumPy for its data.
        data = value.data if isinstance(value, Constant) else value
        return given(values).log_density(data, pt) + pt.zeros(shape)

    return pm.CustomDist(
        name,
        *variables.values(),
        random=draw,
        logp=log_density,
        class_name=type(distribution).__name__,
        **options,
    )


def _m_array(design: Design, distribution: MArray) -> None:
    """Each year's ringed birds are multinomial. The series itself is each season's total."""
    series = design.series
    model = pm.modelcontext(None)
    fate = f"{series.variable}_fate"
    model.add_coord(fate, [*map(str, model.coords[series.dim]), "never"])
    birds = distribution.birds_by_fate()
    m_array = pm.Multinomial(
        f"{series.variable}_m_array",
        n=birds.sum(axis=1),
        p=distribution.chances_of_fates(pt),
        observed=birds,
        dims=(series.dim, fate),
    )
    pm.Deterministic(series.variable, m_array[:, :-1].sum(axis=0), dims=series.dim)
