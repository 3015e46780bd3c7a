"""What is believed of a population, as a source of draws: the priors, or a posterior."""

import logging
import math
from collections.abc import Callable, Mapping
from typing import TypeAlias

import numpy as np
import pandas as pd

from ipm.biology.age_structured import AgeModel, at_midwinter, class_count
from ipm.errors import InputError
from ipm.inference.predictive import flattened
from ipm.inference.priors import PARAMETERS, SERIES_PARAMETERS, Draws, life_history, parameters
from ipm.inference.result import Fit
from ipm.inputs.prior import Prior
from ipm.inputs.spec import Spec, Species

log = logging.getLogger(__name__)

# Gives so many joint draws, a row each, of the parameters and of `population`, the present size.
Belief: TypeAlias = Callable[[np.random.Generator, int], pd.DataFrame]

SIZES = ("carrying_capacity", "population")


def _by_series(spec: Spec, drawn: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """A column for each parameter of each count series, named as in `error_sd:march`."""
    return {
        f"{name}:{series}": drawn[name][:, i]
        for name in SERIES_PARAMETERS
        if name in drawn
        for i, series in enumerate(spec.counts)
    }


def from_priors(subject: Spec | Species, counts: bool = False) -> Belief:
    """A model's population is its `initial_size`. A species alone has no sizes.

    With `counts`, the draws include the parameters of the count series.
    """

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        if isinstance(subject, Species):
            return pd.DataFrame(life_history(subject, Draws(rng, size)))
        drawn = parameters(subject, Draws(rng, size))
        population = subject.population.initial_size.draw(rng, size)
        columns = {name: drawn[name] for name in (*PARAMETERS, "unretrieved") if name in drawn}
        series = _by_series(subject, drawn) if counts else {}
        return pd.DataFrame({**columns, "population": population, **series})

    return draw


def from_posterior(fit: Fit, counts: bool = False) -> Belief:
    """The population is that at the start of the advised model year."""
    columns = {name: column.to_numpy() for name, column in fit.parameters.items()}
    columns["population"] = fit.population
    if counts:
        columns |= _by_series(fit.spec, flattened(fit.posterior))
    names, table = pd.Index(columns), np.array(list(columns.values()))

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        rows = rng.integers(table.shape[1], size=size)
        return pd.DataFrame(table.take(rows, axis=1).T, columns=names, copy=False)

    return draw


def with_population(belief: Belief, population: Prior | None) -> Belief:
    if population is None:
        return belief
    return lambda rng, size: belief(rng, size).assign(population=population.draw(rng, size))


def in_midwinter(belief: Belief, spec: Spec) -> Belief:
    """Sizes at the age-structured model's census. Only breeding-season ones need converting."""
    if not spec.population.starts_in_spring:
        return belief

    def draw(rng: np.random.Generator, size: int) -> pd.DataFrame:
        drawn = belief(rng, size)
        return drawn.assign(**{n: at_midwinter(drawn[n], drawn["survival"]) for n in SIZES})

    return draw


def warn_of_rounding(species: Species) -> None:
    if (age := whole_age(species)) != species.age_at_first_breeding:
        log.warning(
            "species.age_at_first_breeding is %g. The age classes take it as %d, and keep the "
            "growth rate as it is",
            species.age_at_first_breeding,
            age,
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
    belief: Belief, species: Species, rng: np.random.Generator, size: int
) -> tuple[AgeModel, pd.DataFrame]:
    """Models, and the draws behind them.

    Adults have the survival that goes with the growth rate. Each other class draws its own.
    """
    drawn = belief(rng, size)
    others = [belief(rng, size)["survival"] for _ in range(class_count(whole_age(species)) - 1)]
    rates = {name: column.to_numpy() for name, column in drawn.items()}
    return _age_model(species, np.array([*others, drawn["survival"]]), rates), drawn


def mean_age_model(draws: pd.DataFrame, species: Species) -> AgeModel:
    """The model at mean parameters. Its reproductive rate gives the mean growth rate."""
    means = draws.mean().to_dict()
    survival = np.full((class_count(whole_age(species)), 1), means["survival"])
    return _age_model(species, survival, means)


def _age_model(species: Species, survival: np.ndarray, rates: dict) -> AgeModel:
    model = AgeModel(
        age_at_first_breeding=whole_age(species),
        survival=survival,
        vulnerability=species.young_vulnerability,
        **{name: rates[name] for name in PARAMETERS if name != "survival"},
    )
    with np.errstate(all="ignore"):
        if not np.isfinite(model.reproductive_rate).all():
            raise InputError(
                "species: in some draws no bird lives to breed. Check mass_kg and "
                "age_at_first_breeding, or state survival"
            )
    return model
