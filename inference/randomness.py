"""Random numbers in bulk. Each call to `jax.random` is slow to compile, and slow on small arrays."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array


def need(*shape: int) -> Any:
    """A placeholder for `normals` to fill."""
    return jax.ShapeDtypeStruct(shape, jnp.float32)


def normals(key: Array, like: Any) -> Any:
    """Standard normal numbers in the shape of each leaf, from one call. They are drawn in float32."""
    leaves, structure = jax.tree.flatten(like)
    sizes = [math.prod(leaf.shape) for leaf in leaves]
    flat = jax.lax.optimization_barrier(jax.random.normal(key, (sum(sizes),), jnp.float32))
    parts = jnp.split(flat, np.cumsum(sizes)[:-1])
    return jax.tree.unflatten(
        structure, [x.reshape(leaf.shape).astype(float) for x, leaf in zip(parts, leaves, strict=True)]
    )
