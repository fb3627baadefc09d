"""Metropolis moves, accepted by each series, by each group, or by the population as a whole."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from eoc_jax.xla import stored
from inference.data import Data
from inference.kernel.guides import COMPONENTS, Guide
from inference.kernel.moves import GROUPS, JUMP, REFRESH, SERIES, STEP, Moves
from inference.likelihood import Evidence, Gram
from inference.parameters import Latent, PerSeries, Prior, Scalar, log_gap, log_prior
from inference.randomness import exponential, need

TARGET_ACCEPTANCE = 0.3


class Scores(NamedTuple):
    """What is known of each series at the current position. The last axis of each leaf is the series."""

    log_likelihood: PerSeries
    evidence: Evidence
    grams: tuple[Gram, ...]


class Randoms(NamedTuple):
    """The standard normal numbers that each move uses. The population's part of `latent` covers one block."""

    latent: Latent
    jitter: Float[Array, "turns 1"]
    threshold: Float[Array, "turns 2 series"]
    choice: Float[Array, "turns 2 2 components"]


class Proposals(NamedTuple):
    """Each move takes `x` to `kept * x + shift`, and is accepted where it gains over `log_uniform`.

    The population has a `shift` for each component of its `guide`; the one it lies in is drawn with `gumbel`.
    """

    kind: Array
    kept: Latent
    shift: Latent
    log_uniform: Float[Array, "*turns series"]
    block: Float[Array, "*turns block population"]
    guide: Guide
    gumbel: Float[Array, "*turns components"]

    def population(self, old: Float[Array, " population"], prior: Prior) -> tuple[Float[Array, " population"], Scalar]:
        """Where one move leads, and the log ratio of the normal prior over the guide, which the move keeps."""
        here = stored((self.block * old).sum(1))
        terms = stored(self.guide.log_terms(here))
        there = stored(self.kept.population * here + self.shift.population[jnp.argmax(terms + self.gumbel)])
        new = stored(old + (self.block * (there - here)[:, None]).sum(0))
        guide_gain = self.guide.log_density(there) - jax.nn.logsumexp(terms)
        return new, log_prior(new, prior) - log_prior(old, prior) - guide_gain


def needs(moves: Moves, groups: int = 0, traits: int = 1, series: int = 1) -> Randoms:
    """The shapes of the normal numbers for one sweep's turns."""
    turns = moves.cycle.shape[1]
    latent = Latent(need(turns, moves.block.shape[1]), need(turns, 1, groups), need(turns, traits, series))
    return Randoms(latent, need(turns, 1), need(turns, 2, max(series, groups)), need(turns, 2, 2, COMPONENTS))


def propose(
    moves: Moves, guides: Guide, turns: Array, log_step: Float[Array, "moves series"], randoms: Randoms
) -> Proposals:
    """The proposals of these turns, as far as they do not depend on the position.

    All are Crank-Nicolson steps, which keep a normal distribution. One of length 1 draws from it afresh.
    """
    kind, block, guide = jax.tree.map(lambda x: x[turns], (moves.kind, moves.block, guides))
    step = jnp.minimum(jnp.exp(log_step[turns] + 0.3 * randoms.jitter), 1.0)
    own, group = moves.own[turns, :, None] * step[:, None, :], moves.group[turns, :, None] * step[:, None, :1]

    length = jnp.where(kind == JUMP, 1.0, step[:, 0])[:, None, None]
    normal = randoms.latent.population * block.sum(2)
    shift = (1 - jnp.sqrt(1 - length**2)) * guide.mean + length * (guide.root * normal[:, None, None]).sum(-1)
    # A fresh draw may come from any component, and so from another mode.
    waits = exponential(randoms.choice)
    anywhere = jnp.take_along_axis(shift, jnp.argmax(guide.weight / waits[:, 0], axis=1)[:, None, None], axis=1)
    return Proposals(
        kind=kind,
        kept=jax.tree.map(lambda x: jnp.sqrt(1 - x**2), Latent(length[:, 0], group, own)),
        shift=Latent(jnp.where(length == 1, anywhere, shift), group * randoms.latent.group, own * randoms.latent.own),
        log_uniform=-exponential(randoms.threshold),
        block=block,
        guide=guide,
        gumbel=-jnp.log(waits[:, 1]),
    )


def run_moves(
    latent: Latent, scores: Scores, proposals: Proposals, score: Callable[[Latent], Scores], data: Data, prior: Prior
) -> tuple[Latent, Scores, Bool[Array, "turns series"]]:
    """Make the proposed moves in order. Returns the new position, its scores, and who accepted what."""

    def make(state: tuple[Latent, Scores], move: Proposals) -> tuple[tuple[Latent, Scores], Array]:
        old, old_scores = state
        population, prior_gain = move.population(old.population, prior)
        new = Latent(
            population, move.kept.group * old.group + move.shift.group, move.kept.own * old.own + move.shift.own
        )
        new_scores = score(new)
        gain = (new_scores.log_likelihood - old_scores.log_likelihood) * data.real
        total = gain.sum() + prior_gain + log_gap(new.population, prior) - log_gap(old.population, prior)
        # A NaN gain fails every comparison, so an ill-conditioned proposal is rejected.
        together = (move.kind >= STEP) & (total > move.log_uniform[0])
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
    return jnp.clip(log_step.at[turns].add(rate * (accepted - TARGET_ACCEPTANCE)), -7.0, 0.2)
