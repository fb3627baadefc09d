"""Draws what the series of one group, or of one person, have in common."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import stored
from inference.model.data import Data
from inference.model.links import normal_cdf
from inference.model.parameters import TIED_BY
from inference.sampling.randomness import Dice
from inference.sampling.ratings import normal_quantile
from inference.sampling.state import Reading, State, shared_layout

Rows = Float[Array, "names series"]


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


def redraw_onsets(now: Reading, dice: Dice) -> State:
    """Draw each group's onset, while those of its forced members stay as they are."""
    state, data = now.state, now.data
    if not data.groups or "m" in now.prior.known:
        return state
    within, between = now.pop.onset_spreads()
    ratio, old, counted = between / within, state.groups["onset"], data.real * state.forced
    count, total = jax.ops.segment_sum(jnp.stack([counted, counted * state.own["m"]], 1), data.group, data.groups).T
    precision = 1 + count * ratio**2
    by = (ratio * total - old) / precision + dice.normal(data.groups) / jnp.sqrt(precision)
    state = state._replace(groups=state.groups | {"onset": old + by})
    return state.with_own(m=state.own["m"] - counted * ratio * by[data.group])


def redraw_level(now: Reading, dice: Dice) -> State:
    """Move the typical equilibrium, while each person's stays as it is."""
    state = now.state
    if not now.data.persons:
        return state
    entry, typical = shared_layout(now.data)["equilibrium_pop"].start, now.pop.spread("equilibrium_pop")
    spread, common = now.pop.spread("equilibrium") * jnp.sqrt(now.pop["same_level"]), state.persons["equilibrium"]
    precision = typical**-2 + len(common) / spread**2
    by = (common.sum() / spread - state.shared[entry] / typical**2) / precision + dice.normal() / jnp.sqrt(precision)
    persons = state.persons | {"equilibrium": common - by / spread}
    return state._replace(shared=state.shared.at[entry].add(by), persons=persons)


def ties_of(now: Reading, names: list[str]) -> Float[Array, "names 1"]:
    """The correlation of each of these parameters between one person's series."""
    return stored(jnp.stack([now.pop[TIED_BY[x]] if x in TIED_BY else jnp.zeros(()) for x in names])[:, None])


def log_gain_of_ties(standard: Rows, counted: Rows, tie: Float[Array, "names 1"], data: Data) -> Float[Array, " names"]:
    """The log density of the counted numbers with each person's correlated, over that with all independent."""
    count, total, squares = (_by_person(counted * x, data) for x in (1.0, standard, standard**2))
    joint = 1 + (count - 1) * tie
    form = tie * (squares - total**2 / joint) / (1 - tie)
    return -0.5 * (form + (count - 1) * jnp.log1p(-tie) + jnp.log(joint)).sum(1)


def redraw_persons(now: Reading, names: list[str], standard: Rows, counted: Rows, dice: Dice) -> State:
    """Split these numbers anew into the person's part and the series' own. Those not counted keep their own."""
    state, data, tie = now.state, now.data, ties_of(now, names)
    count, total = (_by_person(counted * x, data) for x in (1.0, standard))
    common = (jnp.sqrt(tie) * total + jnp.sqrt((1 - tie) * (1 + (count - 1) * tie)) * dice.normal(*count.shape)) / (
        1 + (count - 1) * tie
    )
    own = (standard - jnp.sqrt(tie) * common[:, data.person]) * jax.lax.rsqrt(1 - tie)
    own = jnp.where(counted > 0, own, jnp.stack([state.own[name] for name in names]))
    persons = state.persons | {name: x for name, x in zip(names, common, strict=True) if name in TIED_BY}
    return state._replace(persons=persons).with_own(**dict(zip(names, own, strict=True)))


def _by_person(x: Rows, data: Data) -> Float[Array, "names persons"]:
    return jax.ops.segment_sum(x.T, data.person, data.persons).T
