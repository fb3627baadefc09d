"""Draws all that the study shares at once, and the groups' drift, with each person's amplitudes integrated out."""

from typing import Any

import jax
import jax.numpy as jnp
from jax.scipy.linalg import solve_triangular
from jaxtyping import Array, Float

from eoc_jax.xla import stored
from inference.model import equations
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.equations import GROUP_WAVES
from inference.sampling.kalman import whiten
from inference.sampling.likelihood import FREE, curves_of, variances_of
from inference.sampling.randomness import Dice
from inference.sampling.state import State, log_prior, people_of, population_of, shared_spreads, strength_of

SPREADS = ("item_sd", "course_sd")
_SPREAD_STEPS = 3
_SPREAD_STEP = 0.7

Information = Float[Any, "shared shared"]  # The precision that the ratings give to `State.shared`.


def redraw(state: State, data: Data, prior: Prior, dice: Dice) -> tuple[State, Information]:
    """Given who is forced. The spreads of the shared terms move with those terms integrated out too."""
    pop = population_of(state.population, prior)
    people, strength = people_of(pop, state, data, prior, state.forced), strength_of(pop, state.groups, data, prior)
    curves = curves_of(people, data)
    push = state.forced * curves["p"]
    own = [
        *(pop.spread(x) * curves[x] for x in FREE),
        pop.spread("kick") * state.forced * curves["kick"],
        strength.sd * push,
    ]
    waves = [pop.value["group_drift"] * wave for wave in equations.group_waves(data.time)] if data.groups else []
    course = equations.course_terms(data.time, data.time - data.time[0])
    smooth = [*own, *waves, jnp.ones_like(push), curves["start"], curves["trend"], *course]
    items = jnp.broadcast_to(data.item[..., None], (*data.item.shape, len(data.real)))
    parts = jnp.stack(stored(smooth), 1), items, (state.latent - strength.mean * push)[:, None]
    white = whiten(stored(jnp.concatenate(parts, 1)), variances_of(pop, people, state, data), data.mask)[0]

    # Each set of unknowns that is integrated out takes its own rows off the products of the columns that remain.
    white = stored(white.transpose(2, 0, 1))
    _, taken = _take_out(white[..., : len(own)].mT @ white, len(own))
    white = white[..., len(own) :]
    form = _products(white[..., len(waves) :]) - _products(taken[..., len(waves) :])
    if data.groups:
        each = white[..., :GROUP_WAVES].mT @ white - taken[..., :GROUP_WAVES].mT @ taken
        group_root, group_taken = _take_out(jax.ops.segment_sum(each, data.group, data.groups), GROUP_WAVES)
        form -= _products(group_taken)

    population, spreads, root, pull = _move_spreads(state.population, form, data, prior, dice)
    shared = spreads * solve_triangular(root, pull + dice.normal(len(pull)), lower=True, trans=1)
    new = state._replace(population=population, shared=shared)
    if data.groups:
        pull = group_taken[..., -1] - group_taken[..., :-1] @ shared + dice.normal(data.groups, GROUP_WAVES)
        drift = solve_triangular(group_root, pull[..., None], lower=True, trans=1)[..., 0].T
        new = new._replace(groups=state.groups._replace(drift=drift))
    # Rounding can break a factorisation far out in the tails, where a chain may start.
    sound = jnp.isfinite(shared.sum() + new.groups.drift.sum())
    new = jax.tree.map(lambda a, b: a if a is b else jnp.where(sound, a, b), new, state)
    return new, jnp.where(sound, form[:-1, :-1], 0.0)


def _take_out(rows: Float[Array, "batch count columns"], count: int) -> tuple[Array, Float[Array, "batch count rest"]]:
    """For the first `count` columns, whose weights are standard normal: their Cholesky factor, and the rows to take."""
    root = jnp.linalg.cholesky(rows[..., :count] + jnp.eye(count))
    return root, solve_triangular(root, rows[..., count:], lower=True)


def _products(rows: Float[Array, "batch count columns"]) -> Float[Array, "columns columns"]:
    flat = rows.reshape(-1, rows.shape[-1])
    return flat.T @ flat


def _move_spreads(population: Array, form: Array, data: Data, prior: Prior, dice: Dice) -> tuple[Array, ...]:
    """Metropolis steps. Returns the population, the spreads, and the factorised posterior of the shared terms."""
    size = len(form) - 1
    moved = jnp.zeros(len(population)).at[prior.index(*SPREADS)].set(_SPREAD_STEP)

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (density, (old, *_)), (jump, threshold) = current, turn
        spreads = shared_spreads(population_of(old + jump, prior), data)
        root = jnp.linalg.cholesky(form[:-1, :-1] * spreads * spreads[:, None] + jnp.eye(size))
        pull = solve_triangular(root, spreads * form[:-1, -1], lower=True)
        proposed = 0.5 * pull @ pull - jnp.log(jnp.diagonal(root)).sum() + log_prior(old + jump, prior)
        new = proposed, (old + jump, spreads, root, pull)
        return jax.tree.map(lambda a, b: jnp.where(proposed - density > threshold, a, b), new, current), None

    # The first step stays where it is, so that one compiled loop finds the density there too.
    jumps = (moved * dice.normal(1 + _SPREAD_STEPS, len(population))).at[0].set(0.0)
    unknown = jnp.full(size, jnp.nan)
    start = jnp.array(-jnp.inf, form.dtype), (population, unknown, jnp.diag(unknown), unknown)
    return jax.lax.scan(step, start, (jumps, dice.log_uniform(1 + _SPREAD_STEPS)))[0][1]
