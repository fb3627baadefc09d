"""The links that lead from a normal number to a share, a time or a size, as NumPyro transforms."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.scipy.special import ndtri
from jax.scipy.stats import norm
from jaxtyping import Array, Float
from numpyro.distributions import constraints
from numpyro.distributions.transforms import (
    AffineTransform,
    ComposeTransform,
    ExpTransform,
    IdentityTransform,
    ParameterFreeTransform,
    SigmoidTransform,
    Transform,
)

Scalar = Float[Any, ""]
Values = Float[Array, "..."]

MOST_OFTEN = 0.04
MODEST = 0.05
FINEST_SPREAD = 0.2  # In report spacings.


class Limits(NamedTuple):
    """What the design of a study fixes, where it lasts 1 and its rating scale spans 1.

    Attributes:
        spacing: The usual time between two reports.
        earliest, latest: The bounds of the typical onset; equal where it is known.
        shortest: The least time that a forcing lasts.
        end: The known end of the forcing, or NaN.
        shortest_period, longest_period: The bounds of the undamped period.
        smallest_p: A typical drop or rise below it is too small to count as forcing.
        floor: The least standard deviation of report noise.
    """

    spacing: Scalar
    earliest: Scalar
    latest: Scalar
    shortest: Scalar
    end: Scalar
    shortest_period: Scalar
    longest_period: Scalar
    smallest_p: Scalar
    floor: Scalar


def normal_cdf(x: Values) -> Values:
    """`jax.scipy.special.ndtr` with half the operations to compile."""
    return 0.5 * jax.lax.erfc(-x * 0.5**0.5)


class NormalCdf(ParameterFreeTransform):
    """Makes a standard normal number uniform."""

    codomain = constraints.unit_interval
    sign = 1

    def __call__(self, x: Any) -> Values:
        return normal_cdf(x)

    def _inverse(self, y: Any) -> Values:
        return ndtri(y)

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Values:
        return norm.logpdf(x)


class AwayFromZero(Transform):
    """Pushes numbers outwards by up to `reach`, which thins the density at 0 to a twentieth."""

    sign = 1
    _STEEPNESS = 19

    def __init__(self, reach: Scalar) -> None:
        self.reach = reach

    def __call__(self, x: Any) -> Values:
        return x + self.reach * x / (jnp.abs(x) + self.reach / self._STEEPNESS)

    def _inverse(self, y: Any) -> Values:
        knee = self.reach / self._STEEPNESS
        half = (jnp.abs(y) - self.reach - knee) / 2
        root = jnp.sqrt(half**2 + knee * jnp.abs(y))
        # One root of a quadratic, in whichever form does not cancel.
        return jnp.where(half > 0, jnp.sign(y) * (half + root), knee * y / (root + jnp.abs(half)))

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Values:
        knee = self.reach / self._STEEPNESS
        return jnp.log1p(self.reach * knee / (jnp.abs(x) + knee) ** 2)

    def tree_flatten(self) -> tuple:
        return (self.reach,), (("reach",), {})


def real(_: Limits) -> Transform:
    """Any number."""
    return IdentityTransform()


def positive(_: Limits) -> Transform:
    """Log-normal."""
    return ExpTransform()


def share(_: Limits) -> Transform:
    """Logit-normal."""
    return SigmoidTransform()


def rare(_: Limits) -> Transform:
    """A chance. What happens more often than this allows is noise or drift."""
    return _below(MOST_OFTEN)


def modest(_: Limits) -> Transform:
    """The size of a kick. A larger one, with a slow swing, could stand in for the end of a strong forcing."""
    return _below(MODEST)


def brief(limits: Limits) -> Transform:
    """A spread of times. Were it longer, a forcing could claim each person's own shift, whenever that came."""
    return _below(jnp.maximum(limits.spacing, 0.025))


def uniform_share(_: Limits) -> Transform:
    """Probit-normal, and so uniform under a standard normal."""
    return NormalCdf()


def visible(limits: Limits) -> Transform:
    """Of either sign, and seldom too small to be seen."""
    return AwayFromZero(limits.smallest_p)


def in_window(limits: Limits) -> Transform:
    """Between the earliest and the latest onset."""
    stretch = AffineTransform(limits.earliest, limits.latest - limits.earliest, domain=constraints.unit_interval)
    return ComposeTransform([NormalCdf(), stretch])


def lasting(limits: Limits) -> Transform:
    """Log-normal, beyond the shortest duration."""
    return ComposeTransform([ExpTransform(), AffineTransform(limits.shortest, 1.0, domain=constraints.positive)])


def blurred(limits: Limits) -> Transform:
    """A spread of onsets. Were it finer than reports can show, one late person would settle where the onset lies."""
    least = FINEST_SPREAD * limits.spacing * (limits.earliest < limits.latest)
    return ComposeTransform([ExpTransform(), AffineTransform(least, 1.0, domain=constraints.positive)])


def observable_period(limits: Limits) -> Transform:
    """Between the bounds of the period, on a log scale."""
    low, high = jnp.log(limits.shortest_period), jnp.log(limits.longest_period)
    stretch = AffineTransform(low, high - low, domain=constraints.unit_interval)
    return ComposeTransform([SigmoidTransform(), stretch, ExpTransform(constraints.interval(low, high))])


def _below(most: Scalar) -> Transform:
    return ComposeTransform([SigmoidTransform(), AffineTransform(0.0, most, domain=constraints.unit_interval)])
