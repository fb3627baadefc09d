"""How a latent rating is observed: rounded to the scale's step, and held within its ends."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

FINEST = 0.001  # A continuous slider counts as one with this many steps to the scale's length.

Ratings = Float[Any, "..."]


class Scale(NamedTuple):
    """The ratings that can be given: `low`, `high`, and between them every `step` from `anchor`."""

    low: float
    high: float
    step: float
    anchor: float

    def interval(self, rating: Ratings) -> tuple[Ratings, Ratings]:
        """The latent ratings that are reported as this one. At an end of the scale they have no bound."""
        below, above, slack = rating - self.step / 2, rating + self.step / 2, self.step / 100
        where = below.__array_namespace__().where
        return where(below <= self.low - slack, -np.inf, below), where(above >= self.high + slack, np.inf, above)

    def reported(self, latent: Ratings) -> Ratings:
        """The rating that is given. NumPy or JAX."""
        return (self.anchor + self.step * ((latent - self.anchor) / self.step).round()).clip(self.low, self.high)


def scale_of(value: Float[np.ndarray, " reports"], ends: tuple[float, float], step: float | None) -> Scale:
    """The scale that these ratings lie on. Without a `step`, it is read off them."""
    low, high = ends
    length = (high - low) or 1.0
    if step is None:
        step = rating_step(value)
        if step and abs(length / step / max(round(length / step), 1) - 1) < 0.02:
            step = length / round(length / step)
    step = max(step, FINEST * length)
    levels, counts = np.unique(value, return_counts=True)
    usual = float(levels[counts.argmax()])
    return Scale(low, high, step, low if abs(((usual - low) / step + 0.5) % 1 - 0.5) < 0.1 else usual)


def rating_step(value: Float[np.ndarray, " reports"]) -> float:
    """The step between ratings. A few stray half points do not halve it."""
    levels, counts = np.unique(value.round(9), return_counts=True)
    if len(levels) < 2:
        return 0.0
    by_use = np.argsort(-counts, kind="stable")
    usual = np.sort(levels[by_use[: 1 + np.searchsorted(np.cumsum(counts[by_use]), 0.95 * len(value))]])
    gaps = np.diff(usual if len(usual) >= 4 else levels)
    # Means are written with few decimals, so that eighteenths lie 0.055 or 0.056 apart.
    return float(gaps[gaps <= 1.05 * gaps.min()].mean())
