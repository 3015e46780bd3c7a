"""The three-stage state-space model, in PyMC.

    logit rate[t] = logit rate + slopes x (predictors - centres) + Normal(0, yearly_sd)
    total ~ Poisson(N)                     or ln total ~ Normal(ln N, error_sd^2 + 1 / total)
    young ~ Binomial(total, Y / N)         or its log odds ~ Normal(ln(Y / (N - Y)), likewise)
    logit estimate[t] ~ Normal(logit(survival[t] (1 - harvest rate[t])), error_sd)

The first two on the left are together the same as Poisson counts of young and of older birds.
Births and deaths keep their Poisson and binomial densities, made continuous by the gamma function;
where both counts have an error, normals with the same mean and variance stand in for them.
The sampler moves their scores, and the stages follow from those year by year: as states, they
would be tied to each other far more tightly than the counts place them.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.special import logit

from ipm.biology import Array, three_stage
from ipm.biology.three_stage import STAGES
from ipm.inference.stage_counts import log_odds, stated_priors
from ipm.inference.target import Target
from ipm.inference.variables import RandomVariables
from ipm.inference.yearly_reproduction import YearlyReproduction
from ipm.inputs.census import Census
from ipm.inputs.stages_spec import InitialStage, StagesSpec

Drawn = Mapping[str, Array]


def build(spec: StagesSpec, census: Census) -> tuple[pm.Model, dict[str, Array]]:
    """The model, and an unconstrained point in it."""
    make = RandomVariables()
    with pm.Model(coords={"year": census.counts.index, "stage": STAGES}) as model:
        drawn = _parameters(spec, make)
        for name, variable in drawn.items():
            if name not in model.named_vars:
                pm.Deterministic(name, variable)
        initial = [_initial(name, prior, make) for name, prior in spec.population.initial_size]
        years = list(_years(spec, census, drawn, initial, make))
        stages = pt.stack([pt.stack(initial), *(pt.stack(sizes) for sizes, _ in years)])
        pm.Deterministic("stages", stages, dims=("year", "stage"))
        pm.Deterministic("abundance", stages.sum(axis=1), dims="year")
        _observe_census(spec, census, drawn, stages)
        for name, estimates in census.survival.reset_index(drop=True).items():
            if len(given := estimates.dropna()):
                survived = pt.stack([years[year][1] for year in given.index])
                sd, seen = drawn[f"{name}_error_sd"], logit(given.to_numpy())
                pm.Normal(f"{name}_estimates", _logit(survived), sd, observed=seen)
    return model, {value.name: make.start[value.name] for value in model.value_vars}


def target(spec: StagesSpec, census: Census, names: Sequence[str]) -> Target:
    model, start = build(spec, census)
    return Target(model, start, names, list(_starts()))


def _starts() -> Iterator[dict[str, Array]]:
    """A coarse net of rates. From those under which the birds die out, no slope leads back."""
    net = {
        "survival_logodds__": np.arange(-1, 5.5, 0.5),
        "reproduction_logodds__": np.arange(-4, 3.5, 0.5),
    }
    for shifts in product(*net.values()):
        yield dict(zip(net, shifts, strict=True))


def _logit(share: Array) -> Array:
    return pt.log(share) - pt.log1p(-share)


def _scores(name: str, shape: tuple[int, ...], make: RandomVariables) -> Array:
    return make.starting(pm.Normal(name, shape=shape), np.zeros(shape))


def _initial(stage: str, prior: InitialStage, make: RandomVariables) -> Array:
    """Bounded by a softplus. PyMC's exponential would make a wall that the sampler diverges at."""
    mean = (prior.mean - prior.least) / prior.sd
    free = make.starting(pm.Flat(f"initial_{stage}"), np.float64(mean))
    above = pt.softplus(free)
    density = -((above - mean) ** 2) / 2 - pt.softplus(-free)
    pm.Potential(f"initial_{stage}_prior", density)
    return prior.least + prior.sd * above


def _parameters(spec: StagesSpec, make: RandomVariables) -> dict[str, Array]:
    drawn = {name: make.stated(name, prior) for name, prior in stated_priors(spec).items()}
    for rate, slopes in spec.slopes.items():
        for predictor, slope in slopes.items():
            name = f"{rate}_per_{predictor}"
            drawn[name] = _scores(f"{name}_score", (), make) * slope.sd
    return drawn


