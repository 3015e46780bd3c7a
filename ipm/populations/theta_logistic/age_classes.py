"""An operating model with age classes, whose total grows as the theta-logistic model's does."""

from dataclasses import dataclass, field

import numpy as np

from ipm.arrays import Named, Numeric
from ipm.biology.age_structured import AgeModel
from ipm.parts import ModelYear
from ipm.populations.theta_logistic.process import ThetaLogistic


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
