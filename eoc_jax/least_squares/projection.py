"""The objective as a function of the shape alone, with the amplitudes solved exactly."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from eoc_jax import basis
from eoc_jax.least_squares.linear import add_diagonal, eliminate, inner
from eoc_jax.least_squares.problem import Problem, shape_at

Point = Float[Array, "5 lanes"]


class Objective(NamedTuple):
    """Squared residuals plus `ridge` times the squared amplitudes. Unless `forced`, `p` and `kick` are 0."""

    problem: Problem
    ridge: Float[Array, ""]
    forced: Bool[Array, ""]

    def columns(self, point):
        problem = self.problem
        shape = shape_at(point, problem)
        shape = basis.Shape(
            *(
                x[None]
                for x in shape._replace(
                    m=jnp.where(self.forced, shape.m, jnp.inf), n=jnp.where(self.forced, shape.n, jnp.inf)
                )
            )
        )
        width = 0.0 if problem.width is None else problem.width[None]
        return jnp.stack(basis.columns(problem.time, shape, width)) * problem.mask[None]

    def solve(self, columns):
        both = jnp.concatenate([columns, self.problem.value[None]])
        amplitudes = eliminate(add_diagonal(inner(columns, both), self.ridge[None, None]), 6)[:, 0]
        residual = (columns * amplitudes[:, None]).sum(0) - self.problem.value
        return amplitudes, residual, (residual**2).sum(0) + self.ridge * (amplitudes**2).sum(0)

    def value(self, point):
        return self.solve(self.columns(point))[2]

    def expand(self, point):
        columns, linear = jax.linearize(self.columns, point)
        amplitudes, residual, value = self.solve(columns)
        tangents = jnp.broadcast_to(jnp.eye(5, dtype=point.dtype)[..., None], (5, *point.shape))
        slopes = (jax.vmap(linear)(tangents) * amplitudes[None, :, None]).sum(1)
        both = jnp.concatenate([columns, slopes])
        ridge = self.ridge * (jnp.arange(11) < 6).astype(point.dtype)
        curvature = eliminate(add_diagonal(inner(both, both), ridge[:, None]), 6)[6:]
        return value, 2 * (slopes * residual[None]).sum(1), 2 * curvature
