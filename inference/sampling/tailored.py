"""Two proposals that follow from the shape of a pulse, and that a mixture of normals would not find.

Each returns the new point, and what to add to the log of the Metropolis ratio.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jax.scipy.stats import norm
from jaxtyping import Array, Float

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.links import Scalar
from inference.sampling.randomness import Dice
from inference.sampling.state import Point, Population

PerCondition = Float[Array, " conditions"]

_SLIDE = 0.35  # The usual step, in the log of the relaxation time.


def flip(point: Point, prior: Prior, dice: Dice) -> tuple[Point, Scalar]:
    """Swap a late drop for an early rise that ends, which are nearly one curve at two levels.

    `p` and the kick turn over, and the end becomes the onset or, if it is too late for that, the onset the end.
    The other time is drawn anew. Conditions share their background, so half of the time all of them flip together.
    """
    pop, limits, count = Population(point, prior), prior.limits, prior.conditions
    which = (2 * count * dice.uniform()).astype(int)
    chosen = (which == jnp.arange(count)) | (which >= count)
    p, duration = prior.index("p_pop", "kick_pop"), prior.index("duration_pop")
    centre, spread = prior.centre[duration], prior.spread[duration]
    onset, end = pop["m_pop"], pop["n_pop"]
    onwards = end < limits.latest

    room = jnp.where(onwards, end, onset) - limits.shortest - limits.earliest
    new_onset = jnp.where(onwards, end, limits.earliest + dice.uniform(count) * room)
    new_end = jnp.where(onwards, end + limits.shortest + jnp.exp(centre + spread * dice.normal(count)), onset)
    possible = (room > 0) & (~onwards | (new_end >= limits.latest))
    new, volume = _with_times(point, new_onset, new_end, prior)
    new = new.at[p].set(-point[p] - 2 * prior.centre[p] / prior.spread[p])

    # The density of proposing the later reading's end, over that of the earlier reading's onset.
    late = jnp.where(onwards, new[duration], point[duration])
    odds = norm.logpdf(late) - (centre + spread * late) + jnp.log(room / spread)
    correction = jnp.where(possible, volume + jnp.where(onwards, -odds, odds), -jnp.inf)
    stays = jnp.zeros(len(point), bool)
    for name in ("p_pop", "kick_pop", "m_pop", "duration_pop"):
        stays = stays.at[prior.index(name)].set(~(chosen & possible))
    return jnp.where(stays, point, new), jnp.where(chosen, correction, 0.0).sum()


def slide(point: Point, data: Data, prior: Prior, dice: Dice) -> tuple[Point, Scalar]:
    """Make the response quicker and later, or slower and earlier, so that as much of it shows at the next report.

    The spread of onsets shrinks or grows with it, which keeps that so for each person. Half of the time, so does that
    of ends.
    """
    pop = Population(point, prior)
    step = _SLIDE * dice.normal() * jnp.exp(0.6 * dice.normal())
    reports = (data.time * data.real).sum(1, keepdims=True) / data.real.sum()

    def within_gap(time: PerCondition) -> tuple[PerCondition, PerCondition]:
        before = jnp.where(reports < time, reports, -jnp.inf).max(0)
        after = jnp.where(reports >= time, reports, jnp.inf).min(0)
        inside, ahead = jnp.isfinite(after - before), (after - time) / (after - before)
        total = 1 + ahead * jnp.expm1(step)
        moved = after - (after - time) * jnp.exp(step) / total
        return jnp.where(inside, moved, time), jnp.where(inside, step - 2 * jnp.log(total), 0.0)

    (onset, end), stretch = jax.vmap(within_gap)(jnp.stack([pop["m_pop"], pop["n_pop"]]))
    new, volume = _with_times(point, onset, end, prior)
    possible = jnp.isfinite(new.sum())
    for name, by in (("relaxation_time_pop", step), ("onset_sd", step), ("end_sd", step * (dice.normal() > 0))):
        new = new.at[prior.free(name)].add(by / prior.spread[prior.free(name)])
    return jnp.where(possible, new, point), jnp.where(possible, volume.sum() + stretch.sum(), -jnp.inf)


def _with_times(point: Point, onset: PerCondition, end: PerCondition, prior: Prior) -> tuple[Point, PerCondition]:
    """Also returns the log Jacobian that a move made in natural units needs in standard ones."""
    limits, m, duration = prior.limits, prior.index("m_pop"), prior.index("duration_pop")
    new_m = ndtri((onset - limits.earliest) / (limits.latest - limits.earliest))
    new_duration = (jnp.log(end - onset - limits.shortest) - prior.centre[duration]) / prior.spread[duration]
    volume = 0.5 * (new_m**2 - point[m] ** 2) + prior.spread[duration] * (point[duration] - new_duration)
    return point.at[m].set(new_m).at[duration].set(new_duration), volume
