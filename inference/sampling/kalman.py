"""A Kalman filter for the drift and the report noise of every series at once. Each pass is linear in the reports."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import over_rows
from inference.model.data import PerReport, PerSeries

Columns = Float[Array, "slots *columns series"]


class Filter(NamedTuple):
    """In each slot: the share of drift that is kept, the gain, and 1 over the surprise's standard deviation, or 0."""

    memory: PerReport
    gain: PerReport
    weight: PerReport

    def whiten(self, columns: Columns) -> Columns:
        """The standardised surprises, which are independent."""

        def step(drift: Array, slot: tuple[Array, Filter]) -> tuple[Array, Array]:
            seen, (memory, gain, weight) = slot
            surprise = seen - memory * drift
            return memory * drift + gain * surprise, weight * surprise

        return jax.lax.scan(step, jnp.zeros_like(columns[0]), (columns, self))[1]

    def against_steps(self, white: Columns) -> Columns:
        """The product of these whitened columns with a whitened step that starts in each slot."""

        def step(later: tuple[Array, Array], slot: tuple[Array, Filter]) -> tuple[tuple[Array, Array], Array]:
            pull, own = _pull_back(later[0], slot)
            return (pull, later[1] + own), later[1] + own

        zero = jnp.zeros_like(white[0])
        return jax.lax.scan(step, (zero, zero), (white, self), reverse=True)[1]

    def against_spikes(self, white: Columns) -> Columns:
        """The same for a whitened spike in each slot: the transpose of `whiten`."""
        return jax.lax.scan(_pull_back, jnp.zeros_like(white[0]), (white, self), reverse=True)[1]

    def among(self, curves: Float[Array, "slots columns"]) -> Float[Array, "columns columns"]:
        """The products of these curves, whitened, summed over the series. Every series has the same curves."""

        # What the later slots add to a squared length, for a unit of drift that the filter takes from this slot.
        def backwards(later: Array, slot: Filter) -> tuple[Array, Array]:
            return slot.memory**2 * (slot.weight**2 + later * (1 - slot.gain) ** 2), later

        def forwards(drift: Array, slot: tuple[Array, ...]) -> tuple[Array, Array]:
            seen, memory, gain, link = slot
            return (1 - gain) * memory * drift + gain * seen[:, None], drift @ link

        memory, gain, weight = self
        later = jax.lax.scan(backwards, jnp.zeros_like(gain[0]), self, reverse=True)[1]
        link = memory * (gain * (1 - gain) * later - weight**2)
        start = jnp.zeros_like(gain, shape=(curves.shape[1], gain.shape[1]))
        with_earlier = jax.lax.scan(forwards, start, (curves, memory, gain, link))[1]
        half = curves.T @ (0.5 * (weight**2 + gain**2 * later).sum(1, keepdims=True) * curves + with_earlier)
        return half + half.T

    def squares(self) -> tuple[PerReport, PerReport]:
        """The squared length of a whitened step that starts in each slot, and of a whitened spike there."""

        # What the later slots add to that length is `a x**2 + 2 b x + c`, where the filter falls short by `x`.
        def step(later: tuple, slot: Filter) -> tuple[tuple, tuple[Array, Array]]:
            (a, b, c), (memory, gain, weight) = later, slot
            spike = weight**2 + gain**2 * a
            a, b, lost = weight**2 + a * (1 - gain) ** 2, b * (1 - gain), 1 - memory
            return (memory**2 * a, memory * (a * lost + b), (a * lost + 2 * b) * lost + c), (a + 2 * b + c, spike)

        zero = jnp.zeros_like(self.gain[0])
        return jax.lax.scan(step, (zero, zero, zero), self, reverse=True)[1]

    def log_normaliser(self) -> PerSeries:
        """Of the density, less its powers of 2 pi."""
        return over_rows(jnp.log(jnp.where(self.weight > 0, self.weight, 1.0)))


def _pull_back(pull: Array, slot: tuple[Array, Filter]) -> tuple[Array, Array]:
    """The transpose of one step of `whiten`."""
    seen, (memory, gain, weight) = slot
    own = weight * seen + gain * pull
    return memory * (pull - own), own


def filter_of(drift: PerSeries, noise: PerReport, memory: PerReport, mask: PerReport) -> Filter:
    """Given the variances of the drift and of each report's noise."""

    def step(variance: Array, slot: tuple[Array, ...]) -> tuple[Array, tuple[Array, Array]]:
        noise, memory, present = slot
        variance = drift + memory**2 * (variance - drift)
        precision = present / (variance + noise)
        return variance * (1 - variance * precision), (variance * precision, jnp.sqrt(precision))

    return Filter(memory, *jax.lax.scan(step, drift, (noise, memory, mask.astype(noise.dtype)))[1])
