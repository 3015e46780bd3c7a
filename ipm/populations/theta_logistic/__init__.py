"""The seasonal theta-logistic model."""
