"""Guides: mixtures of normals, fitted to earlier draws, that the population's moves are proposed from.

A guide covers the few parameters that one move changes. It follows their ridges and holds their modes.
Its first component is their prior, which reaches whatever the earlier draws missed. Its second is wide, since
a chain sticks where its guide's tails are too light. A poor guide slows the chains and cannot bias them,
because each proposal is accepted or rejected against the posterior.
"""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy.special import logsumexp

MOST_FITTED = 4
COMPONENTS = 2 + MOST_FITTED
_PRIOR_WEIGHT, _TAIL_WEIGHT = 0.04, 0.1
_FITTED_VARIANCE, _TAIL_VARIANCE = 1.15, 4.0  # Times that of the draws.
_EM_STEPS = 12
_DRAWS_A_PARAMETER = 4  # With this many, half of a correlation is believed.


class Guide(NamedTuple):
    """`root` is each component's Cholesky factor, and its height is its weight over that factor's determinant."""

    weight: Float[Any, "*moves components"]
    log_height: Float[Any, "*moves components"]
    mean: Float[Any, "*moves components block"]
    root: Float[Any, "*moves components block block"]
    inverse_root: Float[Any, "*moves components block block"]

    def log_terms(self, x: Float[Any, "... block"]) -> Float[Any, "... components"]:
        """The log density of each component at `x`, times its weight."""
        white = (self.inverse_root * (x - self.mean)[..., None, :]).sum(-1)
        return self.log_height - 0.5 * (white**2).sum(-1)

    def log_density(self, x: Float[Array, " block"]) -> Float[Array, ""]:
        """Less a constant."""
        return jax.nn.logsumexp(self.log_terms(x))

    def log_pdf(self, x: Float[np.ndarray, "*draws block"]) -> Float[np.ndarray, "*draws"]:
        """The normalised log density of many points, in NumPy."""
        return logsumexp(self.log_terms(x[..., None, :]), -1) - 0.5 * x.shape[-1] * np.log(2 * np.pi)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Float[np.ndarray, "*draws block"]:
        """Independent draws, in NumPy."""
        picked = rng.choice(COMPONENTS, shape, p=self.weight)
        return self.mean[picked] + (self.root[picked] @ rng.normal(size=(*self.mean[picked].shape, 1)))[..., 0]


def fit_guide(
    draws: Float[np.ndarray, "draws used"],
    prior: Float[np.ndarray, "used used"],
    fitted: int,
    size: int,
    rng: np.random.Generator,
) -> Guide:
    """The prior, of this covariance, and `fitted` more components, padded to a block of `size`."""
    used = len(prior)
    weight, mean = np.zeros(COMPONENTS), np.zeros((COMPONENTS, size))
    covariance = np.tile(np.eye(size), (COMPONENTS, 1, 1))
    weight[0], covariance[0, :used, :used] = 1.0, prior
    if fitted:
        rows = slice(2, 2 + fitted)
        _, mean[1:2, :used], overall = _expectation_maximisation(draws, 1, rng)
        share, mean[rows, :used], spread = _expectation_maximisation(draws, fitted, rng)
        weight[:2], weight[rows] = (_PRIOR_WEIGHT, _TAIL_WEIGHT), (1 - _PRIOR_WEIGHT - _TAIL_WEIGHT) * share
        covariance[1:2, :used, :used] = _TAIL_VARIANCE * overall
        covariance[rows, :used, :used] = _FITTED_VARIANCE * spread
    root = np.linalg.cholesky(covariance)
    log_height = np.log(np.maximum(weight, 1e-300)) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1)
    return Guide(weight, log_height, mean, root, np.linalg.inv(root))


def _expectation_maximisation(
    draws: Float[np.ndarray, "draws used"], count: int, rng: np.random.Generator
) -> tuple[Float[np.ndarray, " count"], Float[np.ndarray, "count used"], Float[np.ndarray, "count used used"]]:
    """Weights, means and covariances. Each component leans on the overall variances, so none collapses."""
    variance = draws.var(0) + 1e-6
    used = draws.shape[1]
    # Each first centre is drawn far from the ones before it, so that a small mode gets its own.
    distances = np.empty((0, len(draws)))
    for _ in range(count):
        far = distances.min(0, initial=1e3) + 1e-9
        centre = draws[rng.choice(len(draws), p=far / far.sum())]
        distances = np.vstack([distances, ((draws - centre) ** 2 / variance).sum(1)])
    log_terms = -distances
    for _ in range(_EM_STEPS if count > 1 else 1):
        member = np.exp(log_terms - log_terms.max(0))
        member = member / member.sum(0) + 1e-9
        members = member.sum(1)
        mean = member @ draws / members[:, None]
        away = draws - mean[:, None]
        scatter = (member[..., None] * away).mT @ away
        # Few draws of many parameters overstate their correlations.
        trust = (members / (members + _DRAWS_A_PARAMETER * used))[:, None, None]
        scatter *= trust + (1 - trust) * np.eye(used)
        covariance = (scatter + np.diag(variance)) / (members + 1)[:, None, None]
        root = np.linalg.cholesky(covariance)
        height = np.log(members) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1)
        log_terms = height[:, None] - 0.5 * ((np.linalg.inv(root) @ away.mT) ** 2).sum(1)
    return (members + 1) / (members + 1).sum(), mean, covariance
