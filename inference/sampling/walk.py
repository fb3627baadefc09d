"""Metropolis proposals for the population, from mixtures of normals that were fitted to earlier draws.

A proposal picks a block of parameters, and a component of that block's mixture that could have given them. It
standardises them there, renews some of the standard numbers, and maps them back through that component or another. So
one rule gives a small step, a fresh draw, and a leap to the like place in a rival reading.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from eoc_jax.xla import stored
from inference.model.links import Scalar, Values
from inference.sampling.mixture import Mixture
from inference.sampling.randomness import Dice
from inference.sampling.state import Point


class Role(IntEnum):
    """Who moves in a turn: no one, each series or each group by itself, or the population by one of its proposals.

    In annealing, a turn lets the forcing `GROW`, and is never refused.
    """

    WEIGH = 0
    ALONE = 1
    GROUPS = 2
    WALK = 3
    FLIP = 4
    SLIDE = 5
    GROW = 6


class Walk(NamedTuple):
    """The turns of one part of a sweep.

    Attributes:
        mixtures, moved: For each block, its mixture and the entries of the population that it holds.
        odds: The running sum of each block's chance of having the turn.
        share, size: Each standard number is renewed with the chance `share`, to the degree `size`, up to 1.
        leap: The chance that the component is drawn anew.
    """

    mixtures: Mixture
    moved: Bool[Any, "blocks population"]
    odds: Float[Any, "turns blocks"]
    role: Int[Any, " turns"]
    share: Float[Any, "turns standard"]
    size: Float[Any, " turns"]
    leap: Float[Any, " turns"]


class Turn(NamedTuple):
    """The random choices of one proposal. `component` is -1 where it stays."""

    block: Int[Array, ""]
    component: Int[Array, ""]
    pick: Scalar
    size: Float[Array, " standard"]
    shock: Float[Array, " standard"]


def numbers_needed(walk: Walk) -> int:
    """Of either kind, by `turns_of` and for each turn besides."""
    return len(walk.share) * (walk.mixtures.root.shape[-1] + 8)


def turns_of(walk: Walk, dice: Dice) -> Turn:
    """All of them, along a first axis."""
    count, numbers = len(walk.share), walk.mixtures.root.shape[-1]
    block = stored((walk.odds[:, :-1] < dice.uniform(count, 1)).sum(1))
    drawn = (walk.mixtures.running_weight[block, :-1] < dice.uniform(count, 1)).sum(1)
    component = jnp.where(dice.uniform(count) < walk.leap, drawn, -1)
    # One length seldom suits all of a posterior, and a chain that the mixture has missed needs far shorter steps.
    size = jnp.minimum(walk.size[:, None] * 1.5 * dice.uniform(count, 1), 1.0)
    size = jnp.where(dice.uniform(count, numbers) < walk.share, size, 0.0)
    return Turn(block, component, dice.uniform(count), size, dice.normal(count, numbers))


def propose(point: Point, walk: Walk, turn: Turn) -> tuple[Point, Scalar]:
    """The new point, and what to add to the log of the Metropolis ratio."""
    return propose_between(point, walk, turn)[:2]


def propose_between(point: Point, walk: Walk, turn: Turn) -> tuple[Point, Scalar, Int[Array, ""], Int[Array, ""]]:
    """The same, with the component that it leaves and the one that it enters."""
    mixture = jax.tree.map(lambda x: jax.lax.dynamic_index_in_dim(x, turn.block, keepdims=False), walk.mixtures)

    def weigh(x: Point) -> tuple[Array, Array, Scalar]:
        standard = stored((mixture.inverse_root * (x - mixture.mean)[:, None]).sum(-1))
        terms = stored(mixture.log_height - 0.5 * (standard**2).sum(-1))
        return standard, terms, jax.nn.logsumexp(terms)

    standard, terms, before = weigh(point)
    running = (jnp.tri(len(terms)) * stored(jnp.exp(terms - before))).sum(1)
    here = stored((running[:-1] < turn.pick).sum())
    there = jnp.where(turn.component < 0, here, turn.component)
    renewed = stored(renew(standard[here], turn.size, turn.shock))
    mean, root = walk.mixtures.mean[turn.block, there], walk.mixtures.root[turn.block, there]
    new = stored(jnp.where(walk.moved[turn.block], mean + (root * renewed).sum(1), point))
    return new, before - weigh(new)[2], here, there


def renew(standard: Values, size: Values, shock: Values) -> Values:
    """A step that leaves the standard normal distribution as it is. A `size` of 1 is a fresh draw."""
    return jnp.sqrt(1 - size**2) * standard + size * shock
