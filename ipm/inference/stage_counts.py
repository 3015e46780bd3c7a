"""The three-stage model run forwards: its priors, its stages, and the counts that they give."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit

from ipm.biology import Array, three_stage
from ipm.decision.three_stage import ThreeStages, before_season
from ipm.inputs.census import Census
from ipm.inputs.prior import Prior
from ipm.inputs.stages_spec import StagesSpec

# Draws by name, each with the draws on its last axis.
Drawn = Mapping[str, Array]


def log_odds(young: Array, total: Array) -> tuple[Array, Array]:
    """Of young to older birds, and its sampling variance. The halves allow a year with no young."""
    a, b = young + 0.5, total - young + 0.5
    return np.log(a / b), 1 / a + 1 / b


def stated_priors(spec: StagesSpec) -> dict[str, Prior]:
    """Of every parameter but the slopes and the first year's stages."""
    priors = {name: rate.rate for name, rate in spec.rates.items()}
    priors |= {f"{name}_yearly_sd": r.yearly_sd for name, r in spec.rates.items() if r.yearly_sd}
    priors |= {f"{name}_error_sd": s.error_sd for name, s in spec.counts.items() if s.error_sd}
    return priors | {f"{name}_error_sd": s.error_sd for name, s in spec.survival_estimates.items()}


def draw_priors(spec: StagesSpec, size: int, rng: np.random.Generator) -> dict[str, Array]:
    drawn = {name: prior.draw(rng, size) for name, prior in stated_priors(spec).items()}
    for rate, slopes in spec.slopes.items():
        drawn |= {f"{rate}_per_{x}": rng.normal(0, slope.sd, size) for x, slope in slopes.items()}
    return drawn


def next_census(
    spec: StagesSpec,
    census: Census,
    year: int,
    drawn: Drawn,
    sizes: Array,
    rng: np.random.Generator,
) -> Array:
    """From the stages of model `year`, with its covariates and its bag, and new luck."""
    z = rng.normal(size=(ThreeStages.shocks, sizes.shape[1]))
    grown = before_season(spec, drawn, sizes, census.conditions.loc[year].to_dict(), z)
    return np.array(
        three_stage.harvested(grown, census.bags[year], spec.population.young_vulnerability)
    )


def replicates(
    spec: StagesSpec, census: Census, drawn: Drawn, initial: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """Counts as (years, draws), from the first year's stages on, with new luck in every year."""
    path = [initial]
    for year in census.harvest.index:
        path.append(next_census(spec, census, year, drawn, path[-1], rng))
    return counts(spec, drawn, np.stack(path, axis=1), rng)


def counts(
    spec: StagesSpec, drawn: Drawn, sizes: Array, rng: np.random.Generator
) -> dict[str, Array]:
    """A census of `sizes`, by series: the errors, and then chance in whole birds."""

    def error(series: str) -> Array:
        return drawn.get(f"{series}_error_sd", 0) * rng.normal(size=sizes.shape[1:])

    total = rng.poisson(np.minimum(sizes.sum(axis=0) * np.exp(error(spec.total)), 1e15))
    share = expit(np.log(sizes[0] / sizes[1:].sum(axis=0)) + error(spec.young))
    return {spec.total: total, spec.young: rng.binomial(total, share)}
