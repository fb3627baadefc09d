"""Draws all that the study shares at once, and the groups' drift, with each series' amplitudes integrated out."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import cho_solve, solve_triangular
from jaxtyping import Array, Float

from eoc_jax.xla import over_rows, stored
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.equations import COURSE_TERMS, GROUP_WAVES
from inference.model.links import Scalar
from inference.sampling.frame import Frame, Shared, Square
from inference.sampling.randomness import Dice
from inference.sampling.state import Point, Population, Reading, State, kept, log_prior, shared_layout, shared_spreads

SPREADS = ("item_sd", "course_sd")
SPREAD_STEPS, DRIFT_STEPS = 3, 6
_SPREAD_STEP = 0.7
_FREE_COURSE = 1.0  # In standard deviations of its prior.


def covariance_of(information: Square, now: Reading) -> Square:
    """Of the shared terms given all else, were the course free to be large. Its own spread follows by `given_way`."""
    point = now.state.population.at[now.prior.index("course_sd")].set(_FREE_COURSE)
    spreads = shared_spreads(point, now.data, now.prior)
    outer, identity = spreads * spreads[:, None], jnp.eye(len(spreads))
    return outer * cho_solve((jnp.linalg.cholesky(information * outer + identity), True), identity)


def given_way(now: Reading, moved: Shared) -> tuple[State, Scalar]:
    """Move the shared terms, and the course's spread to suit them. Also returns the log prior of both."""
    state, data, prior = now.state, now.data, now.prior
    (entry,), course = prior.index("course_sd"), shared_layout(data)["course"]
    shared, spread, weight = state.shared + moved, prior.spread[entry], 2 * COURSE_TERMS
    # How far the mode of its posterior moves. Any function of the terms would keep the sweep exact.
    growth = 0.5 * jnp.log(jnp.divide(*((x[course] ** 2).sum() + 1e-12 for x in (shared, state.shared))))
    standard = stored(state.population[entry] + growth * weight * spread / (1 + weight * spread**2))
    point = jnp.where(jnp.arange(len(prior.centre)) == entry, standard, state.population)
    spreads = stored(shared_spreads(point, data, prior))
    density = -0.5 * (standard**2 + ((shared / spreads) ** 2).sum()) - COURSE_TERMS * spread * standard
    return state._replace(population=point, shared=shared), density


def redraw(now: Reading, frame: Frame, information: Square, dice: Dice) -> State:
    """The spreads of the shared terms move too, with those terms integrated out."""
    state, data, prior = now.state, now.data, now.prior
    left = stored(frame.ratings - frame.own)
    pull = frame.pull_of(left)
    if data.groups:
        waves = now.pop["group_drift"] * frame.waves
        columns = stored(jnp.concatenate([waves, left[None]]).swapaxes(0, 1))
        among = stored(over_rows(columns[:, :-1, None] * columns[:, None])).transpose(2, 0, 1)
        products = jnp.concatenate([among[..., :-1], frame.each_pull_of(waves), among[..., -1:]], -1)
        products = jax.ops.segment_sum(products, data.group, data.groups)
        inverse_root, taken = whitened(products[..., :GROUP_WAVES] + jnp.eye(GROUP_WAVES), products[..., GROUP_WAVES:])
        lost = jnp.einsum("gwa,gwb->ab", taken[..., :-1], taken)
        information, pull = information - lost[:, :-1], pull - lost[:, -1]

    point, spreads, root, pull = _move_spreads(state.population, information, pull, data, prior, dice)
    shared = spreads * solve_triangular(root, pull + dice.normal(len(pull)), lower=True, trans=1)
    new, total = state._replace(population=point, shared=shared), shared.sum()
    if data.groups:
        pull = taken[..., -1] - taken[..., :-1] @ shared + dice.normal(data.groups, GROUP_WAVES)
        drift = (inverse_root * pull[..., None]).sum(1).T
        against = stored((products * drift.T[..., None]).sum(1))
        along = against[:, -1].sum() - against[:, GROUP_WAVES:-1].sum(0) @ shared
        point = _scale_drift(point, along, (against[:, :GROUP_WAVES] * drift.T).sum(), prior, dice)
        new, total = new._replace(population=point, groups=state.groups | {"drift": drift}), total + drift.sum()
    # Rounding can break a factorisation far out in the tails, where a chain may start.
    return kept(jnp.isfinite(total), new, state)


