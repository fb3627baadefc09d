"""The leap between a late drop and an early rise that ends, which are nearly one curve at two levels."""

import jax.numpy as jnp
from jax.scipy.special import ndtri
from jax.scipy.stats import norm

from inference.model.defaults import Prior
from inference.model.links import Scalar
from inference.sampling.randomness import Dice
from inference.sampling.state import Point, Population


def flip(point: Point, prior: Prior, dice: Dice) -> tuple[Point, Scalar]:
    """Turn one condition's `p` over, and make its end the onset or, if it ends too late for that, its onset the end.

    The other time is drawn anew. Returns the new point, and what to add to the log of the Metropolis ratio.
    """
    pop, limits = Population(point, prior), prior.limits
    chosen = (dice.uniform() * prior.conditions).astype(int) if prior.conditions > 1 else 0
    p, m, duration = (int(prior.index(name)[0]) + chosen for name in ("p_pop", "m_pop", "duration_pop"))
    centre, spread = prior.centre[duration], prior.spread[duration]
    onset, end = pop["m_pop"][chosen], pop["n_pop"][chosen]
    onwards, fresh = end < limits.latest, dice.normal()

    room = jnp.where(onwards, end, onset) - limits.shortest - limits.earliest
    new_onset = jnp.where(onwards, end, limits.earliest + dice.uniform() * room)
    beyond_shortest = jnp.where(onwards, jnp.exp(centre + spread * fresh), onset - new_onset - limits.shortest)
    new = {
        "p": -point[p] - 2 * prior.centre[p] / prior.spread[p],
        "m": ndtri((new_onset - limits.earliest) / (limits.latest - limits.earliest)),
        "duration": (jnp.log(beyond_shortest) - centre) / spread,
    }
    possible = (room > 0) & (~onwards | (new_onset + limits.shortest + beyond_shortest >= limits.latest))

    # In natural units only the earlier reading's duration, and the room for its onset, fail to cancel.
    early = jnp.where(onwards, point[duration], new["duration"])
    odds = norm.logpdf(early) - (centre + spread * early) + jnp.log(room / spread)
    standard = 0.5 * (new["m"] ** 2 + new["duration"] ** 2 - point[m] ** 2 - point[duration] ** 2)
    entry, flipped = jnp.arange(len(point)), point
    for place, value in zip((p, m, duration), new.values(), strict=True):
        flipped = jnp.where(possible & (entry == place), value, flipped)
    return flipped, jnp.where(possible, standard + jnp.where(onwards, -odds, odds), -jnp.inf)
