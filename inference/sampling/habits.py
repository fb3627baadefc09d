"""Moves the noise, the drift and the oscillation, with all of the free amplitudes integrated out."""

import jax
import jax.numpy as jnp
import numpy as np

from eoc_jax.xla import over_rows, stored
from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.sampling import curves
from inference.sampling.randomness import Dice
from inference.sampling.ratings import censored
from inference.sampling.residuals import FREE, basis_of
from inference.sampling.state import Reading, State, kept, log_prior
from inference.sampling.walk import Walk, propose, renew, turns_of

OWN_TURNS = 2
# The longest step of each habit, in each of the series' own turns. Ratings say most of the first two.
HABITS = {"unrest": (0.7, 0.4), "drift_share": (1.0, 0.7), "period": (0.0, 1.0), "damping": (0.0, 1.0)}


def move(state: State, walk: Walk, data: Data, prior: Prior, dice: Dice) -> State:
    """The first turn only weighs the state, the next are each series' own, and the rest are the population's.

    `start` is then drawn anew.
    """
    before = Reading(state, data, prior)
    typical = curves.expected(before)
    longest, grid = np.array(list(HABITS.values()), np.float32).T[..., None], (OWN_TURNS, len(HABITS), len(data.real))
    sizes = longest * (0.25 + 0.75 * dice.uniform(*grid))
    own_turns = stored((sizes, dice.normal(*grid), dice.log_uniform(OWN_TURNS, len(data.real))))

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (point, habits, latent, known), (number, choices, threshold) = current, turn
        alone, together = (number > 0) & (number <= OWN_TURNS), number > OWN_TURNS
        size, shock, own_threshold = (x[jnp.clip(number - 1, 0, OWN_TURNS - 1)] for x in own_turns)
        proposed, correction = propose(point, walk, choices)
        new_point = stored(jnp.where(together, proposed, point))
        new_habits = stored({x: renew(habits[x], alone * size[row], shock[row]) for row, x in enumerate(HABITS)})
        stretch = stored(before.normal("unrest").spread * (new_habits["unrest"] - habits["unrest"]))
        new_latent, volume = _stretched(latent, stretch, data)

        new = state._replace(population=new_point, latent=new_latent).with_own(**new_habits)
        found = weigh(Reading(new, data, prior), typical)
        gain = stored(jnp.where(data.real > 0, (found[0] - known[0]) * data.real + volume, 0.0))
        correction += log_prior(new_point, prior) - log_prior(point, prior)
        everyone = stored(together & (gain.sum() + correction > threshold))
        each = stored(everyone | (number == 0) | (alone & (gain > own_threshold)))
        current = (
            kept(everyone, new_point, point),
            *kept(each, (new_habits, new_latent, found), (habits, latent, known)),
        )
        return current, None

    count, blank = len(walk.share), jnp.zeros_like(data.real)
    start = state.population, {name: state.own[name] for name in HABITS}, state.latent, (blank,) * 3
    turns = jnp.arange(count), turns_of(walk, dice), dice.log_uniform(count)
    (point, habits, latent, (_, mean, sd)), _ = jax.lax.scan(step, start, turns)
    state = state._replace(population=point, latent=latent)
    return state.with_own(**habits, start=mean + sd * dice.normal(len(blank)))


def weigh(now: Reading, typical: PerReport) -> tuple[PerSeries, PerSeries, PerSeries]:
    """Each series' log density, and the mean and the standard deviation of its standardised `start`."""
    shape = curves.shape_of(now, now.state.forced)
    left = now.state.latent - typical - curves.events_of(now, shape)
    basis, residuals = basis_of(now, shape, (*FREE, "start"), [left])
    return stored(
        (basis.log_normaliser - 0.5 * over_rows(residuals[:, 0] ** 2), -residuals[-1, 0], basis.units[-1, -1])
    )


def _stretched(latent: PerReport, log_factor: PerSeries, data: Data) -> tuple[PerReport, PerSeries]:
    """A latent rating beyond an end of the scale stretches with its series' noise, or it would hold that in place."""
    beyond, excess = censored(latent, data)
    return stored(latent + excess * stored(jnp.expm1(log_factor))), log_factor * over_rows(beyond)
