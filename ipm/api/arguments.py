"""What the verbs take for a model: a path, a loaded case, or a fit."""

from collections.abc import Sequence
from pathlib import Path

from ipm.inference.result import BaseFit
from ipm.inputs.base_spec import BaseSpec
from ipm.inputs.case import Case, Data, load
from ipm.inputs.kinds import theta_logistic
from ipm.inputs.model_file import read_any_model_file
from ipm.inputs.spec import Spec

Model = str | Path | Case


def case_of(model: Model, data: Data | Sequence[Data] | None = None) -> Case:
    if isinstance(model, Case):
        return model if data is None else model.with_data(data)
    return load(model, data)


def any_spec_of(model: Model | BaseFit) -> BaseSpec:
    """Reads no data."""
    return model.spec if isinstance(model, Case | BaseFit) else read_any_model_file(Path(model))[0]


def spec_of(model: Model | BaseFit) -> Spec:
    """For the verbs that serve the theta-logistic model alone."""
    return theta_logistic(any_spec_of(model))
