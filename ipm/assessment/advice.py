"""A year's advice, as `advice.json` holds it."""

from pydantic import BaseModel, ConfigDict

from ipm.inference.checks import Check
from ipm.inference.settings import Diagnostics, Sampling

FORMAT = 1


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Interval(Record):
    q05: float
    median: float
    q95: float


class CellChange(Record):
    """None is an empty cell."""

    year: int
    series: str
    before: float | None
    after: float | None


class SettingChange(Record):
    """The values are as a model file writes them; None is a key left out."""

    key: str
    before: str | None
    after: str | None


class Comparison(Record):
    """An earlier advice, and how this one's inputs differ from that one's.

    `causes` splits the change of quota among the population, learning and settings.
    """

    year: int
    quota: float
    population: Interval
    new_figures: list[CellChange]
    revised_figures: list[CellChange]
    settings: list[SettingChange]
    causes: dict[str, float]
    summary: list[str]


class Assumed(Record):
    """A harvest that was not reported, with the 90% range assumed for it."""

    series: str
    year: int
    low: float
    high: float


class Chances(Record):
    """Of a population below, within and above the goal band."""

    below: float
    within: float
    above: float


class Option(Record):
    """A quota for this year; after it, the same is either kept or adapted by the strategy."""

    label: str
    quota: float
    next_year: Chances
    five_years_kept: Chances
    five_years_adapted: Chances


class Cycle(Record):
    """The seasons for which one quota holds. `if_decided_now` is None in the first of them."""

    first: int
    last: int
    if_decided_now: float | None


class RuleQuota(Record):
    """What the model file's constant-rate rule gives. `total` is None if it gives nothing."""

    rate: float
    count: float | None = None
    total: dict[str, float] | None = None
    allocation: dict[str, dict[str, float]] = {}
    notes: list[str]


class Active(Record):
    """The passive strategy on the active one's own few models, and sentences that compare them."""

    passive_quota: float
    passive_strategy: list[dict[str, float]]
    notes: list[str]


class Provenance(Record):
    sampling: Sampling
    packages: dict[str, str]
    inputs: dict[str, str]  # SHA-256 of each stored original


class Advice(Record):
    """`changes` compares with the year before; `revision`, with the version that this replaced."""

    format: int = FORMAT
    kind: str = "theta_logistic"
    name: str
    units: str
    year: int
    quota: float
    allocation: dict[str, float]
    population: Interval
    population_date: str
    parameters: dict[str, Interval]
    models: list[dict[str, float | str]]
    classes: dict[str, dict[str, float]]
    strategy: list[dict[str, float]]
    diagnostics: Diagnostics | None
    checks: list[Check]
    options: list[Option]
    projection: list[dict[str, int | float]]
    trade_off: list[dict[str, float]]
    assumed: list[Assumed]
    cautions: list[str]
    reading_notes: list[str]
    kill: Interval | None = None
    cycle: Cycle | None = None
    constant_rate: RuleQuota | None = None
    active: Active | None = None
    stages: dict[str, Interval] = {}
    covariates: dict[str, float | None] = {}  # None is not yet in, and was averaged over
    harvest_rate: float | None = None
    stabilising_rate: Interval | None = None
    changes: Comparison | None = None
    revision: Comparison | None = None
    provenance: Provenance

    @property
    def action(self) -> float:
        """What was decided, and what holds through a cycle."""
        return self.quota if self.harvest_rate is None else self.harvest_rate

    def to_json(self) -> str:
        return self.model_dump_json(indent=2) + "\n"
