"""The kinds of model: each one's keys, priors and process."""
