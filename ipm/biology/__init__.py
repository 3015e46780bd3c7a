"""Allometry and population equations, as pure functions.

Each takes numbers, NumPy arrays or symbolic tensors. Where arithmetic is not enough, `xp` is the
module that supplies `exp`, `log` and the like, so that one definition serves fit and solver.
"""
