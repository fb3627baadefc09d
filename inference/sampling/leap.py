"""Leaps to a rival reading, and takes along what had adapted to the old one.

Someone whose jump a reading explains has less noise under it, and that holds a chain there. So the earlier draws give
each component of the mixture its own mean of such things, and a leap adds the difference of two components' means.
Own onsets and ends cannot be carried like that, so they are summed out.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from eoc_jax.xla import over_rows, stored
from inference.model.data import Data
from inference.model.distributions import log_density_of_wildness
from inference.model.equations import DEGREES_OF_FREEDOM
from inference.model.links import Scalar
from inference.model.parameters import names
from inference.sampling import curves, own_times
from inference.sampling.cases import Cases
from inference.sampling.mixture import Mixture
from inference.sampling.randomness import Dice
from inference.sampling.ratings import censored
from inference.sampling.residuals import Basis, basis_of
from inference.sampling.state import Reading, State, kept, log_prior, shared_spreads
from inference.sampling.walk import Walk, propose_between, turns_of

_TRAITS = tuple(name for name in names("trait") if name not in own_times.STRIDES)
_CLEAR = 2.0  # A mean counts where it lies this many standard errors from everyone's.
_DRAWS_FOR_ONE = 2  # Successive draws are worth about half as many independent ones.
_MOST_DRAWS = 2000
_NEAR_THE_END = 0.01  # The logarithm of less would only add noise to a mean.
_WILDEST = float(np.finfo(np.float16).max) ** 2


class Adapted(NamedTuple):
    """All that is not summed out of the `Cases`, but for the persons and the latent ratings within the scale.

    Attributes:
        log_excess: Of how far a latent rating lies beyond an end of the scale.
    """

    population: Float[Any, "... population"]
    shared: Float[Any, "... shared"]
    traits: dict[str, Float[Any, "... series"]]
    groups: dict[str, Float[Any, "... groups"]]
    log_wildness: Float[Any, "... slots series"]
    log_excess: Float[Any, "... slots series"]


class Leaps(NamedTuple):
    """Of the walk's turns, the first `count` are taken. Own times are summed over at least `fewest` points."""

    walk: Walk
    offsets: Adapted
    count: Int[Any, ""]
    fewest: Int[Any, ""]


def offsets_of(states: State, errors: Float[np.ndarray, "draws slots series"], walk: Walk, data: Data) -> Adapted:
    """For each block and component, from states with one axis of draws. The block's own entries are 0."""
    states, errors = jax.tree.map(lambda x: x[:: -(-len(x) // _MOST_DRAWS)], (states, errors))
    mixtures = [Mixture(*each) for each in zip(*walk.mixtures, strict=True)]
    member = np.stack([mixture.membership(states.population).T for mixture in mixtures]).astype(np.float32) + 1e-9
    members = member.sum(-1, keepdims=True)

    def offset(x: np.ndarray) -> np.ndarray:
        away = (x - x.mean(0)).reshape(len(x), -1)
        mean, noise = member @ away / members, _DRAWS_FOR_ONE * away.var(0) / members
        return (mean * np.maximum(1 - _CLEAR**2 * noise / (mean**2 + 1e-20), 0)).reshape(
            *member.shape[:2], *x.shape[1:]
        )

    traits = {name: states.own[name] for name in _TRAITS}
    # What the wildness is expected to be, but for a factor. Its own draws are too noisy to show most differences.
    wildness = DEGREES_OF_FREEDOM + errors.astype(np.float32) ** 2
    # An error may be NaN, or too large for half precision. `nan_to_num` does the same, far more slowly.
    wildness = np.fmin(np.fmax(wildness, DEGREES_OF_FREEDOM, out=wildness), _WILDEST, out=wildness)
    excess = np.log(abs(censored(states.latent, data)[1]) + _NEAR_THE_END)
    found = jax.tree.map(
        offset, Adapted(states.population, states.shared, traits, states.groups, np.log(wildness, out=wildness), excess)
    )
    return found._replace(population=found.population * ~walk.moved[:, None])


def move(
    now: Reading, found: Cases, bases: list[Basis], leaps: Leaps, dice: Dice
) -> tuple[State, Cases, list[Basis], Scalar]:
    """`found` and `bases` are those of the state, and the new ones are returned with it.

    So is the log density with own times summed out, or 0 where no turn is taken.
    """
    data, prior, (walk, offsets, count, fewest) = now.data, now.prior, leaps
    turns = stored((turns_of(walk, dice), dice.log_uniform(len(walk.role))))
    gumbel = stored(-jnp.log(-dice.log_uniform(own_times.MOST_POINTS, len(data.real))))

    def step(turn: Array, current: tuple) -> tuple:
        (state, (each, pooled), _), (choices, threshold) = current, jax.tree.map(lambda x: x[turn], turns)
        first = turn == 0  # It only weighs the state.
        point, correction, here, there = propose_between(state.population, walk, choices)
        by = stored(jax.tree.map(lambda x: ~first * (x[choices.block, there] - x[choices.block, here]), offsets))
        beyond, excess = censored(state.latent, data)
        correction += (beyond * by.log_excess).sum()
        state = state._replace(
            latent=state.latent + excess * jnp.expm1(by.log_excess),
            population=jnp.where(first, state.population, point + by.population),
            shared=state.shared + by.shared,
            groups={name: x + by.groups[name] for name, x in state.groups.items()},
            wildness=state.wildness * jnp.exp(by.log_wildness),
        )
        state = stored(state.with_own(**{name: state.own[name] + x for name, x in by.traits.items()}))
        new = Reading(state, data, prior)
        bases = [basis_of(new, curves.shape_of(new, forced))[0] for forced in (False, True)[: 1 + prior.split]]
        summed, drawn = own_times.summed_out(new, bases, fewest, gumbel, found)
        new_each, new_pooled = stored((summed + _log_prior_of_series(state, data), _log_prior(new)))
        accepted = stored(first | ((new_each - each).sum() + (new_pooled - pooled) + correction > threshold))
        return kept(accepted, (state, (new_each, new_pooled), (*drawn, bases, summed.sum())), current)

    start = (
        now.state,
        (jnp.zeros_like(data.real), jnp.zeros(())),
        ({name: now.state.own[name] for name in own_times.STRIDES}, found, bases, jnp.zeros(())),
    )
    state, _, (times, *rest) = jax.lax.fori_loop(0, count, step, start)
    return state.with_own(**times), *rest


def _log_prior(now: Reading) -> Scalar:
    spreads = stored(shared_spreads(now.state.population, now.data, now.prior))
    shared = (0.5 * (now.state.shared / spreads) ** 2 + jnp.log(spreads)).sum()
    return (
        log_prior(now.state.population, now.prior) - shared - sum(0.5 * (x**2).sum() for x in now.state.groups.values())
    )


def _log_prior_of_series(state: State, data: Data) -> Array:
    """Of the traits, and of the logarithm of the wildness."""
    wild = jnp.where(data.mask, log_density_of_wildness(stored(jnp.log(state.wildness))), 0.0)
    return over_rows(stored(wild)) - 0.5 * sum(state.own[name] ** 2 for name in _TRAITS)
