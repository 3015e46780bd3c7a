"""The generative PyMC model, which users read, simulate from, change and sample.

It is the definition of the posterior. The fast samplers work in other coordinates, and tests hold
their densities to this model's.
"""
