"""Small dense linear algebra for many problems at once, with the problems on the last axis.

LAPACK would take the matrices one by one. Here each step is one vectorised pass over all of them.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float


def inner(
    left: Float[Array, "i reports lanes"], right: Float[Array, "j reports lanes"]
) -> Float[Array, "i j lanes"]:
    """The inner product of each column of `left` with each of `right`."""
    return (left[:, None] * right[None]).sum(2)


def add_diagonal(matrix: Float[Array, "i j lanes"], diagonal: Float[Array, "#i #lanes"]) -> Array:
    """Add to the entries `[k, k]`."""
    return matrix + jnp.where(jnp.eye(*matrix.shape[:2], dtype=bool)[..., None], diagonal[:, None], 0.0)


def eliminate(matrix: Float[Array, "i j lanes"], count: int) -> Float[Array, "i j-count lanes"]:
    """Gauss-Jordan elimination: from `[[A, B], [C, D]]` to `[[inv(A) B], [D - C inv(A) B]]`.

    `A` is positive semi-definite, of size `count`. An unknown whose column the earlier ones already span
    is set to 0.
    """
    row = jnp.arange(len(matrix))[:, None, None]
    rounding = 64 * jnp.finfo(matrix.dtype).eps
    floors = [rounding * matrix[k, k] + 1e-30 for k in range(count)]
    for k, floor in enumerate(floors):
        pivot, rest = matrix[k, 0], matrix[:, 1:]
        usable = pivot > floor
        scaled = rest[k][None] * jnp.where(usable, 1 / jnp.where(usable, pivot, 1.0), 0.0)[None, None]
        matrix = jnp.where(row == k, scaled, rest - matrix[:, :1] * scaled)
    return matrix
