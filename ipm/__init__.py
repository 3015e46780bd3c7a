"""Hunting quotas from sparse counts. The public names of `ipm.api` load when first used."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from ipm.errors import ConvergenceError, InputError, IpmError, StorageError, WorkerError

if TYPE_CHECKING:
    from ipm import plots as plots
    from ipm.api import *  # noqa: F403

    __version__: str
else:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("waterbird-ipm")
        if name.isidentifier() and not name.startswith("_") and find_spec(f"ipm.{name}"):
            return import_module(f"ipm.{name}")
        if name == "__all__" or (not name.startswith("_") and name in __getattr__("__all__")):
            return getattr(import_module("ipm.api"), name)
        raise AttributeError(f"module 'ipm' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__getattr__("__all__"), "plots", "__version__"]
