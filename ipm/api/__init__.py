"""The verbs that `import ipm` offers."""

from ipm.api.annual import figures, history, replay, rerun, update, update_each
from ipm.api.evaluation import quota, reference_points, simulate, value
from ipm.api.steps import calibrate, check, fit, priors, solve
from ipm.assessment.assess import weighted_models
from ipm.assessment.stored import open_year
from ipm.inputs.case import load

__all__ = [
    "calibrate",
    "check",
    "figures",
    "fit",
    "history",
    "load",
    "open_year",
    "priors",
    "quota",
    "reference_points",
    "replay",
    "rerun",
    "simulate",
    "solve",
    "update",
    "update_each",
    "value",
    "weighted_models",
]
