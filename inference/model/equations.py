"""The model's equations, which the NumPyro model and the sampler share. All hold in any units."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from eoc_jax.basis import Shape, Width, forced_columns, free_columns
from eoc_jax.numerics import sincos
from inference.model.links import Scalar, Values

COURSE_TERMS = 6
GROUP_WAVES = 6
_PRACTICE_TIME = 0.12


class Noise(NamedTuple):
    """Standard deviations: of a usual report, of a wild one, and of drift."""

    usual: Values
    wild: Values
    drift: Values


def shape(relaxation_time: Values, period: Values, damping: Values, m: Values, n: Values) -> Shape:
    """The paper's parameters, from those that have priors."""
    frequency = 2 * jnp.pi / period
    return Shape(damping * frequency, frequency**2, 1 / relaxation_time, m, jnp.maximum(n, m))


def free_curves(elapsed: Values, span: Scalar, own: Shape) -> dict[str, Values]:
    """What one point of each amplitude adds to a person's curve, `elapsed` after their first report."""
    _, start, swing, slope = free_columns(elapsed, own.alpha, own.beta, own.beta1)
    return {"start": start, "swing": swing, "slope": slope, "trend": elapsed / span}


def forced_curves(time: Values, own: Shape, width: Width) -> dict[str, Values]:
    """What one point of each amplitude of the forcing adds to it."""
    return dict(zip(("p", "kick"), forced_columns(time, own, width), strict=True))


def course_terms(time: Values, elapsed: Values) -> list[Values]:
    """The terms of the course that a study shares, in unit time: early practice, and waves too smooth for a step."""
    waves = _cosines(time, COURSE_TERMS - 1)
    return [3 * jnp.exp(-elapsed / _PRACTICE_TIME), *(wave / k**2 for k, wave in enumerate(waves, 1))]


def group_waves(time: Values) -> list[Values]:
    """The terms of a group's drift, in unit time. They fall off as a random walk's do."""
    return [wave / k for k, wave in enumerate(_cosines(time, GROUP_WAVES), 1)]


def noise(
    unrest: Values, drift_share: Values, drift_time: Scalar, wild_size: Scalar, floor: Scalar, spacing: Scalar
) -> Noise:
    """`unrest` is what a report adds to the one two before it, which data fix whatever the drift's share."""
    variance = unrest**2 / (1 - drift_share * jnp.exp(-2 * spacing / drift_time))
    usual = floor**2 + variance * (1 - drift_share)
    variances = usual, 4 * usual + wild_size**2, variance * drift_share
    return Noise(*map(jnp.sqrt, variances))


def wander(shock: Float[Array, "slots people"], memory: Float[Array, "slots people"]) -> Float[Array, "slots people"]:
    """An Ornstein-Uhlenbeck path of unit variance, which keeps the share `memory` from one slot to the next."""

    def step(level: Array, slot: tuple[Array, Array]) -> tuple[Array, Array]:
        kept, fresh = slot
        # The inner `where` keeps the gradient finite between two reports at one time.
        level = kept * level + jnp.where(kept < 1, jnp.sqrt(jnp.where(kept < 1, 1 - kept**2, 1.0)), 0.0) * fresh
        return level, level

    return jax.lax.scan(step, 0 * memory[0] * shock[0], (memory.at[0].set(0.0), shock))[1]


def group_probit(probit: Values, spread: Scalar, standard: Values) -> Values:
    """The probit of a group's chance of forcing, stretched so that the mean over groups stays the prevalence."""
    return probit * jnp.sqrt(1 + spread**2) + spread * standard


def weighted(weights: Mapping[str, Values] | Float[Array, "terms ..."], terms: Mapping[str, Values] | list) -> Values:
    """The sum of terms times their weights, matched by name or by position."""
    keys: list[Any] = list(terms if isinstance(terms, Mapping) else range(len(terms)))
    first, *others = (weights[key] * terms[key] for key in keys)
    return sum(others, first)


def _cosines(time: Values, count: int) -> list[Values]:
    first = sincos(jnp.pi * time)[1]
    waves = [jnp.ones_like(first), first]
    while len(waves) <= count:
        waves.append(2 * first * waves[-1] - waves[-2])
    return waves[1:]
