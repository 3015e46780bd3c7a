"""Proposals for importance sampling, on the scale where the prior is standard normal."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln, log_softmax, logsumexp, softmax

from ipm.arrays import Numeric

# A batch is this much wider than the draws that it follows, so that it covers their tails.
WIDENING = 1.2
MANY = 20  # parameters
FEWEST_PARTS = 2
MOST_PARTS = 16
EM_STEPS = 10


class Proposal(NamedTuple):
    """Of the parameters' scores: normal, or Student's t with so many `degrees` of freedom.

    `root` is a Cholesky factor.
    """

    mean: Numeric
    root: Numeric
    degrees: float | None = None

    def draw(self, rng: np.random.Generator, size: int) -> Numeric:
        noise = rng.standard_normal((len(self.mean), size))
        if self.degrees:
            noise /= np.sqrt(rng.chisquare(self.degrees, size) / self.degrees)
        return self.mean[:, None] + self.root @ noise

    def stretched(self, axes: Numeric, by: Numeric) -> "Proposal":
        """With its standard scores along the orthonormal `axes` multiplied `by` a matrix."""
        root = self.root + self.root @ axes @ (by - np.eye(len(by))) @ axes.T
        return self._replace(root=np.linalg.cholesky(root @ root.T))

    def log_density(self, scores: Numeric) -> Numeric:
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


def prior_weights(proposals: Sequence["Proposal | Mixture"], scores: Numeric) -> Numeric:
    """In logs, for as many draws of each proposal. The first is the prior."""
    densities = [proposal.log_density(scores) for proposal in proposals]
    return log_softmax(densities[0] - logsumexp(densities, axis=0))


def effective_size(weights: Numeric) -> Numeric:
    return 1 / (weights**2).sum(axis=-1)


def around(scores: Numeric, log_weights: Numeric) -> Proposal:
    """The largest weights are clipped, so that enough draws show a covariance.

    Among many parameters so few would shrink it too fast, and the weights are flattened instead.

    Source: Koblents and Miguez 2015, Statistics and Computing 25:407-425.
    """
    if len(scores) > MANY:
        weights = flattened(log_weights, 8 * len(scores))[0]
        return normal_around(scores, weights, 1.05, np.eye(len(scores)))
    weights = softmax(np.minimum(log_weights, np.sort(log_weights)[-(20 + 2 * len(scores))]))
    return normal_around(scores, weights, WIDENING, np.eye(len(scores)))


def normal_around(scores: Numeric, weights: Numeric, widening: float, axes: Numeric) -> Proposal:
    """Correlations that rest on few draws are shrunk, along `axes`: a Cholesky factor."""
    covariance = np.atleast_2d(np.cov(np.linalg.inv(axes) @ scores, aweights=weights, bias=True))
    doubt = len(scores) / (len(scores) + effective_size(weights))
    covariance = (1 - doubt) * covariance + doubt * np.diag(covariance.diagonal())
    return Proposal(scores @ weights, widening * axes @ np.linalg.cholesky(covariance))


def flattened(log_weights: Numeric, effective: float) -> tuple[Numeric, float]:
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


def truncated(weights: Numeric) -> Numeric:
    """So that a few draws do not decide a proposal's shape."""
    weights = np.minimum(weights, 0.4 / np.sqrt(len(weights)))
    return weights / weights.sum()


class Mixture(NamedTuple):
    """Of proposals, for a posterior that is bent or skewed."""

    parts: Sequence[Proposal]
    shares: Numeric

    def draw(self, rng: np.random.Generator, size: int) -> Numeric:
        sizes = rng.multinomial(size, self.shares)
        drawn = np.hstack([part.draw(rng, n) for part, n in zip(self.parts, sizes, strict=True)])
        return drawn[:, rng.permutation(size)]

    def log_densities(self, scores: Numeric) -> Numeric:
        """Each part's, times its share."""
        return np.log(self.shares)[:, None] + [part.log_density(scores) for part in self.parts]

    def log_density(self, scores: Numeric) -> Numeric:
        return logsumexp(self.log_densities(scores), axis=0)


def mixture_around(
    scores: Numeric,
    weights: Numeric,
    whole: Proposal,
    axes: Numeric,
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


def _mixture(scores: Numeric, weights: Numeric, rng: np.random.Generator) -> Mixture:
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
