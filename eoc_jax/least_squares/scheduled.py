"""The columns and their slopes where a schedule gives the switches, and each kind of forcing has its amplitudes.

A shape's own `m` and `n` then say only whether the series responds: it does not if both are infinite.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.basis import Shape, free_columns, scheduled_columns
from eoc_jax.least_squares.linear import total
from eoc_jax.least_squares.problem import Problem
from eoc_jax.least_squares.responses import Column


def columns(shape: Shape, problem: Problem) -> list[Column]:
    """The four free columns, then that of each kind's `p`, then that of each kind's `kick`."""
    assert problem.switches is not None and problem.jumps is not None
    responds = (jnp.minimum(shape.m, shape.n) < jnp.inf).astype(problem.time.dtype)
    rates = shape.alpha[None], shape.beta[None], shape.beta1[None]
    width = 0.0 if problem.width is None else problem.width[None]

    def add_switch(sums: list[Array], switch: tuple[Array, Array]) -> tuple[list[Array], None]:
        when, jumps = switch
        step = scheduled_columns(problem.time, when[None, None], responds[None, None], *rates, width)
        return [x + jumps[:, None] * y[None] for x, y in zip(sums, step, strict=True)], None

    # One switch at a time, since a dose may change at every report.
    zeros = jnp.zeros_like(problem.time, shape=(problem.jumps.shape[1], *problem.time.shape))
    (drops, kicks), _ = jax.lax.scan(add_switch, [zeros, zeros], (problem.switches, problem.jumps))
    return [*free_columns(problem.time, *rates), *drops, *kicks]


def slopes(shape: Shape, problem: Problem, amplitudes: Float[Array, "amplitudes lanes"]) -> list[Column]:
    """The derivative of the curve in each of `alpha`, `beta`, `beta1`, `m` and `n`."""

    def curve(rates: Float[Array, "3 lanes"]) -> Column:
        moved = shape._replace(alpha=rates[0], beta=rates[1], beta1=rates[2])
        return total(x[None] * column for x, column in zip(amplitudes, columns(moved, problem), strict=True))

    rates = jnp.stack(shape[:3])
    directions = jnp.eye(3, dtype=rates.dtype)[..., None] * jnp.ones_like(rates)[None]
    by_rate = jax.vmap(lambda direction: jax.jvp(curve, (rates,), (direction,))[1])(directions)
    return [*by_rate, *jnp.zeros_like(by_rate[:2])]
