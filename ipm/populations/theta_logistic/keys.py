"""What a theta-logistic model file says: one class for each of its sections."""

import re
from collections.abc import Iterator
from typing import Literal, Self, get_args

import pandas as pd
from pydantic import Field, field_validator, model_validator

from ipm.arrays import Named, Numeric
from ipm.observations.age_ratios import AgeRatio
from ipm.observations.bags import Bag
from ipm.observations.counts import Count
from ipm.observations.covariates import Covariate, require_plain_names
from ipm.observations.recoveries import Recoveries
from ipm.observations.survival_estimates import SurvivalEstimate
from ipm.parts import (
    BaseSpec,
    Calendar,
    Effects,
    ModelSet,
    Objective,
    Prior,
    Quota,
    ScaledEffects,
    Timeline,
    Variables,
)
from ipm.parts.fields import (
    ClosedSharePrior,
    Month,
    Positive,
    PositivePrior,
    Section,
    Share,
)
from ipm.parts.spec import Option
from ipm.populations.theta_logistic import plausibility
from ipm.populations.theta_logistic.models import THIS_YEAR, grouped
from ipm.populations.theta_logistic.process import ThetaLogistic
from ipm.populations.theta_logistic.species import Species
from ipm.tables import Table
from ipm.tables.column import RingFile
from ipm.text import listing, month_name

MIDWINTER = (11, 12, 1, 2)
RATES = ("reproduction", "survival", "capacity")
# The sections that need survival and reproduction apart.
SPLITTING = ("reproduction", "survival", "age_ratios", "survival_estimates", "recoveries")
# The terms of reproduction with which a population can decline, even with no harvest.
DECLINING = {"factor": Prior("lognormal", (0.3, 1.1)), "drift_sd": Prior("lognormal", (0.02, 0.2))}


class Population(Calendar):
    breeds: Month
    """The month of breeding. Later counts of the model year include the young."""
    carrying_capacity: PositivePrior
    """The long-run size with no harvest."""
    initial_size: PositivePrior
    """The size at the start of the first model year."""
    process_sd: PositivePrior
    """Good and bad years, on the log scale: 0.1 is about 10%."""
    unretrieved: ClosedSharePrior | None = None
    """The share of the kill that reaches no bag, through crippling or illegal kill, in all years.
    Data and quotas stay bags."""
    density_acts_on: Literal["both", "reproduction"] | None = None
    """`"reproduction"`, or `"both"` for births and deaths alike. The default is `"both"`, unless
    the file has `[reproduction]`, `[survival]` or data on the rates, which refuse it."""

    @field_validator("unretrieved")
    @classmethod
    def _some_are_retrieved(cls, share: Prior | None) -> Prior | None:
        if share and share.is_fixed_at(1):
            raise ValueError("a share of 1 would leave no bag at all. Give one below 1")
        return share

    @property
    def starts_in_spring(self) -> bool:
        """Whether sizes are breeding-season values, as against autumn or winter ones."""
        return 1 < self.year_starts <= self.breeds


