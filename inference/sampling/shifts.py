"""Moves the chances of own shifts, with those shifts summed out, and then draws when each comes."""

import jax
import jax.numpy as jnp

from eoc_jax.xla import over_rows, stored
from inference.model import equations
from inference.model.data import PerReport
from inference.model.links import Scalar
from inference.sampling.cases import LEFT, Cases, either, shift_likelihoods, strength_of, with_push
from inference.sampling.randomness import Dice
from inference.sampling.state import Point, Population, Reading, State, kept

TRIES = 16
CHANCES = ("stir_chance", "shift_chance")


def redraw(now: Reading, cases: Cases, dice: Dice) -> State:
    """Whether each series is forced is drawn on the way, and forgotten."""
    data, allowed = now.data, now.of_series(now.prior.allowed)
    forced = stored(dice.uniform(len(allowed)) < either(cases.log_ratio, now.probit(), allowed)[1])
    unforced = cases.forms[0].shifts[:, LEFT], cases.forms[0].steps
    pull, square = kept(forced, with_push(cases.forms[-1], strength_of(now))[1:], unforced)
    likelihoods = shift_likelihoods(pull, square, now)[0]
    state = now.state._replace(population=_move_chances(now, likelihoods, dice))
    weights = stored(Reading(state, data, now.prior).shift_odds() * likelihoods)
    running = jax.lax.scan(lambda total, row: (total + row,) * 2, jnp.zeros_like(allowed), weights)[1]
    return state._replace(shift_at=stored(over_rows(running[:-1] < dice.uniform(len(allowed)) * running[-1])))


def _move_chances(now: Reading, likelihoods: PerReport, dice: Dice) -> Point:
    """Choose among each chance as it is and draws of its prior, in proportion to their likelihood."""
    data, prior, point = now.data, now.prior, now.state.population
    at_onsets = [x.at_onset() for x in (now, *now.others)]
    stirs = stored([(over_rows(x), over_rows(x * likelihoods)) for x in at_onsets])
    shifted = stored(over_rows(equations.shift_odds(1.0, data.later, 0 * data.time) * likelihoods))

    def log_likelihood(point: Point) -> Scalar:
        stir, shift = (Population(point, prior)[name] for name in CHANCES)
        shares = equations.stir_shares([stir, *(x.pop["stir_chance"] for x in now.others)])
        chance, stirred = (equations.weighted(shares, list(x)) for x in zip(*stirs, strict=True))
        each = stirred + (1 - chance) * (shift * shifted + (1 - shift) * likelihoods[0])
        return (data.real * jnp.log(each)).sum()

    for entry in prior.free(*CHANCES):
        tried = stored(jnp.tile(point, (TRIES, 1)).at[1:, entry].set(dice.normal(TRIES - 1)))
        point = tried[jnp.argmax(stored(jax.vmap(log_likelihood)(tried)) - jnp.log(-dice.log_uniform(TRIES)))]
    return point
