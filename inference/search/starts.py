"""Turns what the search found into states that chains start from, and into proposals."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logit, ndtri

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.mixture import Components
from inference.sampling.state import State, plain_state
from inference.search.pulses import PULSES, best_pulses
from inference.search.shapes import Guess, best_guesses

SHAPES = 4
_PREVALENCE = 0.7  # Of a pulse, which the mean rating cannot tell from its size.
_FAR = 3.0  # Times the mean distance from a series' median.
_PROMISING = 4.0  # By how much a swing or a spread must beat a plain drop to get a chain, in log likelihood.

Point = Float[np.ndarray, " population"]


class Start(NamedTuple):
    """A guess for each condition, and a normal distribution of the population around them."""

    guesses: tuple[Guess, ...]
    mean: Point
    sd: Point
    data: Data
    prior: Prior

    def state(self, rng: np.random.Generator) -> State:
        """Near the guesses, with the series that they name forced at their own onsets."""
        data, prior = self.data, self.prior
        state = plain_state(rng.normal(self.mean, self.sd / 2), data)
        onset, forced = np.zeros(len(data.real)), state.forced.copy()
        for guess, allowed in zip(self.guesses, prior.allowed, strict=False):
            if series := list(guess.onsets):
                forced[series] = allowed > 0
                if "m" not in prior.known:
                    onset[series] = (np.array([*guess.onsets.values()]) - guess.m) / guess.onset_sd
        return state._replace(forced=forced, wildness=_first_wildness(state, data)).with_own(m=onset)


def search(data: Data, prior: Prior) -> tuple[Components, list[Start]]:
    """Proposals around every reading that was found, and those of them that deserve a chain, the likeliest first."""
    conditions = range(prior.conditions)
    pulses = [_pulses(data, prior, x) for x in conditions if not len(data.switches)]
    shapes, promising = zip(*(_shapes(data, prior, x) for x in conditions), strict=True)
    plain = [_start(guesses, data, prior) for guesses in (zip(*pulses, strict=True) if pulses else [()] * PULSES)]
    others = [_start(guesses, data, prior) for guesses in zip(*shapes, strict=True)]
    mean, sd = np.array([(start.mean, start.sd) for start in plain + others]).swapaxes(0, 1)
    suggested = Components(np.full(len(mean), 1 / len(mean)), mean, sd[..., None] ** 2 * np.eye(mean.shape[1]))
    count = max(promising) * bool(prior.allowed.any())
    return suggested, [*others[:count], *plain[: max(len(plain) - count, 2)]]


def _pulses(data: Data, prior: Prior, condition: int) -> list[Guess]:
    together = 0.15 * prior.limits.spacing
    return [
        Guess(math.nan, _PREVALENCE, x.drop / _PREVALENCE, 0.0, x.m, together, x.n - x.m, None, None, {})
        for x in best_pulses(data, prior, condition)
    ]


def _shapes(data: Data, prior: Prior, condition: int) -> tuple[list[Guess], int]:
    """The best guesses, and how many of them are promising."""
    guesses = best_guesses(data, prior, condition)
    least = min(guess.onset_sd for guess in guesses)
    plain = max(guess.score for guess in guesses if not guess.kick and guess.onset_sd == least)
    return guesses[:SHAPES], sum(guess.score > plain + _PROMISING for guess in guesses[:SHAPES])


def _start(guesses: tuple[Guess, ...], data: Data, prior: Prior) -> Start:
    mean, sd = np.zeros(len(prior.centre)), np.ones(len(prior.centre))
    # What the conditions have in common follows the best of their guesses.
    for condition, guess in sorted(enumerate(guesses), key=lambda x: x[1].score):
        for name, (centre, spread) in _unlinked(guess, prior).items():
            if len(entries := prior.free(name)):
                entries = entries[condition % len(entries) :: prior.conditions]
                mean[entries] = np.clip((centre - prior.centre[entries]) / prior.spread[entries], -4, 4)
                sd[entries] = np.minimum(spread / prior.spread[entries], 1.0)
    return Start(guesses, mean, sd, data, prior)


def _unlinked(guess: Guess, prior: Prior) -> dict[str, tuple[float, float]]:
    """Roughly where the guess lies before each link, and how uncertain that is."""
    limits = prior.limits
    window = max(limits.latest - limits.earliest, 1e-9)
    onset = ndtri(np.clip((guess.m - limits.earliest) / window, 0.01, 0.99))
    lasts = max(min(guess.duration, 2.0 - guess.m) - limits.shortest, limits.spacing / 4)
    thinned = limits.smallest_p * (abs(guess.kick) < limits.clear_kick)
    size = max(abs(guess.p) - thinned, thinned / 2)
    found = {
        "prevalence": (ndtri(guess.prevalence), 0.6),
        "p_pop": (math.copysign(size, guess.p), max(size / 3, 0.03)),
        "kick_pop": (guess.kick + np.sign(guess.kick) * limits.idle_kick, abs(guess.kick) / 3 or 0.1),
        "m_pop": (onset, 0.4 * limits.spacing / window * math.sqrt(2 * math.pi) * math.exp(onset**2 / 2)),
        "onset_sd": (logit(guess.onset_sd / limits.widest_spread), 0.4 if guess.onsets else 1.0),
        "duration_pop": (math.log(lasts), 0.6 if math.isinf(guess.duration) else 0.6 * limits.spacing / lasts),
    }
    if math.isfinite(guess.duration):  # Ends that start apart come together more easily than the reverse.
        found["end_sd"] = logit(min(limits.spacing / limits.widest_spread, 0.5)), 1.0
    if guess.onsets:
        found["group_onset_share"] = -2.0, 1.0
    if guess.period and guess.damping:
        place = math.log(guess.period / limits.shortest_period) / math.log(
            limits.longest_period / limits.shortest_period
        )
        found |= {"period_pop": (logit(place), 0.2), "damping_pop": (math.log(guess.damping), 0.5)}
    return found


def _first_wildness(state: State, data: Data) -> Float[np.ndarray, "slots series"]:
    """Ratings far from their series' median start as slips, or a forcing would settle on one person's."""
    rating = np.ma.masked_array(state.latent, ~data.mask)
    away = np.abs(rating - np.ma.median(rating, axis=0))
    return np.maximum((away / (_FAR * away.mean() + 1e-9)) ** 2, 1.0).filled(1.0)
