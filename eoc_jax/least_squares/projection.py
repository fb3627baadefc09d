"""The objective as a function of the shape alone, with the amplitudes solved exactly."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax import basis
from eoc_jax.least_squares.linear import add_diagonal, combine, eliminate, inner
from eoc_jax.least_squares.problem import Point, Problem, shape_at

LINEAR = len(basis.AMPLITUDES)


class Solution(NamedTuple):
    """The best curve of one shape. `displacement` is the forcing's largest effect on a report, as a drop."""

    point: Point
    objective: Float[Array, " lanes"]
    sse: Float[Array, " lanes"]
    amplitudes: Float[Array, "6 lanes"]
    displacement: Float[Array, " lanes"]


class Objective(NamedTuple):
    """The sum of squared residuals plus `ridge` times the sum of squared amplitudes."""

    problem: Problem
    ridge: Float[Array, ""]

    def value(self, point: Point) -> Float[Array, " lanes"]:
        shape = basis.Shape(*(x[None] for x in shape_at(point, self.problem)))
        return self._solve(point, self._columns(shape))[0].objective

    def expand(self, point: Point) -> tuple[Solution, Point, Float[Array, "5 5 lanes"]]:
        """The solution at `point`, and the objective's gradient and Gauss-Newton curvature there."""
        problem = self.problem

        def wide(x):
            return jnp.broadcast_to(x[..., None, :], (*x.shape[:-1], *problem.time.shape))

        shape, stretch = jax.jvp(lambda x: shape_at(x, problem), (point,), (jnp.ones_like(point),))
        columns, pull = jax.vjp(self._columns, basis.Shape(*map(wide, shape)))
        solution, residual = self._solve(point, columns)
        (slopes,) = pull([wide(x) for x in solution.amplitudes])
        both = jnp.stack([*columns, *(x * y[None] for x, y in zip(slopes, stretch)), residual])
        gram = inner(both[:-1], both)
        ridge = jnp.where(jnp.arange(len(gram)) < LINEAR, self.ridge, 0.0)
        curvature = eliminate(add_diagonal(gram[:, :-1], ridge[:, None]), LINEAR)[LINEAR:]
        return solution, 2 * gram[LINEAR:, -1], 2 * curvature

    def _columns(self, shape):
        problem = self.problem
        width = 0.0 if problem.width is None else problem.width[None]
        return [problem.mask * x for x in basis.columns(problem.time, shape, width)]

    def _solve(self, point, columns):
        both = jnp.stack([*columns, self.problem.value])
        system = add_diagonal(inner(both[:-1], both), self.ridge[None, None])
        amplitudes = eliminate(system, LINEAR)[:, 0]
        residual = combine(both, amplitudes) - self.problem.value
        sse = (residual**2).sum(0)
        drop = -combine(both[4:], amplitudes[4:])
        largest = jnp.where(drop.max(0) >= -drop.min(0), drop.max(0), drop.min(0))
        return Solution(point, sse + self.ridge * (amplitudes**2).sum(0), sse, amplitudes, largest), residual
