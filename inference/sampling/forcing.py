"""Moves the forcing: when it comes and goes, how fast, in how many and how strongly."""

import jax
import jax.numpy as jnp
from jaxtyping import Array

from eoc_jax.xla import stored
from inference.sampling.cases import Cases, Stage, blank_cases, log_density, weigh
from inference.sampling.flip import flip
from inference.sampling.randomness import Dice
from inference.sampling.shared import given_way
from inference.sampling.state import Reading, State, kept, log_prior
from inference.sampling.walk import Walk, propose, renew, turns_of

RESPONSES = ("m", "n", "relaxation_time", "kick_ratio")
_GROUP_STEP = 0.7


def own_turns(groups: int) -> int:
    """How many turns at the end are not the population's: the series', and then the groups'."""
    return 1 + bool(groups)


def move(now: Reading, stage: Stage, walk: Walk, dice: Dice) -> tuple[State, Cases]:
    """The first turn only weighs the state, and the second flips it. Also returns the new cases."""
    state, data, prior = now.state, now.data, now.prior
    series, count, allowed = len(data.real), len(walk.share), now.of_series(prior.allowed)
    last_together = count - 1 - own_turns(data.groups)
    own = {name: state.own[name] for name in RESPONSES}
    fresh = {name: renew(own[name], jnp.sqrt(dice.uniform(series)), dice.normal(series)) for name in RESPONSES}
    own_threshold, group_threshold = dice.log_uniform(series), dice.log_uniform(data.groups)
    onsets = state.groups.get("onset", jnp.zeros(0))
    fresh_onsets = renew(onsets, _GROUP_STEP * dice.uniform(data.groups) + 0.1, dice.normal(data.groups))

    flipped = None if prior.known else stored(flip(state.population, prior, dice))

    def state_at(point: Array, own: dict[str, Array], onsets: Array) -> State:
        groups = state.groups | {"onset": onsets} if data.groups else {}
        return state._replace(population=point, groups=groups).with_own(**own)

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (point, moved, answer, context), onsets, (own, density, _) = current
        number, choices, threshold = turn
        first, alone, in_groups = number == 0, number == last_together + 1, number > last_together + 1
        together = ~first & (number <= last_together)
        proposed, correction = propose(point, walk, choices)
        if flipped:
            proposed, correction = kept(number == 1, flipped, (proposed, correction))
        new_point, new_own = stored((jnp.where(together, proposed, point), kept(alone, fresh, own)))
        new_onsets = jnp.where(in_groups, fresh_onsets, onsets)

        def give_way(new_answer: Array) -> Array:
            return moved + together * (new_answer - answer)

        new = Reading(state_at(new_point, new_own, new_onsets), data, prior)
        new_cases, new_answer = weigh(new, allowed, stage, give_way)
        new_density, new_moved = log_density(new_cases, new, allowed), give_way(new_answer)
        new_context = log_prior(new_point, prior) + given_way(now, new_moved)[1]

        gain = stored(new_density - density)
        everyone = stored(first | (together & (gain.sum() + (new_context - context) + correction > threshold)))
        each = everyone | (alone & (gain > own_threshold))
        if data.groups:
            members = data.group == jnp.arange(data.groups)[:, None]
            groups = stored(in_groups & (jnp.where(members, gain, 0.0).sum(1) > group_threshold))
            each, onsets = each | groups[data.group], jnp.where(groups, new_onsets, onsets)
        each = stored(each)
        pooled = kept(everyone, (new_point, new_moved, new_answer, new_context), current[0])
        return (pooled, onsets, kept(each, (new_own, new_density, new_cases), current[2])), None

    none, blank = jnp.zeros_like(state.shared), jnp.zeros(series)
    start = (state.population, none, none, jnp.zeros(())), onsets, (own, blank, blank_cases(stage))
    turns = jnp.arange(count), turns_of(walk, dice), dice.log_uniform(count)
    ((point, moved, *_), onsets, (own, _, cases)), _ = jax.lax.scan(step, start, turns)
    return given_way(Reading(state_at(point, own, onsets), data, prior), moved)[0], cases
