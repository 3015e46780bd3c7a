"""A stored year with its strategy solved, so that any quota is assessed at once."""

import re
from dataclasses import dataclass
from typing import Self

import ipm
from ipm.app.slider import quotas_on_offer
from ipm.assessment.options import QuotaOutcome, options
from ipm.evaluation.policies import OPTIMUM
from ipm.inference.advising import solve_passive
from ipm.parts import ModelSet
from ipm.text import number


@dataclass(frozen=True)
class Prospects:
    """`outcomes` are those of the slider's quotas. `quotas` has this year's under each policy."""

    stored: "ipm.StoredYear"
    strategy: "ipm.Strategy"
    outcomes: list[QuotaOutcome]
    quotas: dict[str, float]

    @classmethod
    def of(cls, stored: "ipm.StoredYear") -> Self:
        """This takes some seconds."""
        strategy = solve_passive(ModelSet(stored.fit.spec, stored.models))
        outcomes = options(stored.fit, strategy, quotas_on_offer(stored), None).options
        return cls(stored, strategy, outcomes, _quotas(stored))

    def outcome(self, quota: float) -> QuotaOutcome:
        known = next((each for each in self.outcomes if each.quota == quota), None)
        return known or options(self.stored.fit, self.strategy, [quota], None).options[0]


def _quotas(stored: "ipm.StoredYear") -> dict[str, float]:
    """The advice keeps most of them. The others follow from the stored fit."""
    advice = stored.advice
    quotas = {f"Rule: {name}": quota for name, quota in advice.rules.items()}
    if advice.drawn_rule:
        quotas[advice.policies[-1].name] = advice.drawn_rule.quota
    for policy in (each for each in advice.policies if each.name not in quotas):
        if policy.advised:
            quotas[policy.name] = advice.quota
        elif policy.name == OPTIMUM:
            free = solve_passive(ModelSet(stored.fit.spec.unconstrained(), stored.models))
            quotas[policy.name] = free.advise(stored.fit.state)
        elif rate := re.search(r"constant rate, ([\d.]+)%", policy.name):
            bag = float(rate[1]) / 100 * advice.population.median
            quotas[policy.name] = float(number(bag).replace(",", ""))
    return quotas
