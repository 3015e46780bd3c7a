"""A PyMC model's log density and gradient, without compiling the model.

Compiling one of these models takes from ten seconds to minutes, for each new model and each new
number of years, and sampling it takes about one. So, as TMB does, the model's graph is recorded as
a tape of scalar operations (`record`), and one small kernel plays any tape forwards for the value
and backwards for the gradient (`play`). A tape of usual length is also translated to machine code
(`native`). The PyMC model stays the only definition.
"""
