"""Moves the prevalence, `p` and the kick cheaply, given when each series shifts, and draws who is forced."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import over_rows, stored
from inference.model.data import PerSeries
from inference.sampling.cases import DROP, KICK, LEFT, START, Cases, either, integrate, integrate_push, strength_of
from inference.sampling.randomness import Dice
from inference.sampling.state import Normal, Reading, State, kept, log_prior
from inference.sampling.walk import Walk, propose, turns_of


class _Fit(NamedTuple):
    """Being forced adds `gain + pull x - x square x / 2` to a series' log density, with its shift integrated out.

    `x` holds `p` and the kick, in the places of their columns.
    """

    gain: PerSeries
    pull: Float[Array, "4 series"]
    square: Float[Array, "4 4 series"]


def redraw(now: Reading, cases: Cases, walk: Walk, dice: Dice) -> tuple[State, PerSeries]:
    """Also returns each series' probability of forcing."""
    data, prior, series = now.data, now.prior, len(now.data.real)
    allowed, shift_at = now.of_series(prior.allowed), now.state.shift_at
    here, size = jnp.arange(len(data.time))[:, None] == shift_at, Normal(0.0, (shift_at > 0) * now.pop["shift_size"])
    forms = [
        form._replace(shifts=over_rows(here[:, None] * form.shifts), steps=over_rows(here * form.steps))
        for form in cases.forms
    ]
    forms = stored(forms)
    shifts = [integrate(form.shifts[LEFT], form.steps, size) for form in forms]
    (gain, mean, variance), (among, products, _, base) = shifts[-1], forms[-1]
    fit = _Fit(
        (base - forms[0].base) + (gain - shifts[0][0]),
        among[:, LEFT] - products * mean,
        among - products * products[:, None] * variance,
    )
    fit = stored(fit)
    state, (chance, mean, variance) = _move(now, fit, allowed, walk, dice)

    forced, p = stored((dice.uniform(series) < chance, mean + jnp.sqrt(variance) * dice.normal(series)))
    strength = strength_of(Reading(state, data, prior))
    _, mean, variance = integrate(fit.pull[KICK] - fit.square[DROP, KICK] * p, fit.square[KICK, KICK], strength[1])
    kick = stored(mean + jnp.sqrt(variance) * dice.normal(series))
    (_, mean, variance), (among, products, *_) = kept(forced, (shifts[-1], forms[-1]), (shifts[0], forms[0]))
    shock = dice.normal(series)
    shift = mean - variance * forced * (p * products[DROP] + kick * products[KICK]) + jnp.sqrt(variance) * shock
    pushed = forced * (p * among[DROP, START] + kick * among[KICK, START])
    pull, pivot = among[LEFT, START] - pushed - shift * products[START], 1 + among[START, START]
    own = {
        name: jnp.where(spread != 0, (x - centre) / spread, 0.0)
        for name, x, (centre, spread) in zip(("p", "kick"), (p, kick), strength, strict=True)
    }
    own |= {
        "shift": jnp.where(shift_at > 0, shift / now.pop["shift_size"], shock),
        "start": pull / pivot + dice.normal(series) / jnp.sqrt(pivot),
    }
    return state._replace(forced=forced).with_own(**own), chance


def _move(now: Reading, fit: _Fit, allowed: PerSeries, walk: Walk, dice: Dice) -> tuple:
    """Returns the state, and each series' probability of forcing with the mean and variance of its `p`."""
    state = now.state

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (point, density, context, _), (first, choices, threshold) = current, turn
        proposed, correction = propose(point, walk, choices)
        proposed = stored(jnp.where(first, point, proposed))
        new = Reading(state._replace(population=proposed), now.data, now.prior)
        gain, (mean, variance), _ = stored(integrate_push(fit.pull, fit.square, strength_of(new)))
        new_density, chance = stored(either(fit.gain + gain, stored(new.probit()), allowed))
        new_context = log_prior(proposed, now.prior)
        ratio = ((new_density - density) * now.data.real).sum() + (new_context - context) + correction
        accepted = stored(first | (ratio > threshold))
        return kept(accepted, (proposed, new_density, new_context, (chance, mean, variance)), current), None

    count, blank = len(walk.share), jnp.zeros_like(fit.gain)
    turns = jnp.arange(count) == 0, turns_of(walk, dice), dice.log_uniform(count)
    (point, _, _, found), _ = jax.lax.scan(step, (state.population, blank, jnp.zeros(()), (blank,) * 3), turns)
    return state._replace(population=point), found
