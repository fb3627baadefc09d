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
    SigmoidTransform,
    Transform,
)

Scalar = Float[Any, ""]
Values = Float[Array, "..."]

MOST_LINGERING = 0.75
MOST_VARIATION = 1.0


class Limits(NamedTuple):
    """What the design of a study fixes, where it lasts 1 and its rating scale spans 1.

    Attributes:
        spacing: The usual time between two reports.
        earliest, latest: The bounds of the typical onset; equal where it is known.
        shortest: The least time that a forcing lasts.
        end: The known end of the forcing, or NaN.
        shortest_period, longest_period: The bounds of the undamped period.
        smallest_p: A typical drop or rise below it is too small to count as forcing.
        clear_kick: A typical swing of this height is forcing enough, however small the drop.
        idle_kick: Before its link, a typical height within this distance of 0 stands for no swing.
        kick_lost, kick_fades: See `kick_for_height` and `shown`. At 0 and infinity the prior is for the kick itself.
        widest_spread: The largest standard deviation of onsets, and of durations.
        lowest_probit: Of the prevalence. It is that of one person.
        floor: The least standard deviation of report noise.
        largest_item_sd: The bound of `item_sd`. With one push it is out of reach.
    """

    spacing: Scalar
    earliest: Scalar
    latest: Scalar
    shortest: Scalar
    end: Scalar
    shortest_period: Scalar
    longest_period: Scalar
    smallest_p: Scalar
    clear_kick: Scalar
    idle_kick: Scalar
    kick_lost: Scalar
    kick_fades: Scalar
    widest_spread: Scalar
    lowest_probit: Scalar
    floor: Scalar
    largest_item_sd: Scalar

    def beside(self, height: Values) -> "Limits":
        """The limits of a typical drop that comes with a swing so high. One that swings needs no drop to be seen."""
        return self._replace(smallest_p=self.smallest_p / (1 + jnp.minimum((height / self.clear_kick) ** 4, 1e3)))


def normal_cdf(x: Values) -> Values:
    """`jax.scipy.special.ndtr` with half the operations to compile."""
    return 0.5 * jax.lax.erfc(-x * 0.5**0.5)


class NormalCdf(Transform):
    """Makes a standard normal number uniform. Its results are known to exceed `least`."""

    sign = 1

    def __init__(self, least: Scalar | float = 0.0) -> None:
        self.least = least

    @property
    def codomain(self) -> constraints.Constraint:  # type: ignore[override]
        return constraints.interval(self.least, 1.0)

    def __call__(self, x: Any) -> Values:
        return normal_cdf(x)

    def _inverse(self, y: Any) -> Values:
        return ndtri(y)

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Values:
        return norm.logpdf(x)

    def tree_flatten(self) -> tuple:
        return (self.least,), (("least",), {})


class Above(Transform):
    """Bends numbers away from `lowest`, and leaves those far above it as they are."""

    sign = 1
    _BEND = 0.3

    def __init__(self, lowest: Scalar) -> None:
        self.lowest = lowest

    def __call__(self, x: Any) -> Values:
        return self.lowest + self._BEND * jax.nn.softplus((x - self.lowest) / self._BEND)

    def _inverse(self, y: Any) -> Values:
        # A value that is set by hand may lie below.
        above = jnp.maximum((y - self.lowest) / self._BEND, 1e-9)
        return self.lowest + self._BEND * (above + jnp.log(-jnp.expm1(-above)))

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Values:
        return jax.nn.log_sigmoid((x - self.lowest) / self._BEND)

    def tree_flatten(self) -> tuple:
        return (self.lowest,), (("lowest",), {})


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


class TowardsZero(AwayFromZero):
    """The reverse. It gathers all within `reach` of 0 next to it, which makes a normal prior a spike and a slab."""

    def __call__(self, x: Any) -> Values:
        return super()._inverse(x)

    def _inverse(self, y: Any) -> Values:
        return super().__call__(y)

    def log_abs_det_jacobian(self, x: Any, y: Any, intermediates: Any = None) -> Values:
        return -super().log_abs_det_jacobian(y, x)


def real(_: Limits) -> Transform:
    """Any number."""
    return IdentityTransform()


def positive(_: Limits) -> Transform:
    """Log-normal."""
    return ExpTransform()


def share(_: Limits) -> Transform:
    """Logit-normal."""
    return SigmoidTransform()


def widespread(limits: Limits) -> Transform:
    """Probit-normal, but above the lowest prevalence."""
    return ComposeTransform([Above(limits.lowest_probit), NormalCdf(normal_cdf(limits.lowest_probit))])


def visible(limits: Limits) -> Transform:
    """Of either sign, and seldom too small to be seen."""
    return AwayFromZero(limits.smallest_p)


def often_none(limits: Limits) -> Transform:
    """Of either sign, and more often than not next to 0."""
    return TowardsZero(limits.idle_kick)


def in_window(limits: Limits) -> Transform:
    """Between the earliest and the latest onset."""
    stretch = AffineTransform(limits.earliest, limits.latest - limits.earliest, domain=constraints.unit_interval)
    return ComposeTransform([NormalCdf(), stretch])


def lasting(limits: Limits) -> Transform:
    """Log-normal, beyond the shortest duration."""
    return ComposeTransform([ExpTransform(), AffineTransform(limits.shortest, 1.0, domain=constraints.positive)])


def scattered(limits: Limits) -> Transform:
    """A spread of times, from one instant to times that have nothing in common."""
    return _between(0.0, limits.widest_spread)


def bounded(limits: Limits) -> Transform:
    """Log-normal, but bent to stay below the largest size of the items."""
    most = limits.largest_item_sd
    scale = AffineTransform(0.0, most, domain=constraints.unit_interval)
    return ComposeTransform([AffineTransform(-jnp.log(most), 1.0), SigmoidTransform(), scale])


def one_way(_: Limits) -> Transform:
    """A spread of amplitudes, over their typical size, under which most people go the same way."""
    return _between(0.0, MOST_VARIATION)


def partial(_: Limits) -> Transform:
    """A share that stops short of all, or an end would leave no mark."""
    return _between(0.0, MOST_LINGERING)


def observable_period(limits: Limits) -> Transform:
    """Between the bounds of the period, on a log scale."""
    low, high = jnp.log(limits.shortest_period), jnp.log(limits.longest_period)
    stretch = AffineTransform(low, high - low, domain=constraints.unit_interval)
    return ComposeTransform([SigmoidTransform(), stretch, ExpTransform(constraints.interval(low, high))])


def _between(least: Scalar, most: Scalar) -> Transform:
    return ComposeTransform(
        [SigmoidTransform(), AffineTransform(least, most - least, domain=constraints.unit_interval)]
    )
