"""Metropolis moves, accepted by each series, by each group, or by the population as a whole."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from inference.data import Data
from inference.kernel.moves import GROUPS, POPULATION, REFRESH, SERIES, Moves
from inference.likelihood import Evidence, Gram
from inference.parameters import Latent, PerSeries, Prior, Scalar, log_prior

TARGET_ACCEPTANCE = 0.35


class Scores(NamedTuple):
    """What is known of each series at the current position. The last axis of each leaf is the series."""

    log_likelihood: PerSeries
    prob_forced: PerSeries
    evidence: Evidence
    grams: tuple[Gram, ...]


class Walker(NamedTuple):
    """A position, its scores, and the log step of each move for each series."""

    latent: Latent
    scores: Scores
    log_step: Float[Array, "moves series"]


class Randoms(NamedTuple):
    """The standard normal numbers that one move uses."""

    latent: Latent
    jitter: PerSeries
    threshold: Float[Array, "2 series"]
    pair: Float[Array, " 3"]


def run_moves(
    walker: Walker,
    moves: Moves,
    turns: Int[Array, " turns"],
    randoms: Randoms,
    score: Callable[[Latent], Scores],
    archive: Float[Array, "archived population"],
    rate: Scalar,
    data: Data,
    prior: Prior,
) -> Walker:
    """Make these moves in order, and adapt their steps at `rate`."""
    step = jnp.exp(walker.log_step[turns] + 0.6 * randoms.jitter)
    # Half the sum of two squared normals is exponential, as minus the log of a uniform is.
    log_uniform = -0.5 * (randoms.threshold[:, 0] ** 2 + randoms.threshold[:, 1] ** 2)

    picked = jnp.floor(jnp.abs(randoms.pair[:, :2]) * 1e4).astype(int) % archive.shape[0]
    # A whole difference carries a state from one mode to another.
    leap = (archive[picked[:, 0]] - archive[picked[:, 1]]) * jnp.where(randoms.pair[:, 2:] > 0.7, 1.0, step[:, :1])
    shift = moves.population[turns] * jnp.where(moves.leap[turns, None], leap, step[:, :1] * randoms.latent.population)
    own = _crank_nicolson(moves.own[turns, :, None] * step[:, None, :], randoms.latent.own)
    group = _crank_nicolson(moves.group[turns, :, None] * step[:, None, :1], randoms.latent.group)

    def make(state: tuple[Latent, Scores], move: tuple) -> tuple[tuple[Latent, Scores], PerSeries]:
        (old, old_scores), (scope, shift, own, group, log_uniform) = state, move
        new = Latent(old.population + shift, group[0] * old.group + group[1], own[0] * old.own + own[1])
        new_scores = score(new)
        gain = (new_scores.log_likelihood - old_scores.log_likelihood) * data.real
        # A NaN gain fails every comparison, so an ill-conditioned proposal is rejected.
        total = gain.sum() + log_prior(new.population, prior) - log_prior(old.population, prior)
        together = (scope == POPULATION) & (total > log_uniform[0])
        accepted = jnp.where(scope == SERIES, gain > log_uniform, together | (scope == REFRESH))
        kept_group = old.group
        if data.groups:
            count = data.groups
            by_group = jax.ops.segment_sum(gain, data.group, count) > log_uniform[:count]
            accepted = jnp.where(scope == GROUPS, by_group[data.group], accepted)
            kept_group = jnp.where(by_group, new.group, old.group)
        latent = Latent(
            jnp.where(together, new.population, old.population),
            kept_group,
            jnp.where(accepted, new.own, old.own),
        )
        return (
            latent,
            jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new_scores, old_scores),
        ), accepted

    plan = (moves.scope[turns], shift, own, group, log_uniform)
    (latent, scores), accepted = jax.lax.scan(make, (walker.latent, walker.scores), plan)
    share = (accepted * data.real).sum(1, keepdims=True) / data.real.sum()
    accepted = jnp.where(moves.scope[turns, None] == SERIES, accepted, share)
    log_step = walker.log_step.at[turns].add(rate * (accepted - TARGET_ACCEPTANCE))
    ceiling = jnp.where(moves.scope == POPULATION, 1.0, 0.0)[:, None]
    return Walker(latent, scores, jnp.clip(log_step, -7.0, ceiling))


def _crank_nicolson(step: Array, normal: Array) -> tuple[Array, Array]:
    """`x -> a x + b` keeps a standard normal prior, so only the likelihood decides. A step of 1 redraws."""
    step = jnp.minimum(step, 1.0)
    return jnp.sqrt(1 - step**2), step * normal
