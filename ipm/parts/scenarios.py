"""Ways in which a simulated world departs from the model, unknown to the manager."""

from typing import Annotated, Self

from pydantic import Field

from ipm.parts.fields import Section

AS_FITTED = "as_fitted"

Factor = Annotated[float, Field(ge=0.01, le=10, strict=True)]
Part = Annotated[float, Field(ge=0, le=0.99, strict=True)]


class Scenario(Section):
    count_factor: Factor | None = None
    """Every future count is multiplied by this: 1.2 is a fifth too high."""
    unreported_kill: Part | None = None
    """The share of the whole kill that nobody knows of."""
    bag_factor: Annotated[float, Field(ge=0, le=10, strict=True)] | None = None
    """The bag is this share of the quota, and is reported as it is."""
    growth_factor: Factor | None = None
    """Multiplies the growth rate, or reproduction if the model has no growth rate."""
    loss: Part | None = None
    """This share dies once, at the end of the first year, after its quota was taken."""

    @property
    def given(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)

    def changed_by(self, other: Self) -> Self:
        return self.model_copy(update=other.given)


BUILT_IN = {
    AS_FITTED: Scenario(),
    "counts_high": Scenario(count_factor=1.2),
    "counts_low": Scenario(count_factor=0.8),
    "unreported_kill": Scenario(unreported_kill=0.33),
    "half_filled": Scenario(bag_factor=0.5),
    "less_productive": Scenario(growth_factor=0.7),
    "mass_death": Scenario(loss=0.25),
}
