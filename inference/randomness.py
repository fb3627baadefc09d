"""Random numbers in bulk. Each call to `jax.random` is slow to compile, and slow on small arrays."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.numerics import sincos
from eoc_jax.xla import stored


def need(*shape: int) -> Any:
    """A placeholder for `normals` to fill."""
    return jax.ShapeDtypeStruct(shape, jnp.float32)


def normals(key: Array, like: Any) -> Any:
    """Standard normal numbers in the shape of each leaf, from one call. They are drawn in float32."""
    leaves, structure = jax.tree.flatten(like)
    sizes = [math.prod(leaf.shape) for leaf in leaves]
    # Box and Muller's method: on a CPU it vectorises, which the inverse error function of `jax.random` does not.
    radial, angular = stored(jax.random.uniform(key, (2, -(-sum(sizes) // 2)), jnp.float32))
    radius = stored(jnp.sqrt(-2 * jnp.log(1 - radial)))
    flat = stored(jnp.concatenate(stored([radius * wave for wave in sincos(2 * math.pi * angular)])))
    parts = jnp.split(flat, np.cumsum(sizes))[:-1]
    return jax.tree.unflatten(
        structure, [x.reshape(leaf.shape).astype(float) for x, leaf in zip(parts, leaves, strict=True)]
    )


def exponential(normal: Float[Array, "many 2 ..."]) -> Float[Array, "many ..."]:
    """Half the sum of two squared normals is exponential, as minus the log of a uniform is."""
    return 0.5 * (normal[:, 0] ** 2 + normal[:, 1] ** 2)
