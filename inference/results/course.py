"""The mean rating as time passes, in the data and in the model."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int
from scipy import sparse
from scipy.special import ndtr, stdtrit

from inference.results.curves import Band, Curves, Draws, quantiles

_MOST_TIMES = 80
_MOST_STRETCHES = 40


class Means(NamedTuple):
    """The mean over people in each stretch of time, with its 95% confidence interval; NaN for one person.

    Attributes:
        weights: What each report counts for in each mean.
    """

    time: Float[np.ndarray, " stretches"]
    mean: Float[np.ndarray, " stretches"]
    margin: Float[np.ndarray, " stretches"]
    weights: sparse.csr_array


def shares_times(time: Float[np.ndarray, " reports"], owner: Int[np.ndarray, " reports"]) -> bool:
    """Whether people report at the same times, and at few enough to show each."""
    return len(np.unique(time)) <= min(1.5 * np.bincount(owner).max(), _MOST_TIMES)


def report_spacing(curves: Curves) -> float:
    """The usual time between two reports of one person."""
    gaps = np.diff(curves.time)[np.diff(curves.owner) == 0]
    return float(np.median(gaps[gaps > 0]))


def stretches(time: Float[np.ndarray, " reports"], count: int) -> Int[np.ndarray, " reports"]:
    """Stretches of time that hold about as many reports each, and keep reports at one time together."""
    return np.unique(np.searchsorted(np.sort(time), time) * count // len(time), return_inverse=True)[1]


def observed_means(curves: Curves, chosen: Bool[np.ndarray, " reports"]) -> Means:
    """Of the `chosen` reports. A person counts once in a stretch, however often they report in it."""
    time, value, owner = curves.time[chosen], curves.value[chosen], curves.owner[chosen]
    usual = int(np.median(np.unique(owner, return_counts=True)[1]))
    stretch = stretches(time, len(time) if shares_times(curves.time, curves.owner) else min(usual, _MOST_STRETCHES))
    pairs, pair, repeats = np.unique(stretch * len(curves.rows) + owner, return_inverse=True, return_counts=True)
    place, own = pairs // len(curves.rows), np.bincount(pair, value) / repeats
    people = np.bincount(place)
    mean = np.bincount(place, own) / people
    freedom = np.where(people > 1, people - 1, np.nan)
    margin = stdtrit(freedom, 0.975) * np.sqrt(np.bincount(place, (own - mean[place]) ** 2) / freedom / people)
    shares = 1 / (repeats[pair] * people[stretch])
    weights = sparse.csr_array((shares, (stretch, np.flatnonzero(chosen))), (len(people), len(chosen)))
    return Means(weights @ curves.time, mean, margin, weights)


def fitted_means(curves: Curves, means: Means) -> Band:
    """The mean that the model expects of the same reports, with the forcing and without."""
    reports = np.unique(means.weights.indices)
    with_it, without = (quantiles(means.weights[:, reports] @ x) for x in expected_ratings(curves, reports))
    return Band(with_it[0], with_it[1], with_it[2], without[0])


def expected_ratings(curves: Curves, reports: Int[np.ndarray, " chosen"]) -> tuple[Draws, Draws]:
    """With the forcing, and without."""
    spread = np.hypot(curves.draws("noise"), curves.draws("drift")).astype(np.float32)[curves.owner[reports]]
    unforced = curves.at_reports.unforced[reports]
    forced = unforced + curves.at_reports.forcing[reports]
    return _expected_rating(forced, spread, curves.scale), _expected_rating(unforced, spread, curves.scale)


def _expected_rating(curve: Draws, spread: Draws, scale: tuple[float, ...]) -> Draws:
    """Near an end of the scale, noise can move a rating only inwards, so the mean rating lies inside the curve."""

    def beyond(distance: Draws) -> Draws:
        z = distance / spread
        return distance * ndtr(z) + spread * np.exp(-z * z / 2) * (2 * np.pi) ** -0.5

    low, high = scale
    return curve + beyond(low - curve) - beyond(curve - high) if np.isfinite(low) else curve
