"""From draws of the model's free variables to all that a fit keeps.

Every sampler ends here, and so do draws that a user made. A sampler therefore needs to know nothing
of how a fit is stored.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import xarray as xr

from ipm.arrays import Floats, Named, Numeric
from ipm.inference import definition
from ipm.inference.definition import Dims, Inputs, States
from ipm.inference.predictive import Design
from ipm.inference.priors import as_stored
from ipm.parts import Cumulative, ModelYear, Prior, Scored, Timeline, Variables
from ipm.parts.unknowns import Unknown, unknowns

DRAWS = ("chain", "draw")
# The group with those free variables of the PyMC model that the posterior group does not have.
AUXILIARY = "auxiliary"
# Kept from each draw, but no estimates whose convergence is judged.
UNWATCHED = ("harvest", "covariates", "shocks")


def flat(group: xr.Dataset) -> dict[str, Floats]:
    """A group's variables with their axes reversed, so that the draws of all chains come last."""
    size = group.sizes["chain"] * group.sizes["draw"]
    return {str(name): x.values.reshape(size, *x.shape[2:]).T for name, x in group.items()}


def _scalars(timeline: Timeline) -> Scored:
    """A maker that has made each free variable which is a single number."""
    spec = timeline.spec
    make = Scored(iter(lambda: np.zeros(1), None), 1)
    spec.parameters(make)
    for name, prior in zip(definition.first_names(spec), spec.initial.values(), strict=True):
        make.stated(name, prior)
    return make


def free_dims(timeline: Timeline) -> dict[str, Dims]:
    """Each free variable of the PyMC model, with its dimensions."""
    return dict.fromkeys(_scalars(timeline).made, ()) | definition.yearly_dims(timeline)


def stated_priors(timeline: Timeline) -> dict[str, Prior]:
    """Of those free variables whose priors the model file gives."""
    yearly = (x for series in timeline.spec.series.values() for x in unknowns(timeline, series))
    return _scalars(timeline).priors | {x.name: x.prior for x in yearly if not x.prior.is_fixed}


@dataclass(frozen=True)
class _Given(Variables):
    """Each variable has its given `values`. `named` collects what is derived from them."""

    values: Named
    size: int
    named: dict[str, tuple[Dims, Floats]] = field(default_factory=dict)

    def stated(self, name: str, prior: Prior) -> Floats:
        return np.full(self.size, prior.median) if prior.is_fixed else self.values[name]

    def beta(self, name: str, a: float, b: float) -> Floats:
        return self.values[name]

    def truncated_normal(self, name: str, sd: float, lower: Numeric, upper: float | None) -> Floats:
        return self.values[name]

    def yearly(self, unknown: Unknown) -> Floats:
        return super().yearly(unknown) if unknown.prior.is_fixed else self.values[unknown.name]

    def known(self, values: Floats) -> Floats:
        return np.broadcast_to(super().known(values), (len(values), self.size))

    def derived(self, name: str, value: Numeric, dims: Sequence[str] = ()) -> Floats:
        self.named[name] = tuple(dims), value
        return value

    def states(self, inputs: Inputs) -> States:
        spec = inputs.timeline.spec
        none = np.zeros((0, self.size))
        priors = zip(definition.first_names(spec), spec.initial.values(), strict=True)
        scores = {}
        for shock in spec.shocks:
            variable = self.values.get(definition.score_variable(inputs.timeline, shock)[0], none)
            scores[shock] = definition.scores_from(inputs.timeline, shock, variable, self)
        shape = len(spec.STAGES), len(inputs.timeline.years) - 1, self.size
        return States(
            first=np.array([self.stated(name, prior) for name, prior in priors]),
            scores=definition.named_scores(scores, self),
            outcomes=self.values.get(spec.PROCESS.OUTCOME, none).reshape(shape),
        )


