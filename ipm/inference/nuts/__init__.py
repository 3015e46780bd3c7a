"""Each process's yearly sizes as PyMC variables, in coordinates that NUTS explores easily."""
