"""NUTS on the model of `definition`, in coordinates that it explores easily.

`target` builds that form of the model, `engines` run it, and `retries` goes on until it has mixed.
"""
