"""Draws back each person's level over time, which the sweep integrates out."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import tight_scan
from inference.model.data import Data, PerReport
from inference.sampling.kalman import Symmetric, Variances, future


def draw_level(left: PerReport, variances: Variances, data: Data, normal: Float[Array, "slots 2 series"]) -> PerReport:
    """The first level plus the shifts so far, given what is `left` of the latent ratings beside the curve."""

    def step(last: tuple[Array, Array], slot: tuple) -> tuple[tuple[Array, Array], Array]:
        (information, evidence), seen, precision, shift, fresh, memory, shock = slot
        information = Symmetric(*(part + precision for part in information))
        level, drift = last[0], memory * last[1]
        covariance = Symmetric(shift, 0 * shift, fresh).combined(information)[0]
        pull = [
            part + precision * seen - own for part, own in zip(evidence, information.times(level, drift), strict=True)
        ]
        moved, root = covariance.times(*pull), jnp.sqrt(covariance.level)
        slant = covariance.both / jnp.maximum(root, 1e-12)
        level += moved[0] + root * shock[0]
        drift += moved[1] + slant * shock[0] + jnp.sqrt(jnp.maximum(covariance.drift - slant**2, 0.0)) * shock[1]
        return (level, drift), level

    memory = variances.memory.at[0].set(0.0)
    shift, fresh = variances.shift.at[0].set(variances.level), variances.drift * (1 - memory**2)
    slots = future(left, variances, data.mask), left, data.mask / variances.noise, shift, fresh, memory, normal
    return tight_scan(step, (0 * variances.drift, 0 * variances.drift), slots)[1]
