"""The types of arrays. A function's docstring gives their shapes, such as (stages, years, draws).

Sizes have the stages on their first axis. Draws, models or runs are on the last axis.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Flags: TypeAlias = NDArray[np.bool_]

# A number, an array or a PyTensor variable. It is for the equations that serve NumPy and PyMC
# alike. No narrower type covers them, since PyTensor's annotations leave out its arithmetic.
Numeric: TypeAlias = Any
Named: TypeAlias = Mapping[str, Numeric]
