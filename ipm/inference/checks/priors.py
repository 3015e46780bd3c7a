"""Checks of how the data and the priors stand to each other."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from ipm.biology import Array
from ipm.inference.checks.verdict import NOTHING_TO_DO, Check, worst_of
from ipm.inference.predictive import flattened
from ipm.inference.priors import COMPARED_DRAWS, SERIES_PARAMETERS, shared_priors
from ipm.inference.result import Fit
from ipm.text import listing

# What the strategy turns on, and the share of a prior's variance that counts as learnt.
DYNAMICS = ("growth_rate", "theta", "carrying_capacity")
TAUGHT = 0.5


def _places_in_prior(fit: Fit) -> Iterator[tuple[str, Array]]:
    """For each uncertain quantity, the share of its prior that lies below each posterior draw."""
    prior, posterior = shared_priors(fit.spec), flattened(fit.posterior)
    pairs = {name: (prior[name].values, posterior[name]) for name in fit.parameters}
    initial = fit.spec.population.initial_size.draw(np.random.default_rng(0), COMPARED_DRAWS)
    pairs["initial_size"] = initial, posterior["abundance"][:, 0]
    for i, series in enumerate(fit.spec.counts):
        for name in filter(posterior.__contains__, SERIES_PARAMETERS):
            pairs[f"counts.{series}.{name}"] = prior[name].values[:, i], posterior[name][:, i]
    return places_in(pairs)


def places_in(pairs: Mapping[str, tuple[Array, Array]]) -> Iterator[tuple[str, Array]]:
    """From each quantity's prior and posterior draws."""
    for name, (before, after) in pairs.items():
        if np.ptp(before) > 0:
            yield name, (np.searchsorted(np.sort(before), after) + 0.5) / (len(before) + 1)


def prior_conflict(fit: Fit) -> Check:
    return conflict(_places_in_prior(fit))


def conflict(places_by_name: Iterable[tuple[str, Array]]) -> Check:
    """The chance that a draw from the prior lies further out than one from the posterior."""
    rows = []
    for name, places in places_by_name:
        below = float(places.mean())
        finding = f"The data push {name} far {'above' if below > 0.5 else 'below'} its prior."
        rows.append({"parameter": name, "p": 2 * min(below, 1 - below), "finding": finding})
    if not rows:
        return Check("prior_conflict", "skipped", None, "Every parameter is fixed. Give ranges.")
    return worst_of(
        "prior_conflict",
        rows,
        "The data agree with each prior.",
        "Find out which is wrong, and correct the data or that prior.",
    )


def information(fit: Fit) -> Check:
    """The share of each prior's variance that the data removed, on a scale where it is normal."""
    taught = {name: float(1 - ndtri(places).var()) for name, places in _places_in_prior(fit)}
    rows = [{"parameter": name, "variance_removed": share} for name, share in taught.items()]
    dynamics = {name: max(taught[name], 0) for name in DYNAMICS if name in taught}
    if not dynamics:
        message = (
            f"{listing(DYNAMICS)} are fixed, so the data can teach nothing of them. Give ranges."
        )
        return Check("information", "warn", 0.0, message, rows)
    most = max(dynamics.values())
    shares = listing(f"{share:.0%} for {name}" for name, share in dynamics.items())
    message = f"The share of the prior's variance that the data removed is {shares}."
    if most < TAUGHT:
        remedy = "So the advice rests mainly on the priors: review them, and see prior_sensitivity."
        return Check("information", "warn", most, f"{message} {remedy}", rows)
    untaught = listing(name for name, share in dynamics.items() if share < TAUGHT)
    remedy = f"For {untaught} the advice rests mainly on the prior: keep it under review."
    return Check(
        "information", "pass", most, f"{message} {remedy if untaught else NOTHING_TO_DO}", rows
    )
