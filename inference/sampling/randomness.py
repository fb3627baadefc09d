"""Random numbers in bulk. Each call to `jax.random` is slow to compile, and slow on small arrays."""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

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


def roll(key: Array, normals: int, uniforms: int) -> Dice:
    """This many numbers of each kind, from one call."""
    pairs = -(-normals // 2)
    uniform = stored(jax.random.uniform(key, (2 * pairs + uniforms,), minval=2.0**-24))
    # Box and Muller's method: on a CPU it vectorises, which the inverse error function of `jax.random` does not.
    radius = stored(jnp.sqrt(-2 * jnp.log(uniform[:pairs])))
    waves = sincos(2 * math.pi * uniform[pairs : 2 * pairs])
    return Dice(stored(jnp.concatenate(stored([radius * wave for wave in waves]))), uniform[2 * pairs :])
