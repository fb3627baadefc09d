"""Moves the forcing: when it comes and goes, how fast, in how many and how strongly."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from eoc_jax.xla import stored
from inference.model.defaults import Prior
from inference.model.links import Scalar
from inference.sampling.cases import Cases, Stage, answer_to, blank_cases, log_density, weigh
from inference.sampling.randomness import Dice
from inference.sampling.shared import given_way
from inference.sampling.state import Reading, State, kept, log_prior
from inference.sampling.tailored import flip, slide
from inference.sampling.walk import Role, Walk, propose, renew, turns_of

RESPONSES = ("m", "n", "relaxation_time")
_GROWING = ("centre", "allowed", "growth")  # The fields in which the later prior may differ.
_GROUP_STEP = 0.7
OWN_TURNS = 3
# The longest step of each response in each own turn. Where onsets are spread, ratings hold each in a narrow part.
_LONGEST = np.array([[1.0, 1.0, 1.0], [0.5, 0.5, 1.0], [0.25, 1.0, 1.0]], np.float32)[..., None]


def move(now: Reading, later: Prior, stage: Stage, walk: Walk, dice: Dice) -> tuple[State, Cases, Scalar]:
    """The `later` prior holds from the second turn on. Also returns the new cases, and what growing added to them."""
    state, data, prior = now.state, now.data, later
    series = len(data.real)
    own = {name: state.own[name] for name in RESPONSES}
    grid = OWN_TURNS, len(RESPONSES), series
    own_turns = stored(
        (_LONGEST * jnp.sqrt(dice.uniform(*grid)), dice.normal(*grid), dice.log_uniform(OWN_TURNS, series))
    )
    group_threshold, onsets = dice.log_uniform(data.groups), state.groups.get("onset", jnp.zeros(0))
    fresh_onsets = renew(onsets, _GROUP_STEP * dice.uniform(data.groups) ** 2 + 0.03, dice.normal(data.groups))

    flipped = None if prior.known else stored(flip(state.population, prior, dice))

    def state_at(point: Array, own: dict[str, Array], onsets: Array) -> State:
        groups = state.groups | {"onset": onsets} if data.groups else {}
        return state._replace(population=point, groups=groups).with_own(**own)

    def step(current: tuple, turn: tuple) -> tuple[tuple, Scalar]:
        (point, moved, context), onsets, (own, density, mean_push, _) = current
        role, own_number, choices, normals, threshold = turn
        first, alone, in_groups = role == Role.WEIGH, role == Role.ALONE, role == Role.GROUPS
        growing, together = role == Role.GROW, ~(first | alone | in_groups)
        proposed, correction = propose(point, walk, choices)
        if flipped:
            slid = stored(slide(point, data, prior, Dice(normals, normals[:0])))
            walked = kept(role == Role.SLIDE, slid, (proposed, correction))
            proposed, correction = kept(role == Role.FLIP, flipped, walked)
        size, shock, own_threshold = (x[own_number] for x in own_turns)
        new_own = {name: renew(own[name], alone * size[row], shock[row]) for row, name in enumerate(RESPONSES)}
        new_point, new_own = stored((jnp.where(together & ~growing, proposed, point), new_own))
        new_onsets = jnp.where(in_groups, fresh_onsets, onsets)

        def give_way(new_push: Array) -> Array:
            return moved + together * answer_to(new_push - mean_push, stage)

        changing = {name: kept(first, getattr(now.prior, name), getattr(later, name)) for name in _GROWING}
        new = Reading(state_at(new_point, new_own, new_onsets), data, replace(prior, **changing))
        allowed = new.of_series(new.prior.allowed)
        new_cases, new_push, new_moved = weigh(new, allowed, stage, give_way)
        new_density = log_density(new_cases, new, allowed)
        new_context = log_prior(new_point, prior) + given_way(now, new_moved)[1]

        gain = stored(new_density - density)
        total = stored(gain.sum() + (new_context - context))
        everyone = stored(first | growing | (together & (total + correction > threshold)))
        each = everyone | (alone & (gain > own_threshold))
        if data.groups:
            members = data.group == jnp.arange(data.groups)[:, None]
            groups = stored(in_groups & (jnp.where(members, gain, 0.0).sum(1) > group_threshold))
            each, onsets = each | groups[data.group], jnp.where(groups, new_onsets, onsets)
        each = stored(each)
        pooled = kept(everyone, (new_point, new_moved, new_context), current[0])
        return (pooled, onsets, kept(each, (new_own, new_density, new_push, new_cases), current[2])), total

    count, each = len(walk.role), (own, jnp.zeros(series), jnp.zeros_like(stage.left[0]), blank_cases(stage))
    start = (state.population, jnp.zeros_like(state.shared), jnp.zeros(())), onsets, each
    own_numbers = jnp.cumsum(walk.role == Role.ALONE) % OWN_TURNS
    turns = walk.role, own_numbers, turns_of(walk, dice), dice.normal(count, 3), dice.log_uniform(count)
    ((point, moved, _), onsets, (own, *_, cases)), totals = jax.lax.scan(step, start, turns)
    state = given_way(Reading(state_at(point, own, onsets), data, prior), moved)[0]
    return state, cases, jnp.where(walk.role == Role.GROW, totals, 0.0).sum()
