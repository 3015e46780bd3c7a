"""Weighted models, objectives, solvers and advice. Knows nothing of where the models came from."""
