"""Makes the local moves and the moves of size, with everything linear and who is forced integrated out."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from eoc_jax.xla import stored
from inference.model.data import Data, PerSeries
from inference.model.defaults import Prior
from inference.model.links import Scalar
from inference.model.parameters import TRAITS
from inference.sampling import likelihood
from inference.sampling.likelihood import Gram
from inference.sampling.mixture import Mixture
from inference.sampling.moves import Move
from inference.sampling.offset import Mimicry, offset
from inference.sampling.proposals import propose, shocks_for, step_or_redraw, towards_prior
from inference.sampling.randomness import Dice
from inference.sampling.state import State, habits_of, log_context, log_habits, log_prior, population_of, strength_of

Rates = Float[Array, " moves"]


class _OwnShocks(NamedTuple):
    """The random numbers of the people and the groups. No two moves of a sweep use the same."""

    traits: Float[Array, "traits series"]
    group: Float[Array, " groups"]
    length: Float[Array, "traits series"]


class _Known(NamedTuple):
    """What is kept of the current state, so that each move evaluates only its proposal."""

    density: PerSeries
    grams: tuple[Gram, ...]
    offset: Float[Array, " shared"]
    context: Scalar


def local_moves(
    state: State, moves: Move, steps: Rates, mixture: Mixture, mimicry: Mimicry, data: Data, prior: Prior, dice: Dice
) -> tuple[State, tuple[Gram, ...], Rates]:
    """Also returns the last `Gram`, and the share that each move accepted."""

    def step(current: tuple[State, _Known], turn: tuple) -> tuple[tuple[State, _Known], Scalar]:
        (old, known), (move, size, shocks, threshold) = current, turn
        population, correction = propose(old.population, move, size, shocks, mixture, mimicry.time, prior)
        new = old._replace(population=population)
        pop = population_of(new.population, prior)
        shift, pooled = stored(offset(pop, mimicry, prior)), _is_pooled(move)
        new, volume = _propose_people(new, move, size, own_shocks, data, prior)
        new = stored(new._replace(shared=new.shared + pooled * (known.offset - shift)))

        grams = likelihood.grams(pop, new, data, prior)
        density = likelihood.log_density_of(grams, strength_of(pop, new.groups, data, prior))
        gain = jnp.where(data.real > 0, (density - known.density) * data.real + volume, 0.0)
        context = log_context(new, habits, data, prior)
        correction += context - known.context
        everyone, groups, each = stored(_accept(gain, correction, move, threshold, data))
        state = old._replace(
            population=jnp.where(everyone, new.population, old.population),
            traits=jnp.where(each, new.traits, old.traits),
            groups=old.groups._replace(onset=jnp.where(groups, new.groups.onset, old.groups.onset)),
            shared=jnp.where(everyone, new.shared, old.shared),
            latent=jnp.where(each, new.latent, old.latent),
        )
        kept = jax.tree.map(lambda a, b: jnp.where(each, a, b), (density, grams), (known.density, known.grams))
        known = _Known(
            *kept, *(jnp.where(everyone | ~pooled, *x) for x in ((shift, known.offset), (context, known.context)))
        )
        return (state, known), (each * data.real).sum() / data.real.sum()

    habits = habits_of(state, data)
    count, series, columns = len(steps), len(data.real), len(likelihood.FREE) + 3
    own_shocks = _OwnShocks(
        dice.normal(*state.traits.shape), dice.normal(data.groups), dice.uniform(*state.traits.shape)
    )
    thresholds = dice.log_uniform(count, max(series, data.groups))
    turns = moves, _varied(steps, dice), shocks_for(count, mixture, prior, dice), thresholds
    blank = Gram(jnp.zeros((columns, columns, series)), jnp.zeros(series))
    unknown = _Known(jnp.full(series, -1e30), (blank,) * (1 + prior.split), jnp.zeros_like(state.shared), jnp.zeros(()))
    (state, known), accepted = jax.lax.scan(step, (state, unknown), turns)
    return state, known.grams, accepted


def size_moves(
    state: State, moves: Move, steps: Rates, grams: tuple[Gram, ...], data: Data, prior: Prior, dice: Dice
) -> tuple[State, tuple[Gram, ...], Rates]:
    """The moves that need no new `Gram`: of the prevalence, the amplitudes' sizes and the habits' chances."""

    def rescaled(population: Array) -> tuple[Gram, ...]:
        pop = population_of(population, prior)
        factor = jnp.stack([*(pop.spread(name) / first.spread(name) for name in (*likelihood.FREE, "kick")), 1.0, 1.0])
        return tuple(
            Gram(stored(form * stored(factor * factor[:, None])[..., None]), constant) for form, constant in grams
        )

    def step(current: tuple, turn: tuple) -> tuple[tuple, Scalar]:
        (old, old_chance, known, known_context), (move, size, normal, group_normal, threshold) = current, turn
        population, correction = stored(step_or_redraw(old, move, size, normal))
        pop, chance = population_of(population, prior), towards_prior(old_chance, move.group * size, group_normal)
        context = log_prior(population, prior) + log_habits(pop, habits)
        strength = strength_of(pop, state.groups._replace(chance=chance), data, prior)
        density = likelihood.log_density_of(rescaled(population), strength)
        gain, correction = (density - known) * data.real, correction + (context - known_context)
        everyone, groups, each = stored(_accept(gain, correction, move, threshold, data))
        new = (
            jnp.where(everyone, population, old),
            jnp.where(groups, chance, old_chance),
            jnp.where(each, density, known),
            jnp.where(everyone | ~_is_pooled(move), context, known_context),
        )
        return new, (each * data.real).sum() / data.real.sum()

    habits, first = habits_of(state, data), population_of(state.population, prior)
    count, series = len(steps), len(data.real)
    shocks = (dice.normal(count, size) for size in (len(state.population), data.groups))
    turns = moves, _varied(steps, dice), *shocks, dice.log_uniform(count, max(data.groups, 1))
    start = state.population, state.groups.chance, jnp.full(series, -1e30), jnp.zeros(())
    (population, chance, *_), accepted = jax.lax.scan(step, start, turns)
    return (
        state._replace(population=population, groups=state.groups._replace(chance=chance)),
        rescaled(population),
        accepted,
    )


def _varied(steps: Rates, dice: Dice) -> Rates:
    """One length seldom suits all of a posterior."""
    return steps * jnp.exp(0.5 * dice.normal(len(steps)))


def _is_pooled(move: Move) -> Bool[Array, ""]:
    return move.mixture | move.zoom | ((move.stepped + move.redrawn).sum() > 0)


def _accept(gain: PerSeries, correction: Scalar, move: Move, threshold: Array, data: Data) -> tuple[Array, ...]:
    """Whether everyone accepts together, which groups accept, and which series do. A NaN is refused."""
    everyone = _is_pooled(move) & (gain.sum() + correction > threshold[0])
    own = gain > (threshold[: len(gain)] if len(threshold) >= len(gain) else threshold[0])
    each = jnp.where(_is_pooled(move), everyone, own)
    if not data.groups:
        return everyone, jnp.zeros(0, bool), each
    each_group = jnp.where(data.group == jnp.arange(data.groups)[:, None], gain, 0.0).sum(1)
    groups = move.group & (each_group > threshold[: data.groups])
    return everyone, groups, jnp.where(move.group, groups[data.group], each)


def _propose_people(
    old: State, move: Move, size: Scalar, shocks: _OwnShocks, data: Data, prior: Prior
) -> tuple[State, PerSeries]:
    """The proposal, and the log of the factor by which it changes each series' volume."""
    traits = towards_prior(old.traits, move.traits[:, None] * size * (0.05 + shocks.length**2), shocks.traits)
    groups = old.groups._replace(onset=towards_prior(old.groups.onset, move.group * size, shocks.group))

    # A latent rating beyond an end of the scale stretches with its person's noise, or it would hold that in place.
    stretch = population_of(old.population, prior).spread("unrest") * (traits - old.traits)[TRAITS.index("unrest")]
    high, low = data.above == jnp.inf, data.below == -jnp.inf
    edge = jnp.where(high & ~low, data.below, jnp.where(low & ~high, data.above, old.latent))
    latent = old.latent + (old.latent - edge) * stored(jnp.expm1(stretch))
    return old._replace(traits=traits, groups=groups, latent=latent), stretch * (high ^ low).sum(0)
