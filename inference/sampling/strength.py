"""Draws each series' own shift, moves the prevalence and `p` cheaply given it, and draws who is forced."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Int

from eoc_jax.xla import stored
from inference.model.data import PerSeries
from inference.sampling.cases import LEFT, PUSH, START, Cases, either, integrate, shift_weights, with_push
from inference.sampling.randomness import Dice
from inference.sampling.state import Normal, Reading, State, kept, log_prior
from inference.sampling.walk import Walk, propose, turns_of


class _Fit(NamedTuple):
    """Being forced adds `gain + pull p - square p**2 / 2` to a series' log density, with its shift integrated out."""

    gain: PerSeries
    pull: PerSeries
    square: PerSeries


def redraw(now: Reading, cases: Cases, walk: Walk, dice: Dice) -> tuple[State, PerSeries]:
    """Also returns each series' probability of forcing."""
    data, prior, series = now.data, now.prior, len(now.data.real)
    allowed = now.of_series(prior.allowed)
    shift_at = _draw_shift(now, cases, allowed, dice)
    here, size = jnp.arange(len(data.time))[:, None] == shift_at, Normal(0.0, (shift_at > 0) * now.pop["shift_size"])
    forms = [
        form._replace(shifts=(here[:, None] * form.shifts).sum(0), steps=(here * form.steps).sum(0))
        for form in cases.forms
    ]
    forms = stored(forms)
    shifts = [integrate(form.shifts[LEFT], form.steps, size) for form in forms]
    (gain, mean, variance), (among, products, _, base) = shifts[-1], forms[-1]
    fit = _Fit(
        (base - forms[0].base) + (gain - shifts[0][0]),
        among[PUSH, LEFT] - products[PUSH] * mean,
        among[PUSH, PUSH] - products[PUSH] ** 2 * variance,
    )
    state, (chance, mean, variance) = _move(now, stored(fit), allowed, walk, dice)

    forced, p = stored((dice.uniform(series) < chance, mean + jnp.sqrt(variance) * dice.normal(series)))
    (_, mean, variance), (among, products, *_) = kept(forced, (shifts[-1], forms[-1]), (shifts[0], forms[0]))
    shock = dice.normal(series)
    shift = mean - products[PUSH] * variance * forced * p + jnp.sqrt(variance) * shock
    pull, pivot = (
        among[LEFT, START] - forced * p * among[PUSH, START] - shift * products[START],
        1 + among[START, START],
    )
    centre, spread = Reading(state, data, prior).normal("p")
    own = {
        "p": jnp.where(spread != 0, (p - centre) / spread, 0.0),
        "shift": jnp.where(shift_at > 0, shift / now.pop["shift_size"], shock),
        "start": pull / pivot + dice.normal(series) / jnp.sqrt(pivot),
    }
    return state._replace(forced=forced, shift_at=shift_at).with_own(**own), chance


def _draw_shift(now: Reading, cases: Cases, allowed: PerSeries, dice: Dice) -> Int[Array, " series"]:
    """Its slot. Whether the series is forced is drawn on the way, and forgotten."""
    forced = stored(dice.uniform(len(allowed)) < either(cases.log_ratio, now.probit(), allowed)[1])
    unforced = cases.forms[0].shifts[:, LEFT], cases.forms[0].steps
    pull, square = kept(forced, with_push(cases.forms[-1], now.normal("p"))[1:], unforced)
    weights = shift_weights(pull, square, now)[0]
    running = jnp.tri(len(weights)) @ weights
    return stored((running[:-1] < dice.uniform(len(allowed)) * running[-1]).sum(0))


def _move(now: Reading, fit: _Fit, allowed: PerSeries, walk: Walk, dice: Dice) -> tuple:
    """Returns the state, and each series' probability of forcing with the mean and variance of its `p`."""
    state = now.state

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (point, density, context, _), (first, choices, threshold) = current, turn
        proposed, correction = propose(point, walk, choices)
        proposed = stored(jnp.where(first, point, proposed))
        new = Reading(state._replace(population=proposed), now.data, now.prior)
        gain, mean, variance = stored(integrate(fit.pull, fit.square, stored(new.normal("p"))))
        new_density, chance = stored(either(fit.gain + gain, stored(new.probit()), allowed))
        new_context = log_prior(proposed, now.prior)
        ratio = ((new_density - density) * now.data.real).sum() + (new_context - context) + correction
        accepted = stored(first | (ratio > threshold))
        return kept(accepted, (proposed, new_density, new_context, (chance, mean, variance)), current), None

    count, blank = len(walk.share), jnp.zeros_like(fit.gain)
    turns = jnp.arange(count) == 0, turns_of(walk, dice), dice.log_uniform(count)
    (point, _, _, found), _ = jax.lax.scan(step, (state.population, blank, jnp.zeros(()), (blank,) * 3), turns)
    return state._replace(population=point), found
