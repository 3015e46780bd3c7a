"""What the verbs take for a model: a path, a loaded case, or a fit."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from ipm.inference.result import Fit
from ipm.inputs.case import Case, Data, load
from ipm.inputs.model_file import read_any_model_file, theta_logistic
from ipm.parts import BaseSpec
from ipm.populations.theta_logistic.keys import ThetaLogisticSpec

Model = str | Path | Case
Extension = Callable[[Any], object]  # is given a `pymc.Model`


def case_of(model: Model, data: Data | Sequence[Data] | None = None) -> Case:
    if isinstance(model, Case):
        return model if data is None else model.with_data(data)
    return load(model, data)


def any_spec_of(model: Model | Fit) -> BaseSpec:
    """Reads no data."""
    return model.spec if isinstance(model, Case | Fit) else read_any_model_file(Path(model))[0]


def spec_of(model: Model | Fit) -> ThetaLogisticSpec:
    """For the verbs that serve the theta-logistic model alone."""
    return theta_logistic(any_spec_of(model))
