"""From a model file and a timeline to a converged fit."""

import ipm.inference.stack  # noqa: F401, I001


import pymc as pm

from ipm.inference import predictive, state_space
from ipm.inference.target import Target, prepare
from ipm.inference.priors import PARAMETERS, SERIES_PARAMETERS
from ipm.inference.result import Fit
from ipm.inference.sampling import sample
from ipm.inference.settings import Sampling
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline


WATCHED = (*PARAMETERS, "unretrieved", *SERIES_PARAMETERS, "abundance")


def build_model(spec: Spec, timeline: Timeline) -> pm.Model:
    return state_space.build(spec, timeline)[0]


def fit(spec: Spec, timeline: Timeline, settings: Sampling, spread: float = 1) -> Fit:
    """Sample from the model file's priors and all data so far. Raises ConvergenceError.

    `spread` multiplies the width of every prior, to see how much they matter.
    """
    model, start = state_space.build(spec, timeline, spread)
    watched = [name for name in WATCHED if name in model.named_vars]
    kept = [*watched, "harvest"]

    def plain() -> Target:
        return prepare(*state_space.build(spec, timeline, spread, plain=True), kept)

    posterior, statistics, diagnostics = sample(
        prepare(model, start, kept), watched, settings, plain
    )
    groups = {"posterior": posterior, "sample_stats": statistics}
    groups |= predictive.groups(spec, timeline, posterior, settings.seed)
    return Fit(spec, timeline, groups, settings, diagnostics)
