"""A Kalman filter for what a person does of their own accord: a level that shifts, a drift, and report noise."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.xla import tight_scan
from inference.model.data import PerReport, PerSeries

Columns = Float[Array, "slots columns series"]


class Symmetric(NamedTuple):
    """A symmetric 2 by 2 matrix over the level and the drift."""

    level: Array
    both: Array
    drift: Array

    def determinant(self) -> Array:
        """Never below 0, whatever rounding does."""
        return jnp.maximum(self.level * self.drift - self.both**2, 0.0)

    def times(self, level: Array, drift: Array) -> tuple[Array, Array]:
        """The product with a vector."""
        return self.level * level + self.both * drift, self.both * level + self.drift * drift

    def combined(self, other: "Symmetric") -> tuple["Symmetric", Array]:
        """`inverse(inverse(self) + other)` and `det(1 + self other)`. Neither matrix needs an inverse."""
        own = self.determinant()
        trace = self.level * other.level + 2 * self.both * other.both + self.drift * other.drift
        scale = 1 + jnp.maximum(trace, 0.0) + own * other.determinant()
        parts = self.level + own * other.drift, self.both - own * other.both, self.drift + own * other.level
        return Symmetric(*(part / scale for part in parts)), scale


class Belief(NamedTuple):
    """A normal distribution of the level and the drift."""

    level: Array
    drift: Array
    covariance: Symmetric

    def advanced(self, shift: PerSeries, memory: PerSeries, drift: PerSeries) -> "Belief":
        """One slot later, given the variances of a shift and of the drift."""
        old = self.covariance
        covariance = Symmetric(old.level + shift, memory * old.both, drift + memory**2 * (old.drift - drift))
        return Belief(self.level, memory * self.drift, covariance)

    def updated(self, seen: Array, noise: PerSeries, mask: PerSeries) -> tuple["Belief", Array, PerSeries]:
        """After a report with this variance. Also its surprise, and the precision of that."""
        old = self.covariance
        level, drift = old.level + old.both, old.both + old.drift
        precision = mask / (level + drift + noise)
        surprise = seen - self.level - self.drift
        covariance = Symmetric(
            old.level - level * level * precision,
            old.both - level * drift * precision,
            old.drift - drift * drift * precision,
        )
        gains = level * precision, drift * precision
        return (
            Belief(self.level + gains[0] * surprise, self.drift + gains[1] * surprise, covariance),
            surprise,
            precision,
        )


class Variances(NamedTuple):
    """Of the first level, of the drift, and in each slot of report noise and a shift. `memory` is the drift's."""

    level: float
    drift: PerSeries
    noise: PerReport
    shift: PerReport
    memory: PerReport

    def first_belief(self, like: Array) -> Belief:
        """Before any report."""
        zero = jnp.zeros_like(self.drift)
        return Belief(jnp.zeros_like(like), jnp.zeros_like(like), Symmetric(zero + self.level, zero, self.drift))


def whiten(columns: Columns, variances: Variances, mask: PerReport) -> tuple[Columns, PerSeries]:
    """The columns' standardised surprises, and the log normaliser of the density, less its powers of 2 pi."""

    def step(belief: Belief, slot: tuple[Array, ...]) -> tuple[Belief, tuple[Array, Array]]:
        row, noise, shift, memory, present = slot
        belief, surprise, precision = belief.advanced(shift, memory, variances.drift).updated(row, noise, present)
        return belief, (surprise * jnp.sqrt(precision), precision)

    slots = columns, variances.noise, variances.shift, variances.memory, mask.astype(columns.dtype)
    white, precision = tight_scan(step, variances.first_belief(columns[0]), slots)[1]
    return white, 0.5 * jnp.log(jnp.where(mask, precision, 1.0)).sum(0)


def future(left: PerReport, variances: Variances, mask: PerReport) -> tuple[Symmetric, tuple[PerReport, PerReport]]:
    """What the later reports say of the level and the drift in each slot: a precision, and it times a mean."""

    def step(known: tuple, slot: tuple[Array, ...]) -> tuple[tuple, tuple]:
        (information, evidence), (seen, precision, shift, memory) = known, slot
        information = Symmetric(*(part + precision for part in information))
        level, drift = (part + precision * seen for part in evidence)
        fresh = variances.drift * (1 - memory**2)
        blurred, scale = information.combined(Symmetric(shift, 0 * shift, fresh))
        evidence = (
            ((1 + information.drift * fresh) * level - information.both * fresh * drift) / scale,
            ((1 + information.level * shift) * drift - information.both * shift * level) / scale * memory,
        )
        return (Symmetric(blurred.level, blurred.both * memory, blurred.drift * memory**2), evidence), known

    zero = jnp.zeros_like(variances.drift)
    slots = left, mask / variances.noise, variances.shift, variances.memory
    return tight_scan(step, (Symmetric(zero, zero, zero), (zero, zero)), slots, reverse=True)[1]
