"""The objective as a function of the shape alone, with the amplitudes solved exactly."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.basis import AMPLITUDES
from eoc_jax.least_squares.linear import add_diagonal, eliminate, inner, stack, total
from eoc_jax.least_squares.problem import Point, Problem, shape_at
from eoc_jax.least_squares.responses import Column, columns, respond, slopes
from eoc_jax.xla import stored

LINEAR = len(AMPLITUDES)


class Solution(NamedTuple):
    """The best curve of one shape. `displacement` is the forcing's largest effect on a report, as a drop."""

    point: Point
    objective: Float[Array, " lanes"]
    sse: Float[Array, " lanes"]
    amplitudes: Float[Array, "6 lanes"]
    displacement: Float[Array, " lanes"]


class Projected(NamedTuple):
    """The sum of squared residuals plus `ridge` times the sum of squared amplitudes."""

    data: Problem
    ridge: Float[Array, ""]

    def value(self, point: Point) -> Float[Array, " lanes"]:
        """The objective from the Gram matrix alone: quick, but less exact than that of `expand`."""
        responses = respond(shape_at(point, self.data), self.data)
        linear = self._masked(*columns(responses), self.data.value)
        return self._project(inner(linear, linear))[LINEAR, 0]

    def expand(self, point: Point) -> tuple[Solution, Point, Float[Array, "5 5 lanes"]]:
        """The solution at `point`, and the objective's gradient and Gauss-Newton curvature there."""
        # Each shape parameter depends on one coordinate, so one tangent gives all five derivatives.
        shape, stretch = jax.jvp(lambda x: shape_at(x, self.data), (point,), (jnp.ones_like(point),))
        responses = respond(shape, self.data)
        linear = self._masked(*columns(responses), self.data.value)
        gram = inner(linear[:LINEAR], linear)
        amplitudes = self._project(gram)[:, 0]
        terms = [linear[k] * amplitudes[k][None] for k in range(LINEAR)]
        moved = (x * y[None] for x, y in zip(slopes(responses, amplitudes), stretch, strict=True))
        moving = self._masked(*moved, total(terms) - self.data.value)
        cross, own = inner(linear[:LINEAR], moving[:-1]), inner(moving, moving)
        # Kaufman's curvature: of each slope, only the part that the amplitudes cannot make up for counts.
        absorbed = self._project(jnp.concatenate([gram[:, :LINEAR], cross], axis=1))
        curvature = own[:-1, :-1] - total(cross[k][:, None] * absorbed[k][None] for k in range(LINEAR))
        sse, drop = own[-1, -1], -total(terms[-2:])
        solution = Solution(
            point,
            sse + self.ridge * total(x * x for x in amplitudes),
            sse,
            amplitudes,
            jnp.where(drop.max(0) >= -drop.min(0), drop.max(0), drop.min(0)),
        )
        return solution, 2 * own[-1, :-1], stored(2 * curvature)

    def unsolved(self, point: Point) -> Solution:
        """What any solution is better than."""
        worst = jnp.full_like(point[0], jnp.inf)
        return Solution(point, worst, worst, jnp.zeros_like(point, shape=(LINEAR, len(worst))), worst)

    def _masked(self, *columns: Column) -> Float[Array, "columns reports lanes"]:
        return stack([self.data.mask * column for column in columns])

    def _project(self, gram: Float[Array, "i j lanes"]) -> Float[Array, "i j-6 lanes"]:
        ridge = jnp.where(jnp.arange(len(gram)) < LINEAR, self.ridge, 0.0)
        return eliminate(add_diagonal(gram, ridge[:, None]), LINEAR)
