"""Metropolis moves, accepted by each series, by each group, or by the population as a whole."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from inference.data import Data
from inference.kernel.moves import GROUPS, LEAP, REDRAW, REFRESH, SERIES, WALK, Moves
from inference.likelihood import Evidence, Gram
from inference.parameters import Latent, PerSeries, Prior, Scalar, log_gap, log_prior

TARGET_ACCEPTANCE = 0.35


class Scores(NamedTuple):
    """What is known of each series at the current position. The last axis of each leaf is the series."""

    log_likelihood: PerSeries
    evidence: Evidence
    grams: tuple[Gram, ...]


class Randoms(NamedTuple):
    """The standard normal numbers that each move uses."""

    latent: Latent
    jitter: Float[Array, "turns 1"]
    threshold: Float[Array, "turns 2 series"]
    pair: Float[Array, "turns 3"]


class Proposals(NamedTuple):
    """Each move takes `latent` to `kept * latent + shift`, and is accepted where it gains over `log_uniform`."""

    kind: Array
    kept: Latent
    shift: Latent
    log_uniform: Float[Array, "*turns series"]

    def applied(self, latent: Latent) -> Latent:
        """Where one move leads."""
        return jax.tree.map(lambda kept, x, shift: kept * x + shift, self.kept, latent, self.shift)

    def prior_gain(self, old: Array, new: Array, prior: Prior) -> Scalar:
        """The log ratio of the population's normal prior, which a draw from that prior cancels."""
        return jnp.where(self.kind == REDRAW, 0.0, log_prior(new, prior) - log_prior(old, prior))


def propose(
    moves: Moves,
    turns: Array,
    log_step: Float[Array, "moves series"],
    randoms: Randoms,
    archive: Float[Array, "archived population"],
    prior: Prior,
) -> Proposals:
    """The proposals of these turns. None depends on the position, so all are made at once."""
    kind, mask = moves.kind[turns][:, None], moves.population[turns]
    step = jnp.exp(log_step[turns] + 0.6 * randoms.jitter)
    picked = (jnp.abs(randoms.pair[:, :2]) * 1e4).astype(int) % archive.shape[0]
    # Now and then a whole difference, which carries a state from one mode to another.
    reach = jnp.where(randoms.pair[:, 2:] > 0.7, 1.0, step[:, :1])
    leap = reach * (archive[picked[:, 0]] - archive[picked[:, 1]])
    normal = randoms.latent.population
    shift = jnp.where(kind == LEAP, leap, jnp.where(kind == REDRAW, normal @ prior.root.T, step[:, :1] * normal))

    # A Crank-Nicolson step keeps a standard normal prior, so only the likelihood decides. A step of 1 redraws.
    own = jnp.minimum(moves.own[turns, :, None] * step[:, None, :], 1.0)
    group = jnp.minimum(moves.group[turns, :, None] * step[:, None, :1], 1.0)
    return Proposals(
        kind=kind[:, 0],
        kept=Latent(1 - mask * (kind == REDRAW), jnp.sqrt(1 - group**2), jnp.sqrt(1 - own**2)),
        shift=Latent(mask * shift, group * randoms.latent.group, own * randoms.latent.own),
        # Half the sum of two squared normals is exponential, as minus the log of a uniform is.
        log_uniform=-0.5 * (randoms.threshold[:, 0] ** 2 + randoms.threshold[:, 1] ** 2),
    )


def run_moves(
    latent: Latent, scores: Scores, proposals: Proposals, score: Callable[[Latent], Scores], data: Data, prior: Prior
) -> tuple[Latent, Scores, Bool[Array, "turns series"]]:
    """Make the proposed moves in order. Returns the new position, its scores, and who accepted what."""

    def make(state: tuple[Latent, Scores], move: Proposals) -> tuple[tuple[Latent, Scores], Array]:
        old, old_scores = state
        new = move.applied(old)
        new_scores = score(new)
        gain = (new_scores.log_likelihood - old_scores.log_likelihood) * data.real
        total = gain.sum() + move.prior_gain(old.population, new.population, prior)
        total += log_gap(new.population, prior) - log_gap(old.population, prior)
        # A NaN gain fails every comparison, so an ill-conditioned proposal is rejected.
        together = (move.kind >= WALK) & (total > move.log_uniform[0])
        accepted = jnp.where(
            move.kind == SERIES, gain > jnp.resize(move.log_uniform, gain.shape), together | (move.kind == REFRESH)
        )
        group = old.group
        if data.groups:
            by_group = jax.ops.segment_sum(gain, data.group, data.groups) > move.log_uniform[: data.groups]
            accepted = jnp.where(move.kind == GROUPS, by_group[data.group], accepted)
            group = jnp.where(by_group, new.group, old.group)
        latent = Latent(
            jnp.where(together, new.population, old.population), group, jnp.where(accepted, new.own, old.own)
        )
        return (latent, jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new_scores, old_scores)), accepted

    (latent, scores), accepted = jax.lax.scan(make, (latent, scores), proposals)
    return latent, scores, accepted


def adapt(
    log_step: Float[Array, "moves series"], moves: Moves, turns: Array, accepted: Array, rate: Scalar, data: Data
) -> Float[Array, "moves series"]:
    """Lengthen the steps that were accepted and shorten the others. Each series has its own."""
    share = (accepted * data.real).sum(1, keepdims=True) / data.real.sum()
    accepted = jnp.where(moves.kind[turns, None] == SERIES, accepted, share)
    log_step = log_step.at[turns].add(rate * (accepted - TARGET_ACCEPTANCE))
    return jnp.clip(log_step, -7.0, jnp.where(moves.kind == WALK, 1.0, 0.0)[:, None])
