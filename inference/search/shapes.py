"""Tries drops and swings, at one time and at people's own times, series by series.

Own onsets blur the mean rating and swings cancel in it, so each series is scored against every onset. Summing over its
onset, and over whether it is forced, then gives the likelihood of each population on a grid.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import ndtr

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.equations import kick_for_height, shown
from inference.model.links import Limits
from inference.search.working import Amplitude, Curves, Working, sample_of

MOST_ONSETS = 48
_DROPS, _KICKS = (0.07, 0.13, 0.22, 0.35), (0.08, 0.15, 0.26)  # Each of either sign, in unit scale.
_PERIODS, _DAMPINGS = 12, (0.07, 0.25, 0.6)
_DURATIONS = (math.inf, 0.4, 0.2)  # Of a drop. A swing's end is left to the chains.
_APART = (0.06, 0.11, 0.18)  # Standard deviations of own onsets.
_PREVALENCES = np.array([0.12, 0.45, 0.8], np.float32)
_OWN_SHIFT, _OWN_SHIFT_CHANCE = Amplitude(0.0, 0.2), 0.3
_NONE = Amplitude(0.0, 0.0)


class Guess(NamedTuple):
    """A forcing, in unit time and unit scale. A plain drop has no `period` and no `damping`.

    Attributes:
        score: Its log likelihood ratio against no forcing, under the working likelihood.
        onsets: The likeliest of each series that is probably forced, by its place in the data.
    """

    score: float
    prevalence: float
    p: float
    kick: float
    m: float
    onset_sd: float
    duration: float
    period: float | None
    damping: float | None
    onsets: dict[int, float]


class Timings(NamedTuple):
    """Own onsets on a grid, and their chances for each typical onset and spread. The first spread is next to none."""

    onsets: Float[np.ndarray, " onsets"]
    typical: Float[np.ndarray, " typical"]
    spreads: Float[np.ndarray, " spreads"]
    chances: Float[np.ndarray, "spreads typical onsets"]


def best_guesses(data: Data, prior: Prior, condition: int) -> list[Guess]:
    """The best of each kind, the best first: together or apart; and a drop, a rise, or a swing that starts up or down.

    A swing that starts half a period later with the other sign is nearly the same curve, so both signs get a guess.
    """
    limits, series = prior.limits, sample_of(data, condition)
    working, timings = Working(data, series, limits.spacing), _timings(prior)
    step = working.time[..., None] > (working.time[:, None, 1:] + working.time[:, None, :-1]) / 2
    shifted = working.ratio(step, 0 * step, _OWN_SHIFT, _NONE).mean(-1, keepdims=True)
    unforced = 1 + _OWN_SHIFT_CHANCE * (shifted - 1)

    drops = [sign * size for size in _DROPS for sign in (1, -1)]
    plain = [(p, 0.0) for p in drops]
    swings = [(p, sign * kick) for p in (0.0, *drops) for kick in _KICKS for sign in (1, -1)]
    periods = np.geomspace(limits.shortest_period, limits.longest_period, 2 * _PERIODS + 1)[1::2]
    shapes: list[tuple] = [(x, None, None, plain) for x in _DURATIONS[: 1 if "n" in prior.known else None]]
    shapes += [(math.inf, *x, swings) for x in itertools.product(periods, _DAMPINGS)]

    best: dict[tuple[bool, bool, bool], Guess] = {}
    for duration, period, damping, amplitudes in shapes:
        p, kick = np.array(amplitudes).T[..., None, None]
        curves = _curves(working.time, _steps(data, series, timings, duration, prior), period, damping, limits)
        ratio = working.ratio(*curves, Amplitude(p, 0.4 * abs(p)), Amplitude(kick, 0.3 * abs(kick))) / unforced
        # An onset beyond the reports leaves no trace.
        summed = (ratio - 1)[:, None] @ timings.chances.mT
        scores = np.stack([np.log1p(x * summed).sum(2) for x in _PREVALENCES], -1)
        for (row, (drop, swing)), spread in itertools.product(enumerate(amplitudes), range(len(timings.spreads))):
            kind, own = (bool(swing), (swing or drop) > 0, spread > 0), scores[row, spread]
            if kind not in best or own.max() > best[kind].score:
                typical, share = divmod(int(own.argmax()), len(_PREVALENCES))
                onsets = _own_onsets(
                    ratio[row] * timings.chances[spread, typical], _PREVALENCES[share], timings, series
                )
                population = _PREVALENCES[share], drop, swing, timings.typical[typical], timings.spreads[spread]
                best[kind] = Guess(own.max(), *population, duration, period, damping, onsets)
    return sorted(best.values(), key=lambda guess: -guess.score)


def _timings(prior: Prior) -> Timings:
    limits = prior.limits
    if "m" in prior.known:
        known = np.array([limits.earliest])
        return Timings(known, known, np.zeros(1), np.ones((1, 1, 1), np.float32))
    edges = np.linspace(0, 1, min(math.ceil(2 / limits.spacing), MOST_ONSETS) + 1)
    onsets = (edges[1:] + edges[:-1]) / 2
    typical = np.unique(onsets.clip(limits.earliest, limits.latest))
    spreads = np.array([0.5 * edges[1], *_APART])
    chances = np.diff(ndtr((edges - typical[:, None]) / spreads[:, None, None]))
    return Timings(onsets, typical, spreads, chances.astype(np.float32))


def _steps(data: Data, series: Int[np.ndarray, " series"], timings: Timings, duration: float, prior: Prior) -> list:
    """When the forcing changes and by how much, for each series or for each onset. Kinds of forcing count as one."""
    if len(data.switches):
        times, jumps = data.switches[:, series, None, None], data.jumps.sum(1)[:, series, None, None]
        return [(when, np.where(np.isfinite(when), jump, 0.0)) for when, jump in zip(times, jumps, strict=True)]
    onsets = timings.onsets + data.delay[series, None, None]
    end = np.maximum(prior.limits.end, onsets) if "n" in prior.known else onsets + duration
    return [(onsets, 1.0), *[(end, -1.0)] * bool(np.isfinite(end).all())]


def _curves(
    time: Float[np.ndarray, "series slots"], steps: list, period: float | None, damping: float | None, limits: Limits
) -> tuple[Curves, Curves]:
    """Of a drop within about a report, and of a swing below critical damping."""
    drop = swing = np.zeros((*time.shape, 1), np.float32)
    for when, jump in steps:
        since = np.clip(time[..., None] - when, 0, 1e3).astype(np.float32)
        drop = drop + jump * np.expm1(-since / np.float32(0.6 * limits.spacing))
        if period and damping:
            turned, slowed = np.float32(2 * np.pi / period) * since, math.sqrt(1 - damping**2)
            height = float(shown(damping, limits.kick_fades) * kick_for_height(damping, limits.kick_lost)) / slowed
            swing = swing + jump * np.exp(-damping * turned) * np.sin(slowed * turned) * height
    return drop, swing


def _own_onsets(
    weights: Float[np.ndarray, "series onsets"], prevalence: float, timings: Timings, series: Int[np.ndarray, " series"]
) -> dict[int, float]:
    forced = prevalence * weights.sum(1) > 1 - prevalence
    return dict(zip(series[forced].tolist(), timings.onsets[weights[forced].argmax(1)].tolist(), strict=True))
