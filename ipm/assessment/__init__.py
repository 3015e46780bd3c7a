"""The annual loop and its archive."""
