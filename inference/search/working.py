"""A working likelihood, under which every onset of every series can be scored in closed form.

A series is Gaussian, with a level, a trend, practice and drift integrated out, and its variance too. It knows nothing
of the ends of the scale, or of what people share. It is in NumPy, since compiling it would take longer than the search.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from inference.model.data import Data
from inference.sampling.state import plain_state

MOST_SERIES = 160
MOST_SLOTS = 64  # Of a longer series, evenly spaced reports stand for the rest.
_DRIFT_TIME = 0.3
POOLING = 6.0  # A series' variance leans on the typical one as if on so many more reports.
_UNKNOWN = 1e6  # The variance of a level, and of a report that was not made.

Curves = Float[np.ndarray, "series slots onsets"]
PerOnset = Float[np.ndarray, "*amplitudes series onsets"]


class Amplitude(NamedTuple):
    """Its normal distribution between people, for each of several guesses."""

    centre: Float[np.ndarray, "#amplitudes 1 1"] | float
    spread: Float[np.ndarray, "#amplitudes 1 1"] | float


def sample_of(data: Data, condition: int) -> Int[np.ndarray, " series"]:
    """The series of a condition that a search looks at."""
    series = np.flatnonzero((data.real > 0) & (data.condition == condition))
    return series[np.linspace(0, len(series) - 1, min(len(series), MOST_SERIES)).round().astype(int)]


class Working:
    """Of the `chosen` series.

    Attributes:
        time, mask: Of the reports that are used.
        whiten, white: What makes a series' reports independent, and its ratings after that.
    """

    def __init__(self, data: Data, chosen: Int[np.ndarray, " series"], spacing: float, drift: float = 0.4) -> None:
        """`drift` is its share of the variance."""
        slots = np.flatnonzero(data.mask.any(1))
        slots = slots[np.linspace(0, len(slots) - 1, min(len(slots), MOST_SLOTS)).round().astype(int)]
        latent = plain_state(np.zeros(0), data).latent
        self.time, mask, rating = (x[np.ix_(slots, chosen)].T for x in (data.time, data.mask, latent))
        self.mask, elapsed = mask, self.time - self.time[:, :1]
        free = np.stack([np.full_like(elapsed, _UNKNOWN**0.5), elapsed, np.exp(-elapsed / spacing)], -1)
        covariance = drift * np.exp(-abs(elapsed[..., None] - elapsed[:, None]) / _DRIFT_TIME) + free @ free.mT
        covariance += np.eye(len(slots)) * np.where(mask, 1 - drift, _UNKNOWN**2)[:, None]
        self.whiten = np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float32)
        self.white = self.whiten @ rating[..., None].astype(np.float32)

        squares, count = (self.white**2).sum(1), np.maximum(mask.sum(1, keepdims=True) - 1, 1)
        # The calmer series tell the noise, since forcing adds to the others'.
        self._variance = max(float(np.quantile(squares / count, 0.35)), 1e-4)
        self._total, self._power = squares + POOLING * self._variance, np.float32((count + POOLING) / 2)

    def ratio(self, drop: Curves, swing: Curves, p: Amplitude, kick: Amplitude) -> PerOnset:
        """The likelihood with these two curves added, over that without. Their amplitudes are integrated out."""
        drop, swing = (self.whiten @ x.astype(np.float32) for x in (drop, swing))
        first, kept, mean, variance = self._integrate((swing * self.white).sum(1), (swing**2).sum(1), kick)
        across = (drop * swing).sum(1)
        pull, square = (drop * self.white).sum(1) - across * mean, (drop**2).sum(1) - across**2 * variance
        second, also_kept, *_ = self._integrate(pull, square, p)
        unexplained = np.maximum(1 - (first + second) / self._total, 1e-3)
        return np.sqrt(kept * also_kept) * np.exp(np.minimum(-self._power * np.log(unexplained), 30))

    def _integrate(self, pull: PerOnset, square: PerOnset, amplitude: Amplitude) -> tuple[PerOnset, ...]:
        """The sum of squares that it explains, the share of its variance that is kept, and its mean and variance."""
        centre, variance = np.float32(amplitude.centre), np.float32(amplitude.spread**2 / self._variance)
        kept, rest = 1 / (1 + variance * np.maximum(square, 0)), pull - square * centre
        return (
            centre * (pull + rest) + variance * kept * rest**2,
            kept,
            centre + variance * kept * rest,
            variance * kept,
        )
