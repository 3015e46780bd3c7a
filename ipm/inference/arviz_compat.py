"""Where the two generations differ: PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1."""

import logging
import warnings
from collections.abc import Mapping
from importlib import import_module
from importlib.metadata import version
from typing import Any

import xarray as xr


def load_quietly(name: str) -> Any:
    """Import a module that loads PyMC or ArviZ, without ArviZ 0's notice.

    PyTensor's call for a C++ compiler is dropped too, since no model is compiled with one.
    """
    logging.getLogger("pytensor.configdefaults").addFilter(_not_about_the_compiler)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        return import_module(name)


def _not_about_the_compiler(record: logging.LogRecord) -> bool:
    return "g++" not in record.getMessage()


def array_stats() -> Any:
    """ArviZ's statistics of plain arrays, without its plots. It is loaded when first needed."""
    return import_module("arviz_stats.base").array_stats


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """ArviZ's own container: InferenceData before ArviZ 1, and a DataTree since."""
    if version("arviz").startswith("0."):
        return load_quietly("ipm.inference.arviz_0").InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))
