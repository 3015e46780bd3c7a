"""Where the two generations differ: PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1.

Take nutpie and PyMC from here first. ArviZ is then loaded only if it is needed, and its notice of
the change is not printed.
"""

import sys
import warnings
from collections.abc import Mapping
from importlib import import_module
from types import ModuleType
from typing import Any

import xarray as xr

__all__ = ["inference_data", "load_quietly", "nutpie"]


def load_quietly(name: str) -> Any:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        return import_module(name)


class _LaterArviz(ModuleType):
    """Stands for ArviZ, and loads it at first use."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__version__":  # asked by the import system
            raise AttributeError(name)
        if sys.modules.get("arviz") is self:
            del sys.modules["arviz"]
        return getattr(load_quietly("arviz"), name)


def _load_nutpie() -> ModuleType:
    """nutpie imports ArviZ to wrap its results. That takes a second, and ipm reads them raw."""
    stand_in = _LaterArviz("arviz")
    sys.modules.setdefault("arviz", stand_in)
    try:
        return import_module("nutpie")
    finally:
        if sys.modules.get("arviz") is stand_in:
            del sys.modules["arviz"]


nutpie = _load_nutpie()


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """ArviZ's own container: InferenceData before ArviZ 1, and a DataTree since."""
    if (arviz := load_quietly("arviz")).__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))
