"""Rival readings of the mean rating, found by trying every onset and end."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import ndtri

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.mixture import Components
from inference.sampling.state import plain_state

READINGS = 6
_PREVALENCE = 0.7
_FAR = 3.0  # Times the mean distance from a series' median.
_HOPELESS = 12.0  # How far behind the best a pulse may be, in chi-squared.


class Pulse(NamedTuple):
    """A drop of the mean rating, from `m` to `n`, in unit time and unit scale."""

    m: float
    n: float
    drop: float


def suggestions(data: Data, prior: Prior) -> Components:
    """A normal distribution of the population around each of the best readings."""
    mean = np.zeros((READINGS, len(prior.centre)))
    sd = np.ones_like(mean)
    limits = prior.limits
    window = max(limits.latest - limits.earliest, 1e-9)
    for condition in range(0 if len(data.switches) else prior.conditions):
        for row, pulse in enumerate(best_pulses(data, prior, condition)):
            onset = ndtri(np.clip((pulse.m - limits.earliest) / window, 0.01, 0.99))
            onset_sd = 0.4 * limits.spacing / window * math.sqrt(2 * math.pi) * math.exp(onset**2 / 2)
            lasts = max(min(pulse.n, 2.0) - pulse.m - limits.shortest, limits.spacing / 4)
            size = max(abs(pulse.drop) / _PREVALENCE - limits.smallest_p, limits.smallest_p / 2)
            unlinked = {
                "prevalence": (ndtri(_PREVALENCE), 0.6),
                "p_pop": (math.copysign(size, pulse.drop), size / 3),
                "m_pop": (onset, onset_sd),
                "duration_pop": (math.log(lasts), 0.6 if math.isinf(pulse.n) else 0.6 * limits.spacing / lasts),
            }
            for name, (centre, spread) in unlinked.items():
                if name not in prior.fixed:
                    entry = prior.index(name)[condition]
                    mean[row, entry] = np.clip((centre - prior.centre[entry]) / prior.spread[entry], -4, 4)
                    sd[row, entry] = min(spread / prior.spread[entry], 1.0)
    return Components(np.full(READINGS, 1 / READINGS), mean, sd[..., None] ** 2 * np.eye(len(prior.centre)))


def first_wildness(data: Data, prior: Prior) -> Float[np.ndarray, "slots series"]:
    """Ratings far from their series' median start as slips, or a forcing would settle on one person's."""
    rating = np.ma.masked_array(plain_state(prior.centre, data).latent, ~data.mask)
    away = np.abs(rating - np.ma.median(rating, axis=0))
    return np.maximum((away / (_FAR * away.mean() + 1e-9)) ** 2, 1.0).filled(1.0)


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
    for _ in range(READINGS):
        best = score.argmax()
        if not found or (fit**2).max() - fit[best] ** 2 < _HOPELESS * variance:
            found.append(Pulse(m[best], n[best], -fit[best] / lengths[best]))
        score[(pulses @ pulses[best] * np.sign(fit * fit[best]) > 0.7) & (abs(m - m[best]) < 3 * limits.spacing)] *= 0.1
    return (found * READINGS)[:READINGS]
