"""Where the two generations differ: PyMC 5 with ArviZ 0, and PyMC 6 with ArviZ 1.

Import ArviZ from here, and before PyMC, so that its notice of the change is not printed.
"""

import warnings
from collections.abc import Mapping
from typing import Any

import xarray as xr

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
    import arviz

__all__ = ["arviz", "inference_data"]


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """ArviZ's own container: InferenceData before ArviZ 1, and a DataTree since."""
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(dict(groups))
