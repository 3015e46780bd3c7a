"""What the verbs take for a model: a path, a loaded case, or a fit."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ipm.inference.result import Fit
from ipm.inputs.case import Case, Data, load
from ipm.inputs.model_file import read_model_file
from ipm.inputs.spec import Spec

if TYPE_CHECKING:
    pass

Model = str | Path | Case


def case_of(model: Model, data: Data | Sequence[Data] | None = None) -> Case:
    if isinstance(model, Case):
        return model if data is None else model.with_data(data)
    return load(model, data)


def spec_of(model: Model | Fit) -> Spec:
    """Reads no data."""
    return model.spec if isinstance(model, Case | Fit) else read_model_file(Path(model))[0]
