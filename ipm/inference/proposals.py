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
    """Of the parameters' scores: normal, or Student's t with so many `degrees` of freedom.

    `root` is a Cholesky factor.
    """

    mean: Floats
    root: Floats
    degrees: float | None = None

    @classmethod
    def standard(cls, size: int) -> "Proposal":
        """The prior, of so many parameters."""
        return cls(np.zeros(size), np.eye(size))

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        noise = rng.standard_normal((len(self.mean), size))
        if self.degrees:
            noise /= np.sqrt(rng.chisquare(self.degrees, size) / self.degrees)
        return self.mean[:, None] + self.root @ noise

    def stretched(self, axes: Floats, by: Floats) -> "Proposal":
        """With its standard scores along the orthonormal `axes` multiplied `by` a matrix."""
        root = self.root + self.root @ axes @ (by - np.eye(len(by))) @ axes.T
        return self._replace(root=np.linalg.cholesky(root @ root.T))

    def log_density(self, scores: Floats) -> Floats:
        """But for a constant that all proposals share."""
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
    return 1 / (weights**2).sum(axis=-1)


def normal_around(scores: Floats, weights: Floats, widening: float, axes: Floats) -> Proposal:
    """Correlations that rest on few draws are shrunk, along `axes`: a Cholesky factor."""
    covariance = np.atleast_2d(np.cov(np.linalg.inv(axes) @ scores, aweights=weights, bias=True))
    doubt = len(scores) / (len(scores) + effective_size(weights))
    covariance = (1 - doubt) * covariance + doubt * np.diag(covariance.diagonal())
    return Proposal(scores @ weights, widening * axes @ np.linalg.cholesky(covariance))


def flattened(log_weights: Floats, effective: float) -> tuple[Floats, float]:
    """The weights to the highest power, at most 1, that leaves so many `effective`; and that."""
    gaps = log_weights - log_weights.max()
    # of the power's logarithm
    low = -40.0
    high = 0.0
    if effective_size(weights := softmax(gaps)) >= effective:
        return weights, 1.0
    for _ in range(12):
        middle = (low + high) / 2
        enough = effective_size(softmax(np.exp(middle) * gaps)) >= effective
        low, high = (middle, high) if enough else (low, middle)
    return softmax(np.exp(low) * gaps), float(np.exp(low))


def truncated(weights: Floats) -> Floats:
    """So that a few draws do not decide a proposal's shape."""
    weights = np.minimum(weights, 0.4 / np.sqrt(len(weights)))
    return weights / weights.sum()


class Mixture(NamedTuple):
    """Of proposals, for a posterior that is bent or skewed."""

    parts: Sequence[Proposal]
    shares: Floats

    def draw(self, rng: np.random.Generator, size: int) -> Floats:
        sizes = rng.multinomial(size, self.shares)
        drawn = np.hstack([part.draw(rng, n) for part, n in zip(self.parts, sizes, strict=True)])
        return drawn[:, rng.permutation(size)]

    def log_densities(self, scores: Floats) -> Floats:
        """Each part's, times its share."""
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
    """Its parts differ from the `whole` only along `axes`, which are in its standard scores."""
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
    """Of standard scores, by expectation maximisation. Parts with few draws lean on the rest."""
    unit = np.eye(len(scores))
    per_score = effective_size(weights) / len(scores)
    leaning = 2 / per_score
    count = int(np.clip(np.sqrt(per_score) / 1.5, FEWEST_PARTS, MOST_PARTS))
    # Light draws are thinned at random, which spares time and leaves the weights' sums.
    weights = np.maximum(weights, (least := 0.1 / effective_size(weights))) * (
        rng.random(len(weights)) * least < weights
    )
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
