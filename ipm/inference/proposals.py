"""Proposals for importance sampling, on the scale where the prior is standard normal.

Scores are (parameters, draws), and weights are (draws,). A proposal is a normal or Student's t
distribution with the covariance root @ root.T, or a mixture of those.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

from ipm.arrays import Floats

FEWEST_PARTS = 2
MOST_PARTS = 16
EM_STEPS = 10


class Proposal(NamedTuple):
    """A distribution of the parameters' scores: normal, or Student's t if it has `degrees`.

    `mean` is (parameters,), and `root` is a Cholesky factor of shape (parameters, parameters).
    """

    mean: Floats
    root: Floats
    degrees: float | None = None

    @classmethod
    def standard(cls, size: int) -> "Proposal":
        """The prior, which is standard normal in `size` dimensions."""
        return cls(np.zeros(size), np.eye(size))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        noise = rng.standard_normal((len(self.mean), size))
        if self.degrees:
            noise /= np.sqrt(rng.chisquare(self.degrees, size) / self.degrees)
        return self.mean[:, None] + self.root @ noise

    def stretched(self, axes: Floats, by: Floats) -> "Proposal":
        """A copy whose standard scores along some axes are multiplied by a matrix.

        `axes` is (parameters, k) with orthonormal columns, and the matrix `by` is (k, k).
        """
        root = self.root + self.root @ axes @ (by - np.eye(len(by))) @ axes.T
        return self._replace(root=np.linalg.cholesky(root @ root.T))

    def log_density(self, scores: Floats) -> Floats:
        """The log density as (draws,), apart from a constant that all proposals share."""
        standard = np.linalg.inv(self.root) @ (scores - self.mean[:, None])
        halves = np.einsum("ij,ij->j", standard, standard) / 2
        volume = np.log(self.root.diagonal()).sum()
        if not self.degrees:
            return -halves - volume
        shape = self.degrees / 2
        half_size = len(scores) / 2
        constant = gammaln(shape + half_size) - gammaln(shape) - half_size * np.log(shape)
        return constant - (shape + half_size) * np.log1p(halves / shape) - volume


def effective_size(weights: Floats) -> Floats:
    """Kish's effective sample size, for weights that sum to 1 along the last axis."""
    return 1 / (weights**2).sum(axis=-1)


def normal_around(scores: Floats, weights: Floats, widening: float, axes: Floats) -> Proposal:
    """Fit a normal proposal to weighted draws.

    Parameters
    ----------
    scores, weights
        The draws, and their weights, which sum to 1.
    widening
        The factor on every standard deviation.
    axes
        A Cholesky factor. In its coordinates the correlations are shrunk towards 0, and more so if
        there are few effective draws.

    Returns
    -------
    Proposal
    """
    covariance = np.atleast_2d(np.cov(np.linalg.inv(axes) @ scores, aweights=weights, bias=True))
    doubt = len(scores) / (len(scores) + effective_size(weights))
    covariance = (1 - doubt) * covariance + doubt * np.diag(covariance.diagonal())
    return Proposal(scores @ weights, widening * axes @ np.linalg.cholesky(covariance))


def flattened(log_weights: Floats, effective: float) -> tuple[Floats, float]:
    """Temper weights, by the highest power up to 1 that leaves enough effective draws.

    Parameters
    ----------
    log_weights
        The logarithms of the weights, as (draws,).
    effective
        The effective sample size that is wanted.

    Returns
    -------
    tuple
        The tempered weights, which sum to 1, and the power.
    """
    gaps = log_weights - log_weights.max()
    if effective_size(weights := softmax(gaps)) >= effective:
        return weights, 1.0
    # Bisection on the logarithm of the power.
    low = -40.0
    high = 0.0
    for _ in range(12):
        middle = (low + high) / 2
        enough = effective_size(softmax(np.exp(middle) * gaps)) >= effective
        if enough:
            low = middle
        else:
            high = middle
    return softmax(np.exp(low) * gaps), float(np.exp(low))


def truncated(weights: Floats) -> Floats:
    """Cap the largest weights, so that a few draws do not decide a proposal's shape."""
    weights = np.minimum(weights, 0.4 / np.sqrt(len(weights)))
    return weights / weights.sum()


class Mixture(NamedTuple):
    """A mixture of proposals, for a posterior that is curved or skewed."""

    parts: Sequence[Proposal]
    shares: Floats

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        sizes = rng.multinomial(size, self.shares)
        drawn = np.hstack([part.draw(rng, n) for part, n in zip(self.parts, sizes, strict=True)])
        return drawn[:, rng.permutation(size)]

    def log_densities(self, scores: Floats) -> Floats:
        """The log of each part's density times its share, as (parts, draws)."""
        return np.log(self.shares)[:, None] + [part.log_density(scores) for part in self.parts]

    def log_density(self, scores: Floats) -> Floats:
        return logsumexp(self.log_densities(scores), axis=0)


def mixture_around(
    scores: Floats,
    weights: Floats,
    whole: Proposal,
    axes: Floats,
    widening: float,
    rng: np.random.Generator,
) -> Mixture:
    """Fit a mixture to weighted draws, in a few directions only.

    Parameters
    ----------
    scores, weights
        The draws, and their weights, which sum to 1.
    whole
        One proposal for all the draws. The parts differ from it only along `axes`.
    axes
        Orthonormal directions in the standard scores of `whole`, as (parameters, k).
    widening
        The factor on each part's standard deviations along those directions.
    rng
        The source of random numbers.

    Returns
    -------
    Mixture
    """
    standard = np.linalg.inv(whole.root) @ (scores - whole.mean[:, None])
    found = _mixture(axes.T @ standard, weights, rng)
    parts = [
        whole.stretched(axes, widening * part.root)._replace(
            mean=whole.mean + whole.root @ axes @ part.mean
        )
        for part in found.parts
    ]
    # The small parts are the tails, which are the least well known.
    return Mixture(parts, np.sqrt(found.shares) / np.sqrt(found.shares).sum())


def _mixture(scores: Floats, weights: Floats, rng: np.random.Generator) -> Mixture:
    """Fit a normal mixture to standard scores, by expectation maximisation.

    The covariance of a part with few draws is shrunk towards the pooled one.
    """
    unit = np.eye(len(scores))
    per_score = effective_size(weights) / len(scores)
    leaning = 2 / per_score
    count = int(np.clip(np.sqrt(per_score) / 1.5, FEWEST_PARTS, MOST_PARTS))
    # Draws of small weight are thinned at random. That saves time, and keeps the expected weights.
    least = 0.1 / effective_size(weights)
    weights = np.maximum(weights, least) * (rng.random(len(weights)) * least < weights)
    scores = scores[:, weights > 0]
    weights = weights[weights > 0] / weights.sum()
    centres = rng.choice(scores.T, count, p=np.sqrt(weights) / np.sqrt(weights).sum())
    found = Mixture([Proposal(x, unit / 2) for x in centres], np.full(count, 1 / count))
    for _ in range(EM_STEPS):
        owned = softmax(found.log_densities(scores), axis=0) * weights + 1e-300
        shares = owned.sum(axis=1)
        means = owned @ scores.T / shares[:, None]
        gaps = scores - means[..., None]
        scatters = gaps * owned[:, None] @ gaps.swapaxes(1, 2)
        usual = 0.9 * scatters.sum(axis=0) + 0.1 * unit
        roots = np.linalg.cholesky((scatters + leaning * usual) / (shares + leaning)[:, None, None])
        found = Mixture(list(map(Proposal, means, roots)), shares / shares.sum())
    return found
