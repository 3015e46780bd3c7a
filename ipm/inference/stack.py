"""Where the two generations differ: PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1.

Import nutpie from here, and before PyMC. ArviZ is then loaded only if PyMC needs it, and its notice
of the change is not printed.
"""

import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Any

import xarray as xr

__all__ = ["inference_data", "load_arviz", "nutpie"]


@contextmanager
def _without_arviz_notice() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        yield


def load_arviz() -> ModuleType:
    with _without_arviz_notice():
        return import_module("arviz")


class _LaterArviz(ModuleType):
    """Stands for ArviZ, and loads it at first use."""

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") and name != "__version__":  # asked by the import system
            raise AttributeError(name)
        if sys.modules.get("arviz") is self:
            del sys.modules["arviz"]
        return getattr(load_arviz(), name)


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
with _without_arviz_notice():
    import_module("pymc")


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """ArviZ's own container: InferenceData before ArviZ 1, and a DataTree since."""
    if (arviz := load_arviz()).__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))
