"""Random numbers in bulk. Each call to `jax.random` is slow to compile, and slow on small arrays."""

import math

import jax.numpy as jnp
import numpy as np
from jax.extend.random import threefry_2x32
from jaxtyping import Array, Float, UInt32

from eoc_jax.numerics import sincos
from eoc_jax.xla import stored


class Dice:
    """Hands out numbers that were drawn beforehand, each once. Asking for too many fails at tracing."""

    def __init__(self, normal: Array, uniform: Array) -> None:
        self._stock = {"normal": normal, "uniform": uniform}
        self._used = {"normal": 0, "uniform": 0}

    def normal(self, *shape: int) -> Float[Array, "..."]:
        """Standard normal numbers."""
        return self._take("normal", shape)

    def uniform(self, *shape: int) -> Float[Array, "..."]:
        """Numbers strictly between 0 and 1."""
        return self._take("uniform", shape)

    def log_uniform(self, *shape: int) -> Float[Array, "..."]:
        """What the log of a Metropolis ratio must exceed."""
        return jnp.log(self.uniform(*shape))

    def _take(self, kind: str, shape: tuple[int, ...]) -> Array:
        first = self._used[kind]
        self._used[kind] += math.prod(shape)
        return self._stock[kind][first : self._used[kind]].reshape(shape)


def seeds_from(rng: np.random.Generator, *shape: int) -> UInt32[np.ndarray, "*shape 2"]:
    """Each serves one `roll`."""
    return rng.integers(2**32, size=(*shape, 2), dtype=np.uint32)


def roll(seed: UInt32[Array, " 2"], normals: int, uniforms: int) -> Dice:
    """This many numbers of each kind, from one call."""
    pairs = -(-normals // 2)
    # The generators of `jax.random` use half of each hash, or do not vectorise on a CPU.
    bits = threefry_2x32(seed, jnp.arange(2 * (pairs + -(-uniforms // 2)), dtype=np.uint32))
    uniform = stored(((stored(bits) >> 9).astype(np.int32) + 0.5) * 2.0**-23)
    # Box and Muller's method: on a CPU it vectorises, which the inverse error function of `jax.random` does not.
    radius = stored(jnp.sqrt(-2 * jnp.log(uniform[:pairs])))
    waves = sincos(2 * math.pi * uniform[pairs : 2 * pairs])
    return Dice(stored(jnp.concatenate(stored([radius * wave for wave in waves]))), uniform[2 * pairs :])
