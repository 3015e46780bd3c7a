"""What to simulate, and the settings that must be refused."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from ipm.biology.age_structured import class_count
from ipm.decision.age_structured import require_solvable
from ipm.errors import InputError
from ipm.evaluation import beliefs
from ipm.evaluation.rules import SOLVED, fixed_rule
from ipm.limits import MAX_REFITTED_RUNS, MAX_RUNS, MAX_STRATEGIES, MAX_YEARS
from ipm.parts.spec import BaseSpec
from ipm.populations.theta_logistic.keys import Spec

TRUTHS = ("scalar", "age-structured")


def default_runs(observe: str, learner: str) -> int:
    return 5 if learner == "real" else 1_000 if observe == "counts" else 10_000


@dataclass(frozen=True)
class Trial:
    """What to simulate. None leaves the choice to the model file, or to the belief.

    `functions` has those of the `strategies` that a user wrote.
    """

    strategies: tuple[str, ...]
    truth: str
    runs: int
    years: int
    seed: int
    start: float | None = None
    population_weight: float | None = None
    threshold: float | None = None
    observe: str = "state"
    learner: str = "fast"
    growth_factor: float = 1.0
    unreported_kill: float = 0.0
    functions: Mapping[str, Callable] = field(default_factory=dict, repr=False)

    def check(self, spec: BaseSpec) -> None:
        """Refuse bad settings, all at once. Quick, so that it can come before a fit."""
        if problems := [*self._out_of_range(), *self._unusable(spec), *self._unobservable(spec)]:
            raise InputError(*dict.fromkeys(problems))

    def _out_of_range(self) -> Iterator[str]:
        for name, value, least, most, remedy in (
            ("runs", self.runs, 1, MAX_RUNS, f"1 to {MAX_RUNS:,}"),
            ("years", self.years, 1, MAX_YEARS, f"1 to {MAX_YEARS}"),
            ("seed", self.seed, 0, math.inf, "0 or more"),
            ("start", self.start, 1e-100, 1e100, "a size above 0"),
            ("the population weight", self.population_weight, 0, 1, "0 to 1"),
            ("threshold", self.threshold, 0, 1e100, "a size, 0 or more"),
            ("the growth factor", self.growth_factor, 0.01, 10, "0.01 to 10, such as 0.7"),
            ("the unreported kill", self.unreported_kill, 0, 0.99, "a share from 0 to 0.99"),
            (
                "the number of strategies",
                len(self.strategies),
                1,
                MAX_STRATEGIES,
                f"1 to {MAX_STRATEGIES}",
            ),
        ):
            if value is not None and not least <= value <= most:
                yield f"{name} is {value:,}. Give {remedy}"

    def _unusable(self, spec: BaseSpec) -> Iterator[str]:
        if self.truth not in TRUTHS:
            yield f"truth {self.truth!r} is not known. Choose {' or '.join(TRUTHS)}"
        for name in self.strategies:
            try:
                if name not in (*SOLVED, *self.functions):
                    fixed_rule(name, spec)
                if not isinstance(spec, Spec):
                    yield from self._theta_logistic_only(name, spec)
                    continue
                if "age-structured" in (name, self.truth):
                    age = beliefs.whole_age(spec.species)
                if name == "age-structured":
                    require_solvable(class_count(age), spec.quota)
            except InputError as error:
                yield from error.problems

    def _theta_logistic_only(self, strategy: str, spec: BaseSpec) -> Iterator[str]:
        asked = {
            f"the strategy {strategy}": strategy in SOLVED[1:],
            "the age-structured truth": self.truth == "age-structured",
            "a growth factor": self.growth_factor != 1,
            "a population weight": spec.EXACT and self.population_weight is not None,
            "unreported kill": spec.EXACT and self.unreported_kill,
        }
        for what in filter(asked.get, asked):
            yield f'{what} has no meaning for a model file of kind = "{spec.kind}". Leave it out'

    def _unobservable(self, spec: BaseSpec) -> Iterator[str]:
        if self.observe not in ("state", "counts"):
            yield f"observe {self.observe!r} is not known. Choose state or counts"
        if self.learner not in ("fast", "real"):
            yield f"learner {self.learner!r} is not known. Choose fast or real"
        if self.observe == "counts" and not (spec.counts and spec.harvest):
            yield (
                "a manager who sees counts needs a [counts.NAME] and a [harvest.NAME] section in "
                "the model file. Add them, or use --observe state"
            )
        if self.learner == "real":
            yield from self._unfittable(spec)

    def _unfittable(self, spec: BaseSpec) -> Iterator[str]:
        if self.observe == "state":
            yield "the real learner fits counts. Add --observe counts"
        if self.start is not None:
            yield "the real learner carries on from the fitted size. Leave out --start"
        in_spring = isinstance(spec, Spec) and spec.population.starts_in_spring
        if self.truth == "age-structured" and in_spring:
            yield (
                "the age-structured truth has midwinter sizes, which the real learner cannot add "
                "to data whose year starts in spring. Use the fast learner, or the scalar truth"
            )
        if (runs := self.runs * len(self.strategies)) > MAX_REFITTED_RUNS:
            yield (
                f"the real learner would make {runs:,} runs, and its limit is "
                f"{MAX_REFITTED_RUNS:,}. Give fewer runs or strategies, or use the fast learner"
            )
