"""The objective as a function of the shape alone, with the amplitudes solved exactly."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.basis import AMPLITUDES, Shape
from eoc_jax.least_squares import scheduled
from eoc_jax.least_squares.linear import add_diagonal, eliminate, inner, stack, total
from eoc_jax.least_squares.problem import Point, Problem, shape_at
from eoc_jax.least_squares.responses import Column, columns, respond, slopes
from eoc_jax.xla import stored

FREE = AMPLITUDES.index("p")


class Solution(NamedTuple):
    """The best curve of one shape. `displacement` is the forcing's largest effect on a report, as a drop."""

    point: Point
    objective: Float[Array, " lanes"]
    sse: Float[Array, " lanes"]
    amplitudes: Float[Array, "amplitudes lanes"]
    displacement: Float[Array, " lanes"]


class Projected(NamedTuple):
    """The sum of squared residuals plus `ridge` times the sum of squared amplitudes."""

    data: Problem
    ridge: Float[Array, ""]

    @property
    def linear(self) -> int:
        """The number of amplitudes."""
        return FREE + 2 * (1 if self.data.jumps is None else self.data.jumps.shape[1])

    def value(self, point: Point) -> Float[Array, " lanes"]:
        """The objective from the Gram matrix alone: quick, but less exact than that of `expand`."""
        linear = self._masked(*self._basis(shape_at(point, self.data))[0], self.data.value)
        return self._project(inner(linear, linear))[self.linear, 0]

    def expand(self, point: Point) -> tuple[Solution, Point, Float[Array, "5 5 lanes"]]:
        """The solution at `point`, and the objective's gradient and Gauss-Newton curvature there."""
        # Each shape parameter depends on one coordinate, so one tangent gives all five derivatives.
        shape, stretch = jax.jvp(lambda x: shape_at(x, self.data), (point,), (jnp.ones_like(point),))
        basis, slopes_at = self._basis(shape)
        linear = self._masked(*basis, self.data.value)
        gram = inner(linear[: self.linear], linear)
        amplitudes = self._project(gram)[:, 0]
        terms = [linear[k] * amplitudes[k][None] for k in range(self.linear)]
        moved = (x * y[None] for x, y in zip(slopes_at(amplitudes), stretch, strict=True))
        moving = self._masked(*moved, total(terms) - self.data.value)
        cross, own = inner(linear[: self.linear], moving[:-1]), inner(moving, moving)
        # Kaufman's curvature: of each slope, only the part that the amplitudes cannot make up for counts.
        absorbed = self._project(jnp.concatenate([gram[:, : self.linear], cross], axis=1))
        curvature = own[:-1, :-1] - total(cross[k][:, None] * absorbed[k][None] for k in range(self.linear))
        sse, drop = own[-1, -1], -total(terms[FREE:])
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
        return Solution(point, worst, worst, jnp.zeros_like(point, shape=(self.linear, len(worst))), worst)

    def _basis(self, shape: Shape) -> tuple[list[Column], Callable[[Array], list[Column]]]:
        """The columns, and what gives the curve's slopes in the shape for some amplitudes."""
        if self.data.jumps is not None:
            return scheduled.columns(shape, self.data), partial(scheduled.slopes, shape, self.data)
        responses = respond(shape, self.data)
        return columns(responses), partial(slopes, responses)

    def _masked(self, *columns: Column) -> Float[Array, "columns reports lanes"]:
        return stack([self.data.mask * column for column in columns])

    def _project(self, gram: Float[Array, "i j lanes"]) -> Float[Array, "i j-amplitudes lanes"]:
        ridge = jnp.where(jnp.arange(len(gram)) < self.linear, self.ridge, 0.0)
        return eliminate(add_diagonal(gram, ridge[:, None]), self.linear)
