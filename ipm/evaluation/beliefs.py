"""What is believed of a population, as a source of draws: the priors, or a posterior."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from ipm.arrays import Floats
from ipm.biology.age_structured import AgeModel, at_midwinter, class_count
from ipm.errors import InputError
from ipm.inference.result import Fit
from ipm.parts import BaseSpec, Draws, ModelSet, Prior
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec
from ipm.populations.theta_logistic.process import SCALAR_PARAMETERS, ThetaLogistic
from ipm.populations.theta_logistic.species import Species

log = logging.getLogger(__name__)

# Takes a generator and a number of draws. Gives a table with a row for each joint draw of the
# parameters and of `population`, the present size.
Belief: TypeAlias = Callable[[np.random.Generator, int], pd.DataFrame]

SIZES = ("carrying_capacity", "realised_capacity", "population")


def from_priors(subject: BaseSpec | Species, counts: bool = False) -> Belief:
    """The belief that the priors express.

    Parameters
    ----------
    subject
        A model file, whose population is its `initial_size`, or a species, which has no sizes.
    counts
        Whether the draws include the parameters of the observed series.
    """

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        make = Draws(rng, size)
        if isinstance(subject, Species):
            return pd.DataFrame(subject.life_history(make))
        drawn = subject.parameters(make) if counts else subject.process_parameters(make)
        sizes = {stage: prior.draw(rng, size) for stage, prior in subject.initial.items()}
        return pd.DataFrame({**drawn, **sizes, "population": sum(sizes.values())})

    return draw


def from_posterior(fit: Fit, counts: bool = True) -> Belief:
    """The belief after a fit. The population is that at the start of the advised model year.

    `counts` is as in `from_priors`.
    """
    table = fit.belief.table
    if not counts:
        table = fit.parameters.drop(columns=fit.fitted_coverages).assign(population=fit.population)
    chances = table.get("weight")

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        rows = rng.choice(len(table), size, p=chances)
        return table.iloc[rows].drop(columns="weight", errors="ignore").reset_index(drop=True)

    return draw


def with_population(belief: Belief, population: Prior | None) -> Belief:
    """The same belief, with the present size drawn from `population` if that is given."""
    if population is None:
        return belief
    return lambda rng, size: belief(rng, size).assign(population=population.draw(rng, size))


def realised(draws: pd.DataFrame, spec: ThetaLogisticSpec) -> pd.DataFrame:
    """Add the r and K of the plain model that grows as these draws do in a typical year.

    The draws are returned as they are if no rate has effects.
    """
    if not spec.effects:
        return draws
    rate, capacity = ThetaLogistic(spec, ModelSet(spec, draws).columns).realised()
    crowded = {"realised_capacity": capacity} if spec.population.capacity else {}
    return draws.assign(realised_growth_rate=rate, **crowded)


def with_realised(belief: Belief, spec: ThetaLogisticSpec) -> Belief:
    """The same belief, with the columns that `realised` adds."""
    return lambda rng, size: realised(belief(rng, size), spec)


def growth_of(draws: pd.DataFrame) -> tuple[pd.Series, pd.Series | float]:
    """The r and K that decide the yield. With no carrying capacity, K has no limit."""
    rate = draws.get("realised_growth_rate", draws["growth_rate"])
    return rate, draws.get("realised_capacity", draws.get("carrying_capacity", np.inf))


def in_midwinter(belief: Belief, spec: ThetaLogisticSpec) -> Belief:
    """The same belief, with its sizes at the age-structured model's midwinter census.

    Only a model whose year starts in spring needs converting.
    """
    if not spec.population.starts_in_spring:
        return belief

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        drawn = belief(rng, size)
        sizes = [name for name in SIZES if name in drawn]
        return drawn.assign(**{n: at_midwinter(drawn[n], drawn["survival"]) for n in sizes})

    return draw


def warn_of_rounding(species: Species) -> None:
    """Warn if the age at first breeding must be rounded to give age classes."""
    if (age := whole_age(species)) != species.age_at_first_breeding:
        log.warning(
            "species.age_at_first_breeding is %g. The age classes take it as %d, and keep the "
            "growth rate as it is",
            species.age_at_first_breeding,
            age,
        )


def require_age_classes(spec: ThetaLogisticSpec) -> None:
    """Refuse a model file that the age-structured model cannot stand for."""
    if spec.population.capacity is None:
        raise InputError(
            "the age-structured model takes its age classes from the carrying capacity, and "
            'population.carrying_capacity is "none". Give a range for it, or use the scalar model'
        )
    if early := spec.early_harvests:
        raise InputError(
            "the age-structured model has its hunt after breeding, and "
            f"harvest.{early[0]}.before_breeding is true. Use the scalar model"
        )


def whole_age(species: Species) -> int:
    """The age at first breeding that sets the number of classes."""
    if (age := species.age_at_first_breeding) is None:
        raise InputError(
            "species.age_at_first_breeding is missing, and it sets the age classes. Add it: "
            "a stated survival and growth rate still stand"
        )
    return math.floor(age + 0.5)


def draw_age_models(
    belief: Belief, spec: ThetaLogisticSpec, rng: np.random.Generator, size: int
) -> tuple[AgeModel, pd.DataFrame]:
    """Draw `size` age-structured models, and return them with the table of their draws.

    Adults have the survival that was drawn with the growth rate. Each other class draws its own.
    """
    require_age_classes(spec)
    drawn = belief(rng, size)
    classes = class_count(whole_age(spec.species))
    others = [belief(rng, size)["survival"] for _ in range(classes - 1)]
    rates = {name: column.to_numpy() for name, column in drawn.items()}
    return _age_model(spec, np.array([*others, drawn["survival"]]), rates), drawn


def mean_age_model(draws: pd.DataFrame, spec: ThetaLogisticSpec) -> AgeModel:
    """The model at mean parameters. Its reproductive rate gives the mean growth rate."""
    means = draws.mean().to_dict()
    survival = np.full((class_count(whole_age(spec.species)), 1), means["survival"])
    return _age_model(spec, survival, means)


def _age_model(spec: ThetaLogisticSpec, survival: Floats, rates: Mapping[str, Floats]) -> AgeModel:
    """The model in a typical year. `survival` is (classes, models)."""
    model = AgeModel(
        age_at_first_breeding=whole_age(spec.species),
        survival=survival,
        vulnerability=ThetaLogistic(spec, rates).vulnerability,
        **{name: rates[name] for name in SCALAR_PARAMETERS},
    )
    with np.errstate(all="ignore"):
        if not np.isfinite(model.reproductive_rate).all():
            raise InputError(
                "species: in some draws no bird lives to breed. Check mass_kg and "
                "age_at_first_breeding, or state survival"
            )
    process = ThetaLogistic(spec, rates)
    return process.in_classes(model, process.effects())
