"""What the verbs take for a model: a path, a loaded case, or a fit."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from ipm.errors import InputError
from ipm.inference.arviz_compat import load_quietly
from ipm.inference.result import Fit
from ipm.inputs.case import Case, Data, load
from ipm.inputs.model_file import read_any_model_file, theta_logistic
from ipm.inputs.priors import with_priors
from ipm.parts import BaseSpec
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec

Model = str | Path | Case
Extension = Callable[[Any], object]  # is given a `pymc.Model`
# By parameter: a PyMC distribution, a number, or a dict as a model file would write it.
Priors = Mapping[str, object]


def case_of(
    model: Model, data: Data | Sequence[Data] | None = None, priors: Priors | None = None
) -> Case:
    if not isinstance(model, str | os.PathLike | Case):
        raise InputError(
            f"the model is a {type(model).__name__}. Give a model file's path, or what ipm.load "
            "returns. To go on from PyMC's draws, use ipm.from_posterior(case, idata)"
        )
    if not isinstance(model, Case):
        case = load(model, data)
    else:
        case = model if data is None else model.with_data(data)
    if priors is None:
        return case
    if not isinstance(priors, Mapping):
        raise InputError('priors is not a dict. Write {"process_sd": pm.HalfNormal.dist(0.02)}')
    case.spec.require_sampled("they have no priors to replace. Leave out priors")
    # A key may be one of the PyMC model's variables, as for `pm.do`.
    written = {str(name): _as_written(name, prior) for name, prior in priors.items()}
    return replace(case, spec=with_priors(case.spec, written))


def _as_written(name: str, prior: object) -> object:
    if isinstance(prior, dict | bool):
        return prior
    if isinstance(prior, Real):
        return float(prior)
    try:
        return load_quietly("ipm.inference.pymc_model.priors").as_written(prior)
    except ValueError as error:
        raise InputError(f"priors: {name}: {error}") from None


def any_spec_of(model: Model | Fit) -> BaseSpec:
    """Reads no data."""
    return model.spec if isinstance(model, Case | Fit) else read_any_model_file(Path(model))[0]


def spec_of(model: Model | Fit) -> ThetaLogisticSpec:
    """For the verbs that serve the theta-logistic model alone."""
    return theta_logistic(any_spec_of(model))
