"""The compiled search for each series' best shape."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.basis import Shape
from eoc_jax.least_squares.marquardt import levenberg_marquardt
from eoc_jax.least_squares.problem import Problem, shape_at
from eoc_jax.least_squares.projection import Objective

STARTS = 4


class Solution(NamedTuple):
    point: Float[Array, "5 series"]
    shape: Shape
    amplitudes: Float[Array, "6 series"]
    sse: Float[Array, " series"]
    objective: Float[Array, " series"]
    displacement: Float[Array, " series"]


def search(problem: Problem, ridge, rounds, key, optimizer):
    lanes = jax.tree.map(lambda x: jnp.tile(x, (1,) * (x.ndim - 1) + (STARTS,)), problem)
    series, dtype = problem.time.shape[1], problem.time.dtype
    step = levenberg_marquardt(0.0, 1.0)

    def keep(best, point, value):
        better = value < best[1]
        return jnp.where(better[None], point, best[0]), jnp.where(better, value, best[1])

    def one(index, found):
        objective = Objective(lanes, ridge, index > 1)
        incumbent = jnp.tile(found[1], (1, STARTS))
        draws = jax.random.uniform(jax.random.fold_in(key, index), (32, 5, STARTS), dtype)

        def screen(best, draw):
            point = jnp.repeat(draw, series, 1)
            return keep(best, point, objective.value(point)), None

        worst = jnp.full(series * STARTS, jnp.inf, dtype)
        point = jax.lax.scan(screen, (incumbent, worst), draws)[0][0]
        point = jnp.where((jnp.arange(series * STARTS) < series)[None], incumbent, point)

        def polish(_, carry):
            point, state, best = carry
            value, gradient, curvature = objective.expand(point)
            updates, state = step.update(gradient, state, point, value=value, curvature=curvature)
            return jnp.clip(point + updates, 0, 1), state, keep(best, point, value)

        point, value = jax.lax.fori_loop(0, 12, polish, (point, step.init(point), (point, worst)))[2]
        winner = value.reshape(STARTS, series).argmin(0)
        point = jnp.take_along_axis(point.reshape(5, STARTS, series), winner[None, None], 1)[:, 0]
        return jnp.stack([jnp.where(index > 1, found[0], point), point])

    found = jax.lax.fori_loop(0, rounds, one, jnp.full((2, 5, series), 0.5, dtype))

    def finish(x):
        point, forced = x
        objective = Objective(problem, ridge, forced)
        columns = objective.columns(point)
        amplitudes, residual, value = objective.solve(columns)
        drop = -(columns[4:] * amplitudes[4:, None]).sum(0)
        largest = jnp.where(drop.max(0) >= -drop.min(0), drop.max(0), drop.min(0))
        return Solution(point, shape_at(point, problem), amplitudes, (residual**2).sum(0), value, largest)

    return jax.lax.map(finish, (found, jnp.array([False, True])))
