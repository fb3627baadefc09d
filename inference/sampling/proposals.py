"""How a move proposes a new population."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float

from eoc_jax.xla import stored
from inference.model.defaults import Prior
from inference.model.links import Scalar
from inference.sampling.mixture import Mixture
from inference.sampling.moves import MODE, Move
from inference.sampling.randomness import Dice
from inference.sampling.state import population_of

_REFRESHED = 0.6  # How much of its place within its component a leap forgets.

Vector = Float[Array, " population"]


class Shocks(NamedTuple):
    """The random numbers of one proposal."""

    normal: Vector
    gumbel: Float[Array, "2 components"]


def shocks_for(moves: int, mixture: Mixture, prior: Prior, dice: Dice) -> Shocks:
    """With a leading axis for the moves."""
    return Shocks(dice.normal(moves, len(prior.centre)), -jnp.log(-dice.log_uniform(moves, 2, len(mixture.weight))))


def propose(
    old: Vector,
    move: Move,
    size: Scalar,
    shocks: Shocks,
    mixture: Mixture,
    times: Float[Array, "items 1"],
    prior: Prior,
) -> tuple[Vector, Scalar]:
    """The proposal, and the log density of the way back less that of the way there."""
    new, correction = step_or_redraw(old, move, size, shocks.normal)
    followed = _follow_mixture(old, jnp.where(move.leap, _REFRESHED, size), move.leap, shocks, mixture, prior)
    for chosen, other in ((move.mixture, followed), (move.zoom, _zoom(old, size * shocks.normal[0], times, prior))):
        new, correction = jnp.where(chosen, other[0], new), jnp.where(chosen, other[1], correction)
    return stored((new, correction))


def _follow_mixture(
    old: Vector, size: Scalar, leap: Bool[Array, ""], shocks: Shocks, mixture: Mixture, prior: Prior
) -> tuple[Vector, Scalar]:
    """A step that keeps the mixture, as `towards_prior` keeps a normal. A leap may land in another component."""
    rows = prior.free(*MODE)
    terms = stored(mixture.log_terms(old[rows]))
    source = jnp.argmax(terms + shocks.gumbel[0])
    target = jnp.where(leap, jnp.argmax(jnp.log(mixture.weight) + shocks.gumbel[1]), source)
    white = (mixture.inverse_root[source] * (old[rows] - mixture.mean[source])).sum(1)
    white = stored(towards_prior(white, size, shocks.normal[: len(rows)]))
    mode = stored(mixture.mean[target] + (mixture.root[target] * white).sum(1))
    correction = jax.nn.logsumexp(terms) - jax.nn.logsumexp(mixture.log_terms(mode))
    return old.at[rows].set(mode, unique_indices=True), correction


def _zoom(old: Vector, log_factor: Scalar, times: Float[Array, "items 1"], prior: Prior) -> tuple[Vector, Scalar]:
    """Scale the waits from the onset and the end to the next reports, and the response's times with them.

    Those reports then show what they showed before: between two reports, a later onset is a quicker response.
    """
    limits, pop = prior.limits, population_of(old, prior)
    free = np.array([[name not in prior.fixed] for name in ("m_pop", "duration_pop")])

    def next_report(edges: Array) -> Array:
        return jnp.where(times[..., None] > edges, times[..., None], jnp.inf).min(0)

    edges = jnp.stack([pop.value["m_pop"], pop.value["n_pop"]])
    report = next_report(edges)
    moves = free & jnp.isfinite(report)
    later = jnp.where(moves, edges - report, 0.0) * jnp.expm1(log_factor)
    probit = ndtri((edges[0] + later[0] - limits.earliest) / (limits.latest - limits.earliest))
    stretch = jnp.log1p((later[1] - later[0]) / (pop.value["duration_pop"] - limits.shortest))
    changes = {"m_pop": probit - pop.unlinked["m_pop"], "duration_pop": stretch}
    volumes = {"m_pop": 0.5 * (probit**2 - pop.unlinked["m_pop"] ** 2), "duration_pop": -stretch}
    changes |= dict.fromkeys(("relaxation_time_pop", "onset_sd", "group_onset_sd"), log_factor[None])
    new, volume = old, log_factor * moves.sum()
    for name in [name for name in changes if name not in prior.fixed]:
        new = new.at[prior.index(name)].add(changes[name] / prior.spread[prior.index(name)], unique_indices=True)
        volume += jnp.sum(volumes.get(name, 0.0))
    possible = (next_report(edges + later) == report).all() & jnp.isfinite(volume)
    return jnp.where(possible, new, old), jnp.where(possible, volume, -jnp.inf)


def step_or_redraw(old: Vector, move: Move, size: Scalar, normal: Vector) -> tuple[Vector, Scalar]:
    """The proposal, and the log density of the way back less that of the way there."""
    new = jnp.where(move.redrawn > 0, normal, old + move.stepped * size * normal)
    return new, 0.5 * (move.redrawn * (new**2 - old**2)).sum()


def towards_prior(standard: Array, size: Array, normal: Array) -> Array:
    """A step that keeps a standard normal, so that only the likelihood decides. Of size 1 it is a fresh draw."""
    size = jnp.minimum(size, 1.0)
    return jnp.sqrt(1 - size**2) * standard + size * normal