def whitened(
    precision: Float[Array, "groups waves waves"], right: Float[Array, "groups waves columns"]
) -> tuple[Float[Array, "groups waves waves"], Float[Array, "groups waves columns"]]:
    """`inv(L)` and `inv(L) @ right`, where `L` is the Cholesky factor of each group's precision.

    JAX 0.10 hands a large batch of LAPACK calls to its own threads and waits. With a chain on each, none is left.
    """
    size = precision.shape[-1]
    order = jnp.arange(size)[:, None]

    def step(k: Array, rows: Array) -> Array:
        pivot = stored(rows[:, k, None] / jnp.sqrt(rows[:, k, k])[:, None, None])
        return jnp.where(order == k, pivot, rows - (order > k) * pivot[..., :size].mT * pivot)

    identity = jnp.broadcast_to(jnp.eye(size), precision.shape)
    rows = jax.lax.fori_loop(0, size, step, jnp.concatenate([precision, identity, right], -1))
    return rows[..., size : 2 * size], rows[..., 2 * size :]


def _scale_drift(point: Point, along: Scalar, square: Scalar, prior: Prior, dice: Dice) -> Point:
    """Metropolis steps of `group_drift`, which carry every group's drift along.

    `along` is the product of that drift with the ratings' residual, and `square` that with itself.
    """
    moved = np.isin(prior.layout, "group_drift")
    first = Population(point, prior)["group_drift"]

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (_, old), (jump, threshold) = current, turn
        new = old + jump * moved
        factor = Population(new, prior)["group_drift"] / first
        density = factor * (along - 0.5 * factor * square) + log_prior(new, prior)
        return kept(density - current[0] > threshold, (density, new), current), None

    start = along - 0.5 * square + log_prior(point, prior), point
    turns = _SPREAD_STEP * dice.normal(DRIFT_STEPS), dice.log_uniform(DRIFT_STEPS)
    return jax.lax.scan(step, start, turns)[0][1]


def _move_spreads(
    point: Point, information: Square, pull: Shared, data: Data, prior: Prior, dice: Dice
) -> tuple[Array, ...]:
    """Metropolis steps. Returns the population, the spreads, and the factorised posterior of the shared terms."""
    moved = jnp.zeros(len(point)).at[prior.index(*SPREADS)].set(_SPREAD_STEP)

    def step(current: tuple, turn: tuple) -> tuple[tuple, None]:
        (density, (old, *_)), (jump, threshold) = current, turn
        spreads = stored(shared_spreads(old + jump, data, prior))
        scaled = information * spreads * spreads[:, None] + jnp.eye(len(pull))
        root = jax.lax.linalg.cholesky(scaled, symmetrize_input=False)
        white = solve_triangular(root, spreads * pull, lower=True)
        proposed = 0.5 * white @ white - jnp.log(jnp.diagonal(root)).sum() + log_prior(old + jump, prior)
        return kept(proposed - density > threshold, (proposed, (old + jump, spreads, root, white)), current), None

    # The first step stays where it is, so that one compiled loop finds the density there too.
    jumps = (moved * dice.normal(1 + SPREAD_STEPS, len(point))).at[0].set(0.0)
    unknown = jnp.full(len(pull), jnp.nan)
    start = jnp.array(-jnp.inf, pull.dtype), (point, unknown, jnp.diag(unknown), unknown)
    return jax.lax.scan(step, start, (jumps, dice.log_uniform(1 + SPREAD_STEPS)))[0][1]
