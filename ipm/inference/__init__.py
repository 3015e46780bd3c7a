"""Priors, the PyMC model, sampling and checks. Only this layer knows PyMC and ArviZ."""
