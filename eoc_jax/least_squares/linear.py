"""Small dense linear algebra for many problems at once, one in each lane of the last axis.

LAPACK would take the matrices one by one. Here each step is one vectorised pass over all of them.
"""

import functools
import operator
from collections.abc import Iterable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from eoc_jax.xla import stored

Tree = TypeVar("Tree")

BLOCK = 16


def total(terms: Iterable[Array]) -> Array:
    """A short sum written out: one vectorised loop, which need not store its terms."""
    return functools.reduce(operator.add, terms)


def stack(columns: Sequence[Float[Array, "reports lanes"]]) -> Float[Array, "columns reports lanes"]:
    """`jnp.stack`, with each column computed in a loop of its own."""
    return stored(jnp.concatenate(stored([column[None] for column in columns])))


def inner(left: Float[Array, "i reports lanes"], right: Float[Array, "j reports lanes"]) -> Float[Array, "i j lanes"]:
    """The inner product of each column of `left` with each of `right`. `BLOCK` divides the reports."""

    def block(start: int | Array) -> Array:
        a, b = (jax.lax.dynamic_slice_in_dim(x, start, BLOCK, axis=1) for x in (left, right))
        return (a[:, None] * b[None]).sum(2)

    if left.shape[1] == BLOCK:
        return stored(block(0))
    zeros = jnp.zeros_like(left, shape=(len(left), len(right), left.shape[2]))
    return jax.lax.fori_loop(0, left.shape[1] // BLOCK, lambda k, sums: sums + block(k * BLOCK), zeros)


def add_diagonal(matrix: Float[Array, "i j lanes"], diagonal: Float[Array, "#i #lanes"]) -> Array:
    """Add to the entries `[k, k]`."""
    on_diagonal = jnp.eye(len(matrix), matrix.shape[1], dtype=bool)
    return matrix + jnp.where(on_diagonal[..., None], diagonal[:, None], 0.0)


def eliminate(matrix: Float[Array, "i j lanes"], count: int) -> Float[Array, "i j-count lanes"]:
    """Gauss-Jordan elimination: from `[[A, B], [C, D]]` to `[[inv(A) B], [D - C inv(A) B]]`.

    `A` is positive semi-definite, of size `count`. An unknown whose column the earlier ones already span
    is set to 0.
    """
    rows = jnp.arange(len(matrix), dtype=int)[:, None, None]
    rounding = 8 * float(jnp.finfo(matrix.dtype).eps)

    def at(x: Array, k: Array, axis: int) -> Array:
        return jax.lax.dynamic_index_in_dim(x, k, axis, allow_negative_indices=False)

    def step(k: Array, reduced: Array) -> Array:
        row = at(reduced, k, 0)
        pivot, floor = at(row, k, 1), rounding * at(at(matrix, k, 0), k, 1) + 1e-30
        scaled = row * jnp.where(pivot > floor, 1 / jnp.maximum(pivot, floor), 0.0)
        return jnp.where(rows == k, scaled, reduced - at(reduced, k, 1) * scaled)

    # Unrolled, the steps run no faster and take longer to compile.
    return jax.lax.fori_loop(0, count, step, matrix)[:, count:]


def where_lanes(condition: Bool[Array, " lanes"], chosen: Tree, otherwise: Tree) -> Tree:
    """`jnp.where` for each array of two pytrees."""
    return jax.tree.map(lambda a, b: jnp.where(jnp.broadcast_to(condition, a.shape), a, b), chosen, otherwise)
