"""From a model file and a timeline to a converged fit."""

from functools import partial
from typing import Any

from ipm import cache
from ipm.inference import predictive
from ipm.inference.priors import PARAMETERS, SERIES_PARAMETERS
from ipm.inference.result import Fit
from ipm.inference.sampling import sample
from ipm.inference.settings import Sampling
from ipm.inference.stack import load_quietly
from ipm.inference.tape import kept
from ipm.inference.target import Target, taped
from ipm.inputs.spec import Spec
from ipm.inputs.timeline import Timeline

WATCHED = (*PARAMETERS, "unretrieved", *SERIES_PARAMETERS, "abundance")


def build_model(spec: Spec, timeline: Timeline) -> Any:
    return load_quietly("ipm.inference.state_space").build(spec, timeline)[0]


def _target(spec: Spec, timeline: Timeline, spread: float, keep: bool, plain: bool) -> Target:
    # Aims are taken away, not just left out of the name: so no kept model can depend on them.
    believed = spec.model_copy(update=dict.fromkeys(spec.AIMS))
    name = cache.name_of(believed, timeline, spread, plain) if keep else None
    if name and (found := kept.recall(name)):
        return taped(found)
    from ipm.inference import recording, state_space  # PyMC is slow to import

    model, start = state_space.build(believed, timeline, spread, plain)
    names = [each for each in (*WATCHED, "harvest") if each in model.named_vars]
    return recording.prepare(model, start, names, keep_as=name)


def fit(
    spec: Spec, timeline: Timeline, settings: Sampling, spread: float = 1, keep: bool = False
) -> Fit:
    """Sample from the model file's priors and all data so far. Raises ConvergenceError.

    `spread` multiplies the width of every prior, to see how much they matter. Say `keep` if these
    data are likely to be fitted again.
    """
    target = partial(_target, spec, timeline, spread, keep)
    usual = target(plain=False)
    watched = [name for name in WATCHED if name in usual.dims]
    posterior, statistics, diagnostics = sample(
        usual, watched, settings, partial(target, plain=True)
    )
    groups = {"posterior": posterior, "sample_stats": statistics}
    groups |= predictive.groups(spec, timeline, posterior, settings.seed)
    return Fit(spec, timeline, groups, settings, diagnostics)
