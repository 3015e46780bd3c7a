"""The kinds of model file, and how the data of each are arranged and questioned."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ipm.errors import InputError
from ipm.inputs import census, plausibility, timeline
from ipm.inputs.base_spec import BaseSpec
from ipm.inputs.hypotheses_spec import HypothesesSpec
from ipm.inputs.spec import Spec
from ipm.inputs.stages_spec import StagesSpec
from ipm.tables import Table


class Reading(NamedTuple):
    spec: type[BaseSpec]
    arrange: Callable[[Any, Table, int | None], timeline.Timeline]
    doubts: Callable[[Any, Table, Any], list[str]]


READINGS = {
    "theta_logistic": Reading(Spec, timeline.arrange, plausibility.doubts),
    "hypotheses": Reading(HypothesesSpec, census.arrange, census.doubts),
    "stages": Reading(StagesSpec, census.arrange, census.doubts),
}


def theta_logistic(spec: BaseSpec) -> Spec:
    """The gate of every job that rests on the theta-logistic model's own parameters."""
    if not isinstance(spec, Spec):
        raise InputError(
            f"this needs the growth rate and carrying capacity of a theta-logistic model, and the "
            f'model file has kind = "{spec.kind}". Use ipm update, replay or check with it'
        )
    return spec
