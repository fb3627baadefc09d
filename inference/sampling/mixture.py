"""A mixture of normals, fitted to earlier draws, that the forcing's moves are proposed from.

It follows the ridges of the posterior and holds its modes. It includes the prior, which reaches whatever the draws
missed. A poor mixture slows the chains and cannot bias them, because each proposal is accepted or refused against
the posterior.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp, softmax

FITTED = 8
_COUNTS, _BREADTHS = (3, 5, FITTED), (0.0, 0.15, 0.4)
_BROADEST = 5.0  # Times a component's own variance.
_PRIOR_WEIGHT, _TAIL_WEIGHT, _SUGGESTED_WEIGHT = 0.08, 0.06, 0.1
_FITTED_VARIANCE, _TAIL_VARIANCE = 1.05, 3.0  # Times that of the draws.
_EM_STEPS = 15
_MOST_DRAWS = 1500
_DRAWS_A_PARAMETER = 2  # With this many, half of a correlation is believed.


class Components(NamedTuple):
    """Normal distributions, with weights that sum to 1."""

    weight: Float[np.ndarray, " components"]
    mean: Float[np.ndarray, "components size"]
    covariance: Float[np.ndarray, "components size size"]


class Mixture(NamedTuple):
    """`root` is each component's Cholesky factor, and its height is its weight over that factor's determinant."""

    weight: Float[Any, " components"]
    log_height: Float[Any, " components"]
    mean: Float[Any, "components size"]
    root: Float[Any, "components size size"]
    inverse_root: Float[Any, "components size size"]

    def log_terms(self, x: Float[Any, "... size"]) -> Float[Any, "... components"]:
        """The log density of each component at `x`, times its weight, less powers of 2 pi. NumPy or JAX."""
        away = (x[..., None, :] - self.mean)[..., None]
        white = (
            (self.inverse_root @ away)[..., 0] if isinstance(x, np.ndarray) else (self.inverse_root * away.mT).sum(-1)
        )
        return self.log_height - 0.5 * (white**2).sum(-1)

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> Float[np.ndarray, "*draws size"]:
        """Independent draws, in NumPy."""
        picked = rng.choice(len(self.weight), shape, p=self.weight)
        return self.mean[picked] + (self.root[picked] @ rng.normal(size=(*self.mean[picked].shape, 1)))[..., 0]


def fit_mixture(
    draws: Float[np.ndarray, "chain draw size"],
    prior: Float[np.ndarray, "size size"],
    rng: np.random.Generator,
    suggested: Components | None = None,
) -> Mixture:
    """The prior, of this covariance, a wide component, up to `FITTED` close ones, and any that are `suggested`.

    Draws are correlated, so close components easily fit where a chain happened to linger. Their number and breadth
    are therefore those that best foretell the second half of the chains from the first.
    """
    draws = draws[:, :: -(-draws[..., 0].size // _MOST_DRAWS)].astype(float)
    first, second = (np.concatenate(half) for half in np.array_split(draws, 2, axis=1))

    def mixture(close: Components, wide: Components, breadth: float) -> Mixture:
        own, overall = (np.diagonal(x.covariance, axis1=1, axis2=2) for x in (close, wide))
        broad = np.minimum(overall, _BROADEST * own)[..., None] * np.eye(len(prior))
        spare = np.arange(FITTED) % len(own)
        weight = (close.weight / np.bincount(spare))[spare]
        close = Components(weight, close.mean[spare], ((1 - breadth) * close.covariance + breadth * broad)[spare])
        return _joined(
            (_PRIOR_WEIGHT, 1.0, Components(np.ones(1), np.zeros((1, len(prior))), prior[None])),
            (_TAIL_WEIGHT, _TAIL_VARIANCE, wide),
            (1 - _PRIOR_WEIGHT - _TAIL_WEIGHT, _FITTED_VARIANCE, close),
            *([(_SUGGESTED_WEIGHT, 1.0, suggested)] if suggested else []),
        )

    trials = {count: _expectation_maximisation(first, count, rng) for count in (1, *_COUNTS)}
    count, breadth = max(
        itertools.product(_COUNTS, _BREADTHS),
        key=lambda choice: logsumexp(mixture(trials[choice[0]], trials[1], choice[1]).log_terms(second), axis=1).mean(),
    )
    close, wide = (_expectation_maximisation(np.concatenate(draws), x, rng) for x in (count, 1))
    return mixture(close, wide, breadth)


def _joined(*parts: tuple[float, float, Components]) -> Mixture:
    """Each part has its share of the weight, and a factor on its covariances."""
    weight = np.concatenate([share * part.weight for share, _, part in parts])
    weight /= weight.sum()
    root = np.linalg.cholesky(np.concatenate([factor * part.covariance for _, factor, part in parts]))
    log_height = np.log(weight) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1)
    return Mixture(weight, log_height, np.concatenate([part.mean for *_, part in parts]), root, np.linalg.inv(root))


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
