"""The working likelihood of the curve that a condition's series share, which quickly scores any set of pushes."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp, softmax

from inference.model import equations
from inference.model.data import Data
from inference.model.parameters import PARAMETERS
from inference.search.working import MOST_SLOTS, POOLING, Working, sample_of

EFFECT = 0.24  # The standard deviation, beforehand, of what a push does to the mean rating.
_DRIFTS = (0.1, 0.3, 0.6, 0.85)
_ITEM_NODES, _COURSE_NODES = np.meshgrid(np.arange(-1.0, 3.6, 0.75), [-0.7, 0.7, 2.0])  # In their priors.
_VARIATIONS = (0.35, 0.8)  # Of a push between people, the unforced among them, over its mean.
_CALMER = 0.8 ** np.arange(9)  # The typical variance, over what it is if people differ in no push.

Curves = Float[np.ndarray, "knots curves"]


class _Raters:
    """The series under one share of drift, whitened.

    Attributes:
        ratings, knots: Their ratings, and what a unit at each knot adds to them.
        sd: Of each, around the mean rating, whatever its shape.
    """

    def __init__(self, working: Working, knots: Float[np.ndarray, " knots"]) -> None:
        hats = np.stack([np.interp(working.time, knots, x) for x in np.eye(len(knots))], -1)
        self.knots, self.ratings = working.whiten @ hats, working.white.astype(float)
        flat = np.concatenate(self.knots)
        mean = np.linalg.solve(flat.T @ flat + 1e-3 * np.eye(len(knots)), flat.T @ np.concatenate(self.ratings))
        self._left, self._count = self.ratings - self.knots @ mean, np.maximum(working.mask.sum(1) - 1, 1)
        self._squares = (self._left**2).sum((1, 2))
        self._typical = max(self._squares.sum() / max(self._count.sum() - len(knots), 1), 1e-5)
        self._volume = np.log(np.diagonal(working.whiten, axis1=1, axis2=2)).sum()
        self.sd = np.sqrt((self._squares + POOLING * self._typical) / (self._count + POOLING))[:, None, None]

    def log_density(self, ways: Curves) -> float:
        """Around the mean rating, where each series has a standard normal multiple of each of these curves."""
        own, variance = self.knots @ ways, self._typical * _CALMER[:, None]
        sizes, axes = np.linalg.eigh(own.mT @ own)
        pull = (axes.mT @ own.mT @ self._left)[..., 0]
        squares = self._squares - (pull**2 / (variance[..., None] + sizes)).sum(-1)
        # Each series' own variance is integrated out, which gives Student's t.
        each = (self._count + POOLING) * np.log1p(squares / (POOLING * variance)) + self._count * np.log(variance)
        return self._volume - 0.5 * (each + np.log1p(sizes / variance[..., None]).sum(-1)).sum(1).min()


class MeanRating:
    """The curve is known at `knots` and straight between. Practice, the course and items are integrated out of it."""

    def __init__(self, data: Data, condition: int, knots: Float[np.ndarray, " knots"], spacing: float) -> None:
        self._knots = knots
        self._drifts = [_Raters(Working(data, sample_of(data, condition), spacing, x), knots) for x in _DRIFTS]
        densities = [x.log_density(np.zeros((len(knots), 1))) for x in self._drifts]
        self._alike, self._raters = max(densities), self._drifts[int(np.argmax(densities))]
        basis, triangle = np.linalg.qr(np.concatenate(self._raters.knots / self._raters.sd))
        seen = basis.T @ np.concatenate(self._raters.ratings / self._raters.sd)
        shared, log_weight = _shared_covariances(knots, spacing)
        root = np.linalg.cholesky(np.eye(len(triangle)) + triangle @ shared @ triangle.T)
        self._whiten, self._white = np.linalg.solve(root, triangle), np.linalg.solve(root, seen)
        log_weight = (
            log_weight - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1) - 0.5 * (self._white**2).sum((1, 2))
        )
        self._log_weight = log_weight - logsumexp(log_weight)

    def whitened(self, curves: Curves) -> Float[np.ndarray, "backgrounds knots curves"]:
        """As `with_each` takes them."""
        return (EFFECT * self._whiten).astype(np.float32) @ curves.astype(np.float32)

    def with_each(
        self, given: Curves, white: Float[np.ndarray, "backgrounds knots curves"]
    ) -> Float[np.ndarray, " curves"]:
        """The log likelihood with the `given` curves and each one of the others, over that with none."""
        units, along, log_weight = self._given(given)
        across = units.mT.astype(np.float32) @ white
        square = 1 + np.maximum(np.einsum("bkc,bkc->bc", white, white) - (across**2).sum(1), 0)
        pull = ((self._white - units @ along).mT.astype(np.float32) @ white)[:, 0]
        return logsumexp(log_weight[:, None] + 0.5 * (pull**2 / square - np.log(square)), 0)

    def log_ratio(self, curves: Curves) -> float:
        """The log likelihood with these curves, over that with none."""
        return float(logsumexp(self._given(curves)[2]))

    def effects(self, curves: Curves) -> Float[np.ndarray, " curves"]:
        """The likeliest multiple of each curve, under the likeliest background."""
        units, along, log_weight = self._given(curves)
        return EFFECT**2 * (self._whiten.mT @ (self._white - units @ along))[log_weight.argmax(), :, 0] @ curves

    def item_sd_at_most(self, curves: Curves) -> float:
        """Beside these curves, the upper end of its interval."""
        nodes, weight = _ITEM_NODES.ravel(), softmax(self._given(curves)[2])
        mean = weight @ nodes
        return float(_size("item_sd", mean + 2 * np.sqrt(weight @ (nodes - mean) ** 2 + 0.05)))

    def by_person(self, curves: Curves, delays: Float[np.ndarray, " curves"]) -> float:
        """The log likelihood with these curves, where people differ in how much they have of each, and how late."""
        if not len(delays):
            return 0.0
        effects = abs(self.effects(curves))
        amounts, times = curves * effects, np.gradient(curves, self._knots, axis=0) * effects * delays
        tried = [np.hstack([amounts * x, times * is_spread]) for x in _VARIATIONS for is_spread in (0, 1)]
        apart = max(raters.log_density(x) for raters in self._drifts for x in tried)
        return self.log_ratio(curves) + float(apart - self._alike)

    def _given(self, curves: Curves) -> tuple[np.ndarray, ...]:
        """For each background: directions that the curves explain, the ratings along them, and the log weight."""
        white = EFFECT * self._whiten @ curves
        root = np.linalg.cholesky(np.eye(curves.shape[1]) + white.mT @ white)
        units = np.linalg.solve(root, white.mT).mT
        along = units.mT @ self._white
        gain = 0.5 * (along**2).sum((1, 2)) - np.log(np.diagonal(root, axis1=1, axis2=2)).sum(1)
        return units, along, self._log_weight + gain


def knots_of(data: Data, spacing: float) -> Float[np.ndarray, " knots"]:
    """The times of the reports or, where people have their own, two times a spacing."""
    times = np.unique(data.time[data.mask])
    if len(times) <= min(len(data.time), MOST_SLOTS):
        return times
    return np.linspace(0, 1, min(round(2 / spacing) + 1, MOST_SLOTS))


def _shared_covariances(
    knots: Float[np.ndarray, " knots"], spacing: float
) -> tuple[Float[np.ndarray, "backgrounds knots knots"], Float[np.ndarray, " backgrounds"]]:
    """Under the model's priors, for a grid of sizes of the items and of the course. Also returns its log weights."""

    def covariance(terms: list) -> np.ndarray:
        return np.transpose(terms) @ np.array(terms)

    items, course = _ITEM_NODES.ravel(), _COURSE_NODES.ravel()
    found = float(PARAMETERS["trend_pop"].spread) ** 2 * np.outer(knots, knots)
    found += float(PARAMETERS["practice"].spread) ** 2 * covariance(equations.practice_terms(knots - knots[0], spacing))
    found = found + _size("course_sd", course)[:, None, None] ** 2 * covariance(
        equations.course_terms(jnp.asarray(knots))
    )
    return found + _size("item_sd", items)[:, None, None] ** 2 * np.eye(len(knots)), -0.5 * (items**2 + course**2)


def _size(name: str, standard: np.ndarray) -> np.ndarray:
    return np.exp(float(PARAMETERS[name].centre) + float(PARAMETERS[name].spread) * standard)
