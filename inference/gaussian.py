"""Gaussian integrals and draws from small quadratic forms, one for each entry of the last axis.

A form `A` of size `k + 1` stands for `exp(-[x, -1] A [x, -1] / 2)`. The factorisation is unrolled,
which on a CPU is many times faster than a batched LAPACK call.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import stored

Form = Float[Array, "size size batch"]


def normal_cdf(x: Float[Array, "..."]) -> Float[Array, "..."]:
    """`jax.scipy.special.ndtr` with half the operations to compile."""
    return 0.5 * jax.lax.erfc(-x * 0.5**0.5)


def with_prior(form: Form, mean: Float[Array, "k batch"], sd: Float[Array, "k batch"]) -> Form:
    """Multiply by independent normal priors on the first `k` variables, less their normalisers."""
    size, count = form.shape[0], mean.shape[0]
    precision, mean = (jnp.pad(x, ((0, size - count), (0, 0))) for x in (1 / sd**2, mean))
    eye = jnp.eye(size)[:, :, None]
    pull, last = precision * mean, eye[-1]
    corner = sum(pull[i] * mean[i] for i in range(count))
    precision, pull, edge = stored((precision, pull, pull + last * corner))
    return stored(form + eye * precision + pull[:, None] * last + last[:, None] * edge)


def eliminate(form: Form, count: int) -> tuple[Form, list[Float[Array, "rest batch"]]]:
    """Integrate out the first `count` variables. Returns the form of the rest, and the pivot rows."""
    rows = []
    for _ in range(count):
        rows.append(form[0])
        form = stored(form[1:, 1:] - form[1:, :1] * stored(form[:1, 1:] / form[0, 0]))
    return form, rows


def log_integral(form: Form, rows: list[Array], sd: Float[Array, "k batch"]) -> Float[Array, " batch"]:
    """The log integral over the eliminated variables, the rest being 0. NaN where precision is lost."""
    determinant = jnp.ones_like(form[-1, -1])
    for row, prior_sd in zip(rows, sd, strict=True):
        # Data can only add precision, so a pivot below the prior's is rounding error.
        gain = row[0] * prior_sd**2
        determinant *= jnp.where(gain > 0.999, gain, jnp.nan)
    return -0.5 * (jnp.where(form[-1, -1] > -1e-6, form[-1, -1], jnp.nan) + jnp.log(determinant))


def draw(rows: list[Array], normal: Float[Array, "k batch"]) -> Float[Array, "k batch"]:
    """Turn standard normal numbers into a draw of the eliminated variables, the rest being 0."""
    later: list[Array] = []
    for row, shock in zip(rows[::-1], normal[::-1], strict=True):
        pull = row[-1] - sum(row[1 + j] * x for j, x in enumerate(later))
        later.insert(0, pull / row[0] + shock / jnp.sqrt(row[0]))
    return jnp.stack(later)
