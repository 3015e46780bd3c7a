"""Terms that a user adds to the model, through `extend`."""

from collections.abc import Callable

import pymc as pm
import pytensor.tensor as pt

from ipm.errors import InputError, blamed, name_of
from ipm.inference.posterior import UNWATCHED
from ipm.parts import BaseSpec
from ipm.text import listing

# A user's variable of such a name would be taken for part of the model.
RESERVED = ("weight", "population", "unretrieved", "process_sd", "stages", "log_likelihood")


def added_by(extend: Callable, model: pm.Model, spec: BaseSpec) -> list[str]:
    """Let a user's function add to the model. Gives the new variables that are worth keeping."""
    before = set(model.named_vars)
    culprit = f"extend={name_of(extend)}"
    with blamed(culprit):
        returned = extend(model)
    added = [name for name in model.named_vars if name not in before]
    if not added or not (
        returned is None or returned is model or isinstance(returned, pt.Variable)
    ):
        raise InputError(
            f"{culprit} added {len(added)} variables to the model, and gave {returned!r:.40}. Make "
            "it add to the model that it is given, and return nothing"
        )
    if taken := {*RESERVED, *UNWATCHED, *spec.STAGES, *spec.walks}.intersection(added):
        raise InputError(f"{culprit}: {listing(taken)} has a meaning of its own here. Rename it")
    return [x.name for x in (*model.free_RVs, *model.deterministics) if x.name in added]
