"""A sampler that integrates the yearly states out with a guided particle filter.

What is left is smooth, in about ten parameters, and can be drawn from without gradients.
"""
