"""Allometry and population equations, as pure functions.

A function whose arguments are `Numeric` takes numbers, NumPy arrays or PyTensor variables, so that
one definition serves both the fit and the solver. Where arithmetic is not enough, `xp` is the
module that supplies `exp`, `log` and the like.
"""
