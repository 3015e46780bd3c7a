"""Hunting quotas from sparse counts. The verbs are in `ipm.api`, and load when first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ipm.errors import ConvergenceError, InputError, IpmError, StorageError, WorkerError

if TYPE_CHECKING:
    from ipm.api import *  # noqa: F403

_VERBS = [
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
__all__ = ["ConvergenceError", "InputError", "IpmError", "StorageError", "WorkerError"]
__all__ += _VERBS


def __getattr__(name: str) -> Any:
    if name in _VERBS:
        return getattr(import_module("ipm.api"), name)
    if name == "__version__":
        return import_module("importlib.metadata").version("waterbird-ipm")
    raise AttributeError(f"module 'ipm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
