"""The kinds of observation: a file for each.

A kind of model has fields for those that it needs. `REGISTERED` has those that any sampled model
can take, by their section in the model file.
"""

from ipm.parts import Observation

REGISTERED: dict[str, type[Observation]] = {}
