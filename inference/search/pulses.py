"""The pulses that best fit the mean rating, found by trying every onset and end."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.state import plain_state

PULSES = 4
_HOPELESS = 12.0  # How far behind the best a pulse may be, in chi-squared.


class Pulse(NamedTuple):
    """A drop of the mean rating, from `m` to `n`, in unit time and unit scale."""

    m: float
    n: float
    drop: float


def best_pulses(data: Data, prior: Prior, condition: int) -> list[Pulse]:
    """The pulses that best fit this condition's mean rating beside a line and practice, each unlike those before it.

    The best take the places of any that fit far worse: in a large study, a chain that starts there never leaves.
    """
    limits, mask = prior.limits, data.mask & (data.condition == condition)
    rating, counts = plain_state(prior.centre, data).latent, mask.sum(1)
    rating = (rating - (rating * mask).sum(0) / np.maximum(mask.sum(0), 1)) * mask
    seen = counts > 0
    time, mean = ((x * mask).sum(1)[seen] / counts[seen] for x in (data.time, rating))
    edges = np.quantile((time[1:] + time[:-1]) / 2, np.linspace(0, 1, min(len(time) - 1, 64)))
    onsets = np.unique(edges.clip(limits.earliest, limits.latest))
    ends = np.append(edges, np.inf) if np.isnan(limits.end) else np.array([limits.end])
    m, n = (x.ravel() for x in np.meshgrid(onsets, ends))
    possible = (n - m >= limits.shortest) | (n == ends[-1])
    m, n, weight = m[possible], n[possible], np.sqrt(counts[seen])

    practice = np.exp(-(time - time[0]) / (2 * limits.spacing))
    terms = [weight, weight * time, weight * practice][: len(time) - 1]  # Something must be left for a pulse.
    background = np.linalg.qr(np.stack(terms, axis=1))[0]
    pulses = weight * ((m[:, None] < time) & (time < n[:, None]))
    pulses -= pulses @ background @ background.T
    lengths: Float[np.ndarray, " pulses"] = np.linalg.norm(pulses, axis=1) + 1e-9
    pulses /= lengths[:, None]
    fit = pulses @ (weight * mean)
    unexplained = ((weight * mean) ** 2).sum() - ((weight * mean @ background) ** 2).sum() - (fit**2).max()
    score, variance = np.abs(fit), unexplained / max(len(time) - 4, 1)
    found: list[Pulse] = []
    for _ in range(PULSES):
        best = score.argmax()
        if not found or (fit**2).max() - fit[best] ** 2 < _HOPELESS * variance:
            found.append(Pulse(m[best], n[best], -fit[best] / lengths[best]))
        score[(pulses @ pulses[best] * np.sign(fit * fit[best]) > 0.7) & (abs(m - m[best]) < 3 * limits.spacing)] *= 0.1
    return (found * PULSES)[:PULSES]