def _years(
    spec: StagesSpec, census: Census, drawn: Drawn, sizes: list[Array], make: RandomVariables
) -> Iterator[tuple[list[Array], Array]]:
    """Each later census, and the share of older birds that lived to see it."""
    count, vulnerability = len(census.bags), spec.population.young_vulnerability
    if not count:
        return
    conditions = {name: x.to_numpy()[:-1] for name, x in census.conditions.items()}
    logits = {
        name: _logit(drawn[name]) + spec.logit_shift(name, drawn, conditions) + np.zeros(count)
        for name in spec.rates
    }
    if spec.survival.yearly_sd:
        logits["survival"] += drawn["survival_yearly_sd"] * _scores("survival_luck", (count,), make)
    varied = YearlyReproduction(spec, census, drawn, make) if spec.reproduction.yearly_sd else None
    luck = make.starting(
        pm.Flat("luck", shape=(count, len(STAGES))), np.zeros((count, len(STAGES)))
    )
    # Counts with no error push births and deaths far into their tails, where normals go wrong.
    chance = _normal if all(series.error_sd for series in spec.counts.values()) else _exact
    log_densities = []
    for year, bag in enumerate(census.bags.to_numpy()):
        densities = three_stage.densities(sizes)
        living, breeding = (
            logits[name][year] + spec.logit_shift(name, drawn, densities) for name in spec.rates
        )
        survival = pt.sigmoid(living)
        if varied:
            breeding, log_density = varied.around(breeding, year, survival, sizes)
            log_densities.append(log_density)
        reproduction = pt.sigmoid(breeding)
        grown, log_density = chance(sizes, survival, reproduction, luck[year])
        log_densities.append(log_density)
        sizes = three_stage.harvested(grown, bag, vulnerability, pt)
        yield sizes, survival * sizes[-1] / grown[-1]
    pm.Potential("years", pt.stack(log_densities).sum())


def _normal(sizes: Array, survival: Array, reproduction: Array, z: Array) -> tuple[Array, Array]:
    """The stages before the season, and the log density of their scores."""
    return three_stage.before_season(sizes, survival, reproduction, z, pt), -(z**2).sum() / 2


def _exact(sizes: Array, survival: Array, reproduction: Array, z: Array) -> tuple[Array, Array]:
    means = pt.stack(three_stage.expected(sizes, survival, reproduction))
    young, births = _poisson(means[0], z[0])
    older, deaths = _binomial(means[1:] / survival, survival, z[1:])
    return [young, older[0], older[1]], births + deaths.sum()


def _poisson(mean: Array, z: Array) -> tuple[Array, Array]:
    """A number about z standard deviations from its mean, and the log density of z."""
    width = 1 / pt.sqrt(mean + 1)
    k = mean * pt.exp(width * z)
    return k, k * pt.log(mean) - mean - pt.gammaln(k + 1) + pt.log(width * k)


def _binomial(n: Array, p: Array, z: Array) -> tuple[Array, Array]:
    """As `_poisson`, and never more than n."""
    width = 1 / pt.sqrt(n * p * (1 - p) + 1)
    k = n * pt.sigmoid(_logit(p) + width * z)
    ways = pt.gammaln(n + 1) - pt.gammaln(k + 1) - pt.gammaln(n - k + 1)
    return k, ways + k * pt.log(p) + (n - k) * pt.log1p(-p) + pt.log(width * k * (n - k) / n)


def _observe_census(spec: StagesSpec, census: Census, drawn: Drawn, stages: Array) -> None:
    total, young = (census.counts[name].to_numpy() for name in (spec.total, spec.young))
    at = np.flatnonzero(np.isfinite(total))
    size = stages.sum(axis=1)[at]
    if (sd := drawn.get(f"{spec.total}_error_sd")) is None:
        # Written out, less its constant: PyMC's own would hold the counts as integers.
        pm.Potential("total_count", (total[at] * pt.log(size / total[at]) - size + total[at]).sum())
    else:
        pm.LogNormal(
            "total_count", pt.log(size), pt.sqrt(sd**2 + 1 / total[at]), observed=total[at]
        )
    if not len(at := np.flatnonzero(np.isfinite(young))):
        return
    true_odds = pt.log(stages[at, 0] / (stages[at, 1] + stages[at, 2]))
    if (sd := drawn.get(f"{spec.young}_error_sd")) is None:
        pm.Potential(
            "young_count", (young[at] * true_odds - total[at] * pt.softplus(true_odds)).sum()
        )
    else:
        odds, variance = log_odds(young[at], total[at])
        pm.Normal("young_count", true_odds, pt.sqrt(sd**2 + variance), observed=odds)
