"""A mixture of normals, fitted to earlier draws of some of the population's parameters, that moves are proposed from.

It follows the ridges of the posterior and holds its modes. It includes the prior, which reaches whatever the draws
missed. A poor mixture slows the chains and cannot bias them, because each proposal is accepted or refused against
the posterior.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp, softmax

FITTED = 6
_PRIOR_WEIGHT, _TAIL_WEIGHT, _SUGGESTED_WEIGHT = 0.04, 0.06, 0.1
_FITTED_VARIANCE, _TAIL_VARIANCE = 1.15, 2.5  # Times that of the draws.
_EM_STEPS = 12
_MOST_DRAWS = 1200
_DRAWS_A_PARAMETER = 2  # With this many, half of a correlation is believed.


class Components(NamedTuple):
    """Normal distributions, with weights that sum to 1."""

    weight: Float[np.ndarray, " components"]
    mean: Float[np.ndarray, "components size"]
    covariance: Float[np.ndarray, "components size size"]


class Mixture(NamedTuple):
    """`root` maps standard numbers to the whole population, and is 0 outside the block. Spare numbers map to nothing.

    A component's height is its weight over the determinant of its root.
    """

    running_weight: Float[Any, " components"]
    log_height: Float[Any, " components"]
    mean: Float[Any, "components population"]
    root: Float[Any, "components population standard"]
    inverse_root: Float[Any, "components standard population"]

    def log_density(self, x: Float[np.ndarray, "... population"]) -> Float[np.ndarray, "..."]:
        """Less powers of 2 pi, in NumPy."""
        return logsumexp(self._log_terms(x), axis=-1)

    def membership(self, x: Float[np.ndarray, "... population"]) -> Float[np.ndarray, "... components"]:
        """The probability that each component gave `x`, in NumPy."""
        return softmax(self._log_terms(x), axis=-1)

    def _log_terms(self, x: Float[np.ndarray, "... population"]) -> Float[np.ndarray, "... components"]:
        standard = (self.inverse_root @ (x[..., None, :] - self.mean)[..., None])[..., 0]
        return self.log_height - 0.5 * (standard**2).sum(-1)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Float[np.ndarray, "*draws population"]:
        """Independent draws, in NumPy."""
        picked = np.searchsorted(self.running_weight[:-1], rng.random(shape))
        return self.mean[picked] + (self.root[picked] @ rng.normal(size=(*shape, self.root.shape[-1], 1)))[..., 0]


def fit_mixture(
    draws: Float[np.ndarray, "draws population"],
    block: Int[np.ndarray, " size"],
    prior: Float[np.ndarray, "population population"],
    rng: np.random.Generator,
    suggested: Components | None = None,
    numbers: int = 0,
) -> Mixture:
    """For the entries in `block`: the prior, a wide component, `FITTED` close ones, and any that are `suggested`.

    `prior` is a covariance. The mixture takes at least this many standard `numbers`.
    """
    own = draws[:: -(-len(draws) // _MOST_DRAWS), block].astype(float)

    def within(whole: Components) -> Components:
        return Components(whole.weight, whole.mean[:, block], whole.covariance[:, block[:, None], block])

    parts = [
        (_PRIOR_WEIGHT, 1.0, within(Components(np.ones(1), np.zeros((1, len(prior))), prior[None]))),
        (_TAIL_WEIGHT, _TAIL_VARIANCE, _expectation_maximisation(own, 1, rng)),
        (1 - _PRIOR_WEIGHT - _TAIL_WEIGHT, _FITTED_VARIANCE, _expectation_maximisation(own, FITTED, rng)),
        *([(_SUGGESTED_WEIGHT, 1.0, within(suggested))] if suggested else []),
    ]
    weight = np.concatenate([share * part.weight for share, _, part in parts])
    weight /= weight.sum()
    root = np.linalg.cholesky(np.concatenate([factor * part.covariance for _, factor, part in parts]))
    place, spare = np.eye(len(prior))[:, block], np.eye(len(block), max(numbers, len(block)))
    return Mixture(
        running_weight=weight.cumsum(),
        log_height=np.log(weight) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1),
        mean=np.concatenate([part.mean for *_, part in parts]) @ place.T,
        root=place @ root @ spare,
        inverse_root=spare.T @ np.linalg.inv(root) @ place.T,
    )


def _expectation_maximisation(
    draws: Float[np.ndarray, "draws size"], count: int, rng: np.random.Generator
) -> Components:
    """Each component leans on the overall variances, so none collapses."""
    variance = draws.var(0) + 1e-6
    size = draws.shape[1]
    # Each first centre is drawn far from the ones before it, so that a small mode gets its own.
    distances = np.empty((0, len(draws)))
    for _ in range(count):
        far = distances.min(0, initial=1e3) + 1e-9
        centre = draws[rng.choice(len(draws), p=far / far.sum())]
        distances = np.vstack([distances, ((draws - centre) ** 2 / variance).sum(1)])
    log_terms = -distances
    for _ in range(_EM_STEPS if count > 1 else 1):
        member = softmax(log_terms, axis=0) + 1e-9
        members = member.sum(1)
        mean = member @ draws / members[:, None]
        away = draws - mean[:, None]
        scatter = (member[..., None] * away).mT @ away
        # Few draws of many parameters overstate their correlations.
        trust = (members / (members + _DRAWS_A_PARAMETER * size))[:, None, None]
        scatter *= trust + (1 - trust) * np.eye(size)
        covariance = (scatter + np.diag(variance) / 10) / (members + 0.1)[:, None, None]
        root = np.linalg.cholesky(covariance)
        height = np.log(members) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1)
        log_terms = height[:, None] - 0.5 * ((np.linalg.inv(root) @ away.mT) ** 2).sum(1)
    # Flattened, so that a reading that the chains have seldom visited is still proposed often.
    return Components(np.sqrt(members + 1) / np.sqrt(members + 1).sum(), mean, covariance)
