"""Draws what the series of one group, or of one person, have in common."""

import jax
import jax.numpy as jnp

from inference.model.links import normal_cdf
from inference.model.parameters import TIED_BY
from inference.sampling.randomness import Dice
from inference.sampling.ratings import normal_quantile
from inference.sampling.state import Reading, State


def redraw_chances(now: Reading, dice: Dice) -> State:
    """Through the normal numbers whose signs say who is forced (Albert and Chib, 1993)."""
    state, counted = now.state, now.data.real * now.of_series(now.prior.allowed)
    if not now.chance_effects:
        return state
    side = jnp.where(state.forced, 1.0, -1.0)
    noise = -side * normal_quantile(dice.uniform(len(side)) * normal_cdf(side * now.probit()))
    for level, (spread, whose, old) in now.chance_effects.items():
        seen = noise + spread * old[whose]
        count, total = jax.ops.segment_sum(jnp.stack([counted, counted * seen], 1), whose, len(old)).T
        precision = 1 + count * spread**2
        new = spread * total / precision + dice.normal(len(old)) / jnp.sqrt(precision)
        state, noise = state._replace(**{level: getattr(state, level) | {"chance": new}}), seen - spread * new[whose]
    return state


def redraw_persons(now: Reading, dice: Dice) -> State:
    """Each series' parameters stay as they are, and are split anew into the person's part and their own."""
    state, data = now.state, now.data
    if not data.persons:
        return state
    tie = jnp.stack([now.pop[name] for name in TIED_BY.values()])
    own, old = (jnp.stack([x[name] for name in TIED_BY], 1) for x in (state.own, state.persons))
    counted = jnp.stack([data.real * (state.forced if name == "p" else 1) for name in TIED_BY], 1)
    slope = jnp.sqrt(tie / (1 - tie))
    seen = own + slope * old[data.person]
    count, total = (jax.ops.segment_sum(x, data.person, data.persons) for x in (counted, counted * seen))
    precision = 1 + count * slope**2
    new = slope * total / precision + dice.normal(*old.shape) / jnp.sqrt(precision)
    own = jnp.where(data.real[:, None] > 0, seen - slope * new[data.person], own)
    state = state._replace(persons=state.persons | dict(zip(TIED_BY, new.T, strict=True)))
    return state.with_own(**dict(zip(TIED_BY, own.T, strict=True)))
