"""Small numerical primitives that are fast on a CPU and safe under differentiation."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

# Pi in three parts, the first two short enough that their multiples are exact.
_PI_PARTS = (3.140625, 9.67502593994140625e-4, 1.5099579909783764e-7)
_SINE = [(-1) ** k / math.factorial(2 * k + 1) for k in range(10)]
_COSINE = [(-1) ** k / math.factorial(2 * k) for k in range(11)]


def polynomial(x: Float[Array, "..."], coefficients: Sequence[float]) -> Float[Array, "..."]:
    """Horner's rule, lowest power first, unrolled so that it fuses."""
    total = coefficients[-1] * x
    for coefficient in coefficients[-2:0:-1]:
        total = (total + coefficient) * x
    return total + coefficients[0]


@jax.custom_jvp
def sincos(x: Float[Array, "..."]) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
    """Sine and cosine from one range reduction. XLA's float64 sine is not vectorised before JAX 0.12."""
    half_turns = jnp.round(x * (1 / math.pi))
    for part in _PI_PARTS:
        x = x - half_turns * part
    sign = 1 - 2 * (half_turns - 2 * jnp.floor(0.5 * half_turns))
    terms = len(_SINE) if x.dtype == jnp.float64 else 7
    # The bound keeps the polynomial finite where x is too large to be reduced.
    square = jnp.minimum(x * x, 4.0)
    return sign * x * polynomial(square, _SINE[:terms]), sign * polynomial(square, _COSINE[: terms + 1])


@sincos.defjvp
def _sincos_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    sine, cosine = sincos(*primals)
    return (sine, cosine), (cosine * tangents[0], -sine * tangents[0])
