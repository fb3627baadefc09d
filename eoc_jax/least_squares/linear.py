"""Small dense linear algebra for many problems at once, with the problems on the last axis.

LAPACK would take the matrices one by one. Here each step is one vectorised pass over all of them.
"""

import functools
import operator
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

Tree = TypeVar("Tree")

BLOCK = 16


def inner(
    left: Float[Array, "i reports lanes"], right: Float[Array, "j reports lanes"]
) -> Float[Array, "i j lanes"]:
    """The inner product of each column of `left` with each of `right`. `BLOCK` divides the reports."""

    def block(start: int | Array) -> Array:
        # Written out, the sum is one vectorised loop, four times as fast on a CPU as a reduction or a dot.
        a, b = (jax.lax.dynamic_slice_in_dim(x, start, BLOCK, axis=1) for x in (left, right))
        return functools.reduce(operator.add, (a[:, None, k] * b[None, :, k] for k in range(BLOCK)))

    if left.shape[1] == BLOCK:
        return block(0)
    zeros = jnp.zeros_like(left, shape=(len(left), len(right), left.shape[2]))
    return jax.lax.fori_loop(0, left.shape[1] // BLOCK, lambda k, total: total + block(k * BLOCK), zeros)


def combine(columns: Float[Array, "i reports lanes"], weights: Float[Array, "i lanes"]) -> Array:
    """The weighted sum of the columns."""
    return functools.reduce(operator.add, (columns[k] * weights[k][None] for k in range(len(weights))))


def add_diagonal(matrix: Float[Array, "i j lanes"], diagonal: Float[Array, "#i #lanes"]) -> Array:
    """Add to the entries `[k, k]`."""
    return matrix + jnp.where(jnp.eye(*matrix.shape[:2], dtype=bool)[..., None], diagonal[:, None], 0.0)


def eliminate(matrix: Float[Array, "i j lanes"], count: int) -> Float[Array, "i j-count lanes"]:
    """Gauss-Jordan elimination: from `[[A, B], [C, D]]` to `[[inv(A) B], [D - C inv(A) B]]`.

    `A` is positive semi-definite, of size `count`. An unknown whose column the earlier ones already span
    is set to 0.
    """
    row = jnp.arange(len(matrix))[:, None, None]
    rounding = 8 * jnp.finfo(matrix.dtype).eps
    floors = [rounding * matrix[k, k] + 1e-30 for k in range(count)]
    for k, floor in enumerate(floors):
        pivot, rest = matrix[k, 0], matrix[:, 1:]
        scaled = (rest[k] / jnp.where(pivot > floor, pivot, jnp.inf)[None])[None]
        matrix = jnp.where(row == k, scaled, rest - matrix[:, :1] * scaled)
    return matrix


def where_lanes(condition: Bool[Array, " lanes"], chosen: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` for each array of two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(jnp.broadcast_to(condition, a.shape), a, b), chosen, otherwise)