@dataclass(frozen=True)
class Posterior:
    """The model at each draw. Arrays have the draws last, with those of each chain together."""

    timeline: Timeline
    free: Named
    chains: int
    years: ModelYear
    designs: list[Design]
    derived: dict[str, tuple[Dims, Floats]]

    @classmethod
    def at(cls, timeline: Timeline, free: Named, chains: int) -> Self:
        """`free` has the variables of `free_dims`, laid out as `flat` gives them."""
        make = _Given(free, next(iter(free.values())).shape[-1])
        years, designs = definition.model_years(timeline, make, make.states)
        # Data are the same in every draw, and some distributions need them only once.
        designs = [design._replace(data=_once(design.data)) for design in designs]
        return cls(timeline, free, chains, years, designs, make.named)

    @property
    def _kept(self) -> dict[str, tuple[Dims, Floats]]:
        stored = as_stored(self.timeline.spec, self.years.parameters)
        parameters = {name: (("count_series",)[: x.ndim - 1], x) for name, x in stored.items()}
        return parameters | self.derived

    def group(self) -> xr.Dataset:
        """The parameters, and the yearly sizes, bags, covariates and effects."""
        return self._dataset(self._kept)

    def auxiliary(self) -> xr.Dataset:
        """The free variables that `group` does not have."""
        kept = self._kept
        dims = free_dims(self.timeline).items()
        return self._dataset({name: (x, self.free[name]) for name, x in dims if name not in kept})

    def log_likelihood(self) -> xr.Dataset:
        """One variable, so that ArviZ needs no name for it. Each value has its series and year."""
        densities = self._log_densities(self.designs)
        return xr.Dataset({"figures": self._by_observation(self.designs, densities, densities)})

    def pointwise(self, rng: np.random.Generator) -> dict[str, xr.Dataset]:
        """Each observation, its log density and its replicates around the fitted years.

        Rings are left out: their densities are by year of ringing, and their values by season.
        """
        designs = [x for x in self.designs if not isinstance(x.series.kind, Cumulative)]
        densities = self._log_densities(designs)
        size = densities.shape[1]
        replicates = [x.expect(self.years).draw(rng, (len(x.rows), size)) for x in designs]
        observed = np.concatenate([design.data["value"] for design in designs]) + 0 * densities
        arrays = {
            "log_likelihood": densities,
            "posterior_predictive": np.concatenate(replicates),
            "observed_data": observed,
        }
        groups = {
            group: xr.Dataset({"observations": self._by_observation(designs, x, densities)})
            for group, x in arrays.items()
        }
        groups["observed_data"] = groups["observed_data"].isel(chain=0, draw=0, drop=True)
        return {name: group.rename(figure="observation") for name, group in groups.items()}

    def _log_densities(self, designs: Sequence[Design]) -> Floats:
        size = self.years.sizes.shape[-1]
        each = [
            np.broadcast_to(x.expect(self.years).log_density(x.data["value"]), (len(x.rows), size))
            for x in designs
        ]
        return np.concatenate(each)

    def _by_observation(
        self, designs: Sequence[Design], values: Floats, densities: Floats
    ) -> xr.DataArray:
        series = [design.series.name for design in designs for _ in design.rows]
        years = [x.series.calendar_year(self.timeline.years[x.rows]) for x in designs]
        labelled = self._dataset({"values": (("figure",), values)})["values"].assign_coords(
            figure=range(len(series)),
            series=("figure", series),
            year=("figure", np.concatenate(years)),
        )
        # A value that no parameter bears on leaves nothing out, and would spoil ArviZ's smoothing.
        return labelled[..., np.ptp(densities, axis=1) > 0]

    def _dataset(self, variables: Mapping[str, tuple[Dims, Floats]]) -> xr.Dataset:
        shape = self.chains, self.years.sizes.shape[-1] // self.chains
        arrays = {
            name: ((*DRAWS, *dims), x.T.reshape(*shape, *x.T.shape[1:]))
            for name, (dims, x) in variables.items()
        }
        used = {dim for dims, _ in variables.values() for dim in dims}
        labels = {dim: x for dim, x in definition.coordinates(self.timeline).items() if dim in used}
        return xr.Dataset(arrays, labels | dict(zip(DRAWS, map(range, shape), strict=True)))


def _once(data: Named) -> Named:
    return {key: x if x.strides[-1] else x[:, :1] for key, x in data.items()}


def constant_data(timeline: Timeline) -> xr.Dataset:
    """The reported bags and covariates, as the PyMC model holds them in `pm.Data`."""
    spec = timeline.spec
    labels = definition.coordinates(timeline)
    arrays = {}
    for name in (*spec.harvest, *spec.used_covariates):
        series = spec.series[name]
        if len(values := timeline.records[name]["value"].dropna().to_numpy()):
            arrays[series.variable] = xr.DataArray(values, {series.dim: labels[series.dim]})
    return xr.Dataset(arrays)
