"""A PyMC model's log density and gradient, without compiling the model.

Compiling a state-space model takes from ten seconds to minutes, for each new model and each new
length of series, and sampling it takes about one. So, as TMB does, the model's graph is recorded as
a tape of scalar operations (`graph`), and one small kernel plays any tape forwards for the value
and backwards for the gradient (`play`). A tape of usual length is also translated to machine code
(`native`). The PyMC model stays the only definition.

These terms are used throughout:

- The *point* is the vector of all unconstrained parameters.
- A *slot* is a numbered place for one scalar: an element of the point, a constant or a result.
- A *step* applies one operation to earlier slots, and writes the result to a new slot.
- The *adjoint* of a slot is the derivative of the tape's output with respect to that slot.
"""

from ipm.tape.density import Density
from ipm.tape.graph import UnknownOperationError

__all__ = ["Density", "UnknownOperationError"]
