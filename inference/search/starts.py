"""Turns what the search found into states that chains start from, and into proposals."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import logit, ndtri

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.mixture import Components
from inference.sampling.state import State, plain_state
from inference.search.pulses import PULSES, best_pulses
from inference.search.several import Proposal
from inference.search.shapes import Guess, best_guesses

SHAPES = 4
_PREVALENCE = 0.7  # Of a pulse, which the mean rating cannot tell from its size.
_LARGE = 0.35  # A mean rating that moves further has probably moved in nearly everyone.
_PASSING = 4  # In spacings, the duration that is suggested as the rival of a push that lasts.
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


class Found(NamedTuple):
    """For each push, proposals around its readings; and a way to start each reading that deserves a chain.

    A `swing` could stand in for the pushes.
    """

    suggested: list[Components]
    starts: list[Callable[[np.random.Generator], State]]
    swing: Proposal | None = None


def search(data: Data, prior: Prior) -> Found:
    """For one push. The likeliest reading comes first."""
    conditions = range(prior.conditions)
    pulses = [_pulses(data, prior, x) for x in conditions if not len(data.switches)]
    shapes, promising = zip(*(_shapes(data, prior, x) for x in conditions), strict=True)
    plain = [_start(guesses, data, prior) for guesses in (zip(*pulses, strict=True) if pulses else [()] * PULSES)]
    others = [_start(guesses, data, prior) for guesses in zip(*shapes, strict=True)]
    count = max(promising) * bool(prior.allowed.any())
    return Found([_around(plain + others)], [x.state for x in (*others[:count], *plain[: max(len(plain) - count, 2)])])


def from_proposals(proposals: Sequence[Proposal], data: Data, prior: Prior) -> Found:
    """For a `prior` with a push for each proposal. All chains start near them, with everyone forced by each."""
    starts, suggested = [], []
    for proposal, own in zip(proposals, prior.each_push(), strict=True):
        guesses = _guesses(proposal, prior)
        other_end = math.inf if proposal.shape.n < math.inf else _PASSING * prior.limits.spacing
        rival = _start(tuple(x._replace(duration=other_end) for x in guesses), data, own)
        starts.append(_start(guesses, data, own))
        suggested.append(_around([starts[-1], rival]))

    def state(rng: np.random.Generator) -> State:
        each = [x.state(rng)._replace(forced=data.real > 0) for x in starts]
        # The period and the damping are those of a push that swings.
        common = each[int(np.argmax([x.shape.height for x in proposals]))].population
        point = np.where(prior.per_push, each[0].population, common)
        return each[0]._replace(population=point, others=tuple(x.part() for x in each[1:]))

    return Found(suggested, [state])


def with_swing(states: State, swing: Proposal, data: Data, prior: Prior) -> State:
    """These states, with the swing in the place of the further push whose window holds its onset, if there is one."""
    for place, own in enumerate(prior.each_push()[1:]):
        if own.limits.earliest <= swing.shape.m < own.limits.latest:
            mean, part = _start(_guesses(swing, own), data, own).mean, states.others[place]
            blank = jax.tree.map(np.zeros_like, part)
            part = blank._replace(population=blank.population + mean, forced=part.forced)
            point = np.where(np.isin(prior.layout, ("period_pop", "damping_pop")), mean, states.population)
            others = (*states.others[:place], part, *states.others[place + 1 :])
            return states._replace(population=point, others=others)
    return states


def _guesses(proposal: Proposal, prior: Prior) -> tuple[Guess, ...]:
    shape, effects, _ = proposal
    period, damping = (shape.period, shape.damping) if shape.height else (None, None)
    times = shape.m, max(shape.onset_sd, 0.15 * prior.limits.spacing), shape.n - shape.m
    shares = np.clip(abs(effects) / _LARGE, _PREVALENCE, 0.95)
    return tuple(
        Guess(abs(x), share, x * shape.p, x * shape.height, *times, period, damping, {})
        for x, share in zip(effects / shares, shares, strict=True)
    )


def _around(starts: list[Start]) -> Components:
    mean, sd = np.array([(start.mean, start.sd) for start in starts]).swapaxes(0, 1)
    return Components(np.full(len(mean), 1 / len(mean)), mean, sd[..., None] ** 2 * np.eye(mean.shape[1]))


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
        "onset_sd": (logit(min(guess.onset_sd / limits.widest_spread, 0.9)), 0.4 if guess.onsets else 1.0),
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
