"""From a model file and a timeline to a converged fit."""

from functools import partial
from typing import Any

from ipm.inference import predictive
from ipm.inference.priors import PARAMETERS, SERIES_PARAMETERS
from ipm.inference.result import Fit
from ipm.inference.sampling import sample
from ipm.inference.settings import Sampling
from ipm.inference.stack import load_quietly
from ipm.inference.target import Target
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

WATCHED = (*PARAMETERS, "unretrieved", *SERIES_PARAMETERS, "abundance")


def build_model(spec: Spec, timeline: Timeline) -> Any:
    return load_quietly("ipm.inference.state_space").build(spec, timeline)[0]


def _target(spec: Spec, timeline: Timeline, spread: float, plain: bool) -> Target:
    model, start = load_quietly("ipm.inference.state_space").build(spec, timeline, spread, plain)
    return Target(model, start, [x for x in (*WATCHED, "harvest") if x in model.named_vars])


def fit(spec: Spec, timeline: Timeline, settings: Sampling, spread: float = 1) -> Fit:
    """Sample from the model file's priors and all data so far. Raises ConvergenceError.

    `spread` multiplies the width of every prior, to see how much they matter.
    """
    target = partial(_target, spec, timeline, spread)
    usual = target(plain=False)
    watched = [name for name in WATCHED if name in usual.names]
    posterior, statistics, diagnostics = sample(
        usual, watched, settings, partial(target, plain=True)
    )
    groups = {"posterior": posterior, "sample_stats": statistics}
    groups |= predictive.groups(spec, timeline, posterior, settings.seed)
    return Fit(spec, timeline, groups, settings, diagnostics)