class ConstantRate(Section):
    """A rule that takes a fixed rate. Its midwinter counts are a count series, or listed here."""

    rate: Share
    """The share of older birds to take, and the default of `ipm quota --rate`."""
    series: str | None = None
    """A count series of November to February. The last winter's count is used, with no correction
    for `coverage`."""
    counts: dict[str, Positive] | None = None
    """Or the midwinter count before each season: `{ 2019 = 41927 }`."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.series is None) == (self.counts is None):
            raise ValueError(
                'give one of series = "NAME", for a count series made in midwinter, and '
                "counts = { 2019 = 41927 }, with the count before each year's season"
            )
        if bad := [key for key in self.counts or () if not re.fullmatch("[1-9][0-9]{3}", key)]:
            raise ValueError(f"counts has {listing(bad)} for a year. Write each with four digits")
        return self


class ThetaLogisticSpec(BaseSpec):
    """A whole model file of the theta-logistic kind."""

    kind: Literal["theta_logistic"] = "theta_logistic"
    """Or `"hypotheses"` or `"stages"`, which have keys of their own."""
    species: Species
    """Mass and age give priors for birds. For other animals, give `survival`, `growth_rate` and
    `theta`."""
    population: Population
    """Its calendar, and the priors of its size."""
    reproduction: ScaledEffects | None = None
    """Lets reproduction differ from the species' most, and between years."""
    survival: Effects | None = None
    """Lets survival vary."""
    capacity: ScaledEffects | None = None
    """Lets carrying capacity vary."""
    counts: dict[str, Count] = Field(default_factory=dict)
    """A series of counts, or an index."""
    harvest: dict[str, Bag] = Field(default_factory=dict)
    """A series of bags. With none, past harvests are taken as zero."""
    covariates: dict[str, Covariate] = Field(default_factory=dict)
    """A predictor of the rates, such as spring weather."""
    age_ratios: dict[str, AgeRatio] = Field(default_factory=dict)
    """A series of the share of young."""
    survival_estimates: dict[str, SurvivalEstimate] = Field(default_factory=dict)
    """A series of the older birds' survival, hunting included, over the season that opens in a
    row's year."""
    recoveries: dict[str, Recoveries] = Field(default_factory=dict)
    """Ring recoveries of older birds."""
    objective: Objective
    """What the managers want."""
    quota: Quota
    """What they can choose from."""
    constant_rate: ConstantRate | None = None
    """A fixed-rate rule to show beside the advice. A season with no count gets no quota from it."""

    PROCESS = ThetaLogistic
    STAGES = ("population",)
    OPTIONS = get_args(Option)
    DECISIVE = ("growth_rate", "theta", "carrying_capacity")
    MISFIT = (
        "Look at the predictive plot, and revisit that series' own keys, such as error_sd, and the "
        "harvests and priors."
    )

    @model_validator(mode="after")
    def _rule_has_its_count(self) -> Self:
        name = self.constant_rate.series if self.constant_rate else None
        if name is None:
            return self
        remedy = "Name one made in November to February, or list the values as counts"
        if name not in self.counts:
            raise ValueError(f"constant_rate.series: {name!r} is not a count series. {remedy}")
        if self.counts[name].month not in MIDWINTER:
            raise ValueError(f"constant_rate.series: {name!r} is not a midwinter count. {remedy}")
        return self

    @model_validator(mode="after")
    def _usable_counts(self) -> Self:
        if problems := list(self._share_problems()):
            raise ValueError("; ".join(problems))
        return self

    def _share_problems(self) -> Iterator[str]:
        into_year = self.into_year
        for name, count in self.counts.items():
            for series in count.share_before or ():
                key = f"counts.{name}.share_before.{series}"
                if series not in self.harvest:
                    yield f"{key}: no such harvest series. Name one of: {', '.join(self.harvest)}"
                elif into_year(count.month) <= into_year(opens := self.harvest[series].opens):
                    yield (
                        f"{key}: a count in {month_name(count.month)} comes before that season "
                        f"opens in {month_name(opens)} of the same model year, so none of its bag "
                        "is taken yet. Remove the key, or correct the months"
                    )

    @model_validator(mode="after")
    def _usable_rates(self) -> Self:
        require_plain_names(self.covariates)
        for name, effects in self.effects.items():
            if unknown := [x for x in effects.slopes if x not in self.covariates]:
                raise ValueError(
                    f"{name}.slopes: there is no covariate {listing(unknown)}. Correct the name, "
                    f"or add a [covariates.{unknown[0]}] section"
                )
        if self.population.density_acts_on == "both" and self.splitting:
            raise ValueError(
                f'population.density_acts_on: "both" does not tell survival from reproduction, '
                f'which [{self.splitting[0]}] needs. Write "reproduction", or leave the key out'
            )
        if self.recoveries and not self.harvest:
            raise ValueError(
                "recoveries: rings come from the bag, and there is no harvest series. Add a "
                "[harvest.NAME] section, with a wide range as unreported if the bags are not known"
            )
        return self

    @property
    def splitting(self) -> list[str]:
        """Those of its sections that need survival and reproduction apart."""
        return [key for key in SPLITTING if getattr(self, key) not in (None, {})]

    @property
    def density_acts_on(self) -> str:
        return self.population.density_acts_on or ("reproduction" if self.splitting else "both")

    @property
    def counts_without_peak(self) -> list[str]:
        """The series after breeding, if crowding is taken to flatten the peak that they see."""
        bred = self.into_year(self.population.breeds)
        after = [name for name, count in self.counts.items() if self.into_year(count.month) > bred]
        return after if self.density_acts_on == "both" else []

    @property
    def allows_decline(self) -> bool:
        """Whether reproduction has both a factor and drift, and one of them has room to act."""
        effects = self.reproduction
        if not (effects and effects.factor and effects.drift_sd):
            return False
        return bool(effects.factor.quantile(0.05) < 0.65 or effects.drift_sd.quantile(0.95) > 0.09)

    def challenger(self) -> Self:
        """Its two priors replace any that the file has. It keeps the file's equation for counts."""
        effects = (self.reproduction or ScaledEffects()).model_copy(update=DECLINING)
        kept = self.with_density_acting_on(self.density_acts_on)
        return kept.model_copy(update={"reproduction": effects})

    def with_density_acting_on(self, rates: str) -> Self:
        population = self.population.model_copy(update={"density_acts_on": rates})
        return self.model_copy(update={"population": population})

    @property
    def effects(self) -> dict[str, Effects]:
        """Of the sections that have any term."""
        given = ((name, getattr(self, name)) for name in RATES)
        return {name: each for name, each in given if each and any(x for _, x in each)}

    @property
    def shocks(self) -> list[str]:
        effects = self.effects.items()
        terms = ("yearly", "drift")
        return [f"{n}_{term}" for term in terms for n, x in effects if getattr(x, f"{term}_sd")]

    @property
    def used_covariates(self) -> dict[str, Covariate]:
        used = {name for effects in self.effects.values() for name in effects.slopes}
        return {name: covariate for name, covariate in self.covariates.items() if name in used}

    @property
    def ring_files(self) -> dict[str, RingFile]:
        return {name: series.ring_file for name, series in self.recoveries.items()}

    def process_parameters(self, make: Variables) -> dict[str, Numeric]:
        found = self.species.life_history(make)
        population = self.population
        found["carrying_capacity"] = make.capacity(
            "carrying_capacity", population.carrying_capacity
        )
        found["process_sd"] = make.stated("process_sd", population.process_sd)
        if population.unretrieved is not None:
            found["unretrieved"] = make.stated("unretrieved", population.unretrieved)
        for name, effects in self.effects.items():
            found |= {key: make.stated(key, prior) for key, prior in effects.priors(name).items()}
        return found

    def weighted_models(self, draws: pd.DataFrame, levels: int = 3) -> pd.DataFrame:
        return grouped(ModelSet(self, draws), levels)

    def for_this_year(self, models: pd.DataFrame, known: Named) -> pd.DataFrame:
        stale = [name for name in models if str(name).startswith(THIS_YEAR)]
        given = {THIS_YEAR + name: known[name] for name in self.used_covariates if name in known}
        return models.drop(columns=stale).assign(**given)

    @property
    def initial(self) -> dict[str, Prior]:
        return {"population": self.population.initial_size}

    def plausible(self) -> tuple[float, float]:
        start = self.population.initial_size.quantile([0.05, 0.95])
        capacity = self.population.carrying_capacity.quantile(0.95)
        # A vague carrying capacity says little about the sizes that were seen.
        return start[0] / 20, float(5 * max(start[1], min(capacity, 20 * start[1])))

    def warnings(self, table: Table, timeline: Timeline) -> Iterator[str]:
        return plausibility.warnings(self, table, timeline)
