"""The theta-logistic year, for one number of animals or for age classes.

    G = N s (1 + d)    kill = min(bag / (1 - unretrieved), G)    N' = (G - kill) exp(process_sd z)

A year's effects are added to ln d, logit s and ln K. With none, G is N (1 + r D).
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ipm.arrays import Named, Numeric
from ipm.biology import theta_logistic
from ipm.biology.age_structured import AgeModel
from ipm.parts import Effects, ModelYear, Process

if TYPE_CHECKING:
    from ipm.populations.theta_logistic.keys import ThetaLogisticSpec  # noqa: F401

SCALAR_PARAMETERS = ["growth_rate", "theta", "carrying_capacity", "process_sd"]
# The share of a year's starting population below which `_remaining` bends away from zero.
LEAST_SHARE = 1e-3
# Among a year's rates, d is kept under this name, since each observation would work it out again.
YOUNG = "young"
# Stands in for a size of zero, which has no logarithm.
TINY = 1e-100
# Bounds on d and on kill rates, which keep the odds of a young bird finite.
FEWEST_YOUNG = 0.001
MOST_KILLED = 0.99


class ThetaLogistic(Process["ThetaLogisticSpec"]):
    """A year's `rates` are its damping D, the effect on each rate that has any, and perhaps d."""

    def effects(self, covariates: Named | None = None, shocks: Numeric | None = None) -> Named:
        """By default in a typical year: with covariates at their means, and walks as they stand."""
        means, names, effects = self._varying
        given = {**means, **(covariates or {})}
        scores = {} if shocks is None else {name: shocks[i] for i, name in enumerate(names)}
        return {n: each.effect(n, self.parameters, given, scores) for n, each in effects.items()}

    @cached_property
    def _varying(self) -> tuple[Named, list[str], dict[str, Effects]]:
        """Looked up once, since a filter asks in every year."""
        spec = self.spec
        return {n: each.mean for n, each in spec.used_covariates.items()}, spec.shocks, spec.effects

    def capacity(self, effects: Named) -> Numeric:
        capacity = self.parameters["carrying_capacity"]
        return capacity * np.exp(effects["capacity"]) if "capacity" in effects else capacity

    def natural_survival(self, effects: Named) -> Numeric:
        usual = self.parameters["survival"]
        return (
            theta_logistic.shifted(usual, effects["survival"]) if "survival" in effects else usual
        )

    def reproduction(self, rates: Named) -> Numeric:
        """d: the young for each older bird."""
        if YOUNG in rates:
            return rates[YOUNG]
        life = self.parameters["growth_rate"], self.parameters["survival"]
        factor = np.exp(rates.get("reproduction", 0.0))
        return theta_logistic.reproduction(*life, rates["damping"], factor, self.xp)

    def _as_plain(self, effects: Named, always_grows: bool) -> tuple[Numeric, Numeric, Numeric]:
        """The r, K and share spared for which spared x N (1 + r D) is G under these effects.

        With all spared, r can be 0 or less, and K is then 0. It is above 0 if it `always_grows`.
        """
        rate, crowding = theta_logistic.realised(
            self.parameters["growth_rate"],
            self.parameters["survival"],
            actual_survival=self.natural_survival(effects),
            factor=np.exp(effects.get("reproduction", 0.0)),
        )
        spared = np.minimum(1 + rate - crowding, 1) if always_grows else 1.0
        gain = 1 + rate - spared
        # With no young at all there is no crowding either, and no size at which numbers hold.
        share = np.maximum(gain, 0) / np.maximum(crowding, np.finfo(float).tiny)
        multiple = share ** (1 / self.parameters["theta"])
        return gain / spared, multiple * self.capacity(effects), spared

    def realised(self) -> tuple[Numeric, Numeric]:
        """The growth rate and the size with no harvest, were all years typical."""
        return self._as_plain(self.effects(), always_grows=False)[:2]

    def in_classes(self, model: AgeModel, effects: Named) -> AgeModel:
        """The age-structured model whose total, at its stable shares, grows as this one does."""
        if not self.spec.effects:
            return model
        rate, capacity, spared = self._as_plain(effects, always_grows=True)
        return replace(model, growth_rate=rate, carrying_capacity=capacity, spared=spared)

    def grow(
        self, sizes: Numeric, covariates: Named, shocks: Numeric | None
    ) -> tuple[Numeric, Named]:
        total = sizes.sum(axis=0)
        effects = self.effects(covariates, shocks).items()
        rates = {name: effect + self.xp.zeros_like(total) for name, effect in effects}
        with np.errstate(over="ignore"):  # far above capacity, nothing is left either way
            damping = theta_logistic.damping(total, self.capacity(rates), self.parameters["theta"])
            rates["damping"] = damping
            if rates.keys() & {"survival", "reproduction"}:
                rates[YOUNG] = self.reproduction(rates)
                return sizes * self.natural_survival(rates) * (1 + rates[YOUNG]), rates
            return theta_logistic.grown(sizes, self.parameters["growth_rate"], damping), rates

    def killed(self, grown: Numeric, kill: Numeric) -> tuple[Numeric, Numeric]:
        available = np.maximum(grown, 0)
        kill = np.minimum(kill, available[0])
        return available - kill, kill

    def exposed(self, year: ModelYear) -> Numeric:
        """The size before growth."""
        return year.total

    def following(self, year: ModelYear) -> Numeric:
        return self._remaining(year, year.grown.sum(axis=0), year.bag)[None]

    def survival(self, year: ModelYear) -> Numeric:
        return self.natural_survival(year.rates) * (1 - self.kill_rate(year, None))

    def young_share(self, year: ModelYear) -> Numeric:
        young = self.xp.maximum(self.reproduction(year.rates), FEWEST_YOUNG)
        return young / (1 + young)

    def kill_rate(self, year: ModelYear, month: int | None) -> Numeric:
        vulnerability = self.spec.species.young_vulnerability
        bag = year.bag if month is None else self._bag_by(year, month, {})
        grown = self._remaining(year, year.grown.sum(axis=0), 0.0)
        exposed = grown * (1 + (vulnerability - 1) * self.young_share(year))
        return self.xp.minimum(self.kill(bag) / exposed, MOST_KILLED / max(vulnerability, 1))

    def present(self, year: ModelYear, month: int, shares: Named) -> Numeric:
        spec = self.spec
        months = np.float64(spec.into_year(month))
        if not months:
            return year.total + TINY
        bred = months > spec.into_year(spec.population.breeds)
        if spec.density_acts_on == "both":
            life = self.parameters["growth_rate"], self.parameters["survival"]
            growth = theta_logistic.seasonal_growth(*life, months, float(bred))
            grown = theta_logistic.grown(year.total, growth, year.rates["damping"])
        else:
            grown = year.total * self.natural_survival(year.rates) ** (months / 12)
            grown = grown * (1 + self.reproduction(year.rates)) if bred else grown
        return self._remaining(year, grown, self._bag_by(year, month, shares))

    def _bag_by(self, year: ModelYear, month: int, shares: Named) -> Numeric:
        into_year = self.spec.into_year
        harvest = self.spec.harvest
        opened = [name for name in year.bags if into_year(harvest[name].opens) < into_year(month)]
        return sum((year.bags[name] * shares.get(name, 1.0) for name in opened), 0.0)

    def _remaining(self, year: ModelYear, grown: Numeric, bag: Numeric) -> Numeric:
        """What is left after growth and harvest.

        The equation can fall below zero. A hard floor there is flat, and holds a chain in a false
        mode; this one keeps a slope that leads back, and is exact unless 99.9% are gone.
        """
        floor = LEAST_SHARE * year.total + TINY
        left = grown - self.kill(bag)
        with np.errstate(over="ignore"):
            shortfall = self.xp.maximum(1 - left / floor, 0)
        return self.xp.maximum(left, floor) / (1 + shortfall) + TINY


@dataclass(frozen=True)
class AgeClasses(ThetaLogistic):
    """An operating model with age classes. Counts see its total as they would the plain model's."""

    model: AgeModel = field(kw_only=True)

    def grow(
        self, sizes: Numeric, covariates: Named, shocks: Numeric | None
    ) -> tuple[Numeric, Named]:
        """A total alone, as counts give, is taken to have the stable shares."""
        classes = sizes * self.model.stable_shares if len(sizes) == 1 else sizes
        rates = super().grow(sizes, covariates, shocks)[1]
        return self.in_classes(self.model, rates).autumn(classes), rates

    def killed(self, grown: Numeric, kill: Numeric) -> tuple[Numeric, Numeric]:
        kill = np.minimum(kill, grown.sum(axis=0))
        return self.model.harvested(grown, kill), kill

    def exposed(self, year: ModelYear) -> Numeric:
        """The autumn population, with the young counted by their vulnerability."""
        return self.model.exposed(year.grown)
