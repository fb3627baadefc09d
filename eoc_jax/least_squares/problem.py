"""Each series in its own unit time and unit scale, and the bounds of its shape."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from eoc_jax.basis import Shape
from eoc_jax.schedule import Switches
from eoc_jax.units import Padded, Units

# Rates in unit time, in which the reports run from 0 to 1.
SLOWEST_FREQUENCY = 0.5
SLOWEST_RELAXATION = 0.1
# A sigmoid that is this many widths after the last report barely reaches it.
SIGMOID_REACH = 4.0

# A shape as a point of the unit cube: damping, frequency, relaxation, and the two switches of the forcing.
Point = Float[Array, "5 lanes"]


class Problem(NamedTuple):
    """What the compiled search knows of each series.

    Attributes:
        time: From 0 at the first report to 1 at the last.
        value: Ratings with mean 0 and standard deviation 1.
        mask: 1 for a report and 0 for padding.
        log_fastest: Log of the highest rate that the reports can show: pi over their mean spacing.
        width: Of the sigmoid; `None` for a Heaviside step.
        switches: When a schedule changes the levels; `None` without one.
        jumps: By how much, in units of each kind's largest change.
    """

    time: Float[Any, "reports series"]
    value: Float[Any, "reports series"]
    mask: Float[Any, "reports series"]
    log_fastest: Float[Any, " series"]
    width: Float[Any, " series"] | None
    switches: Float[Any, "switches series"] | None = None
    jumps: Float[Any, "switches kinds series"] | None = None


class Changes(NamedTuple):
    """A schedule, counted from each series' first level, so that its columns do not repeat the equilibrium's."""

    switches: Switches
    first: Float[np.ndarray, "series kinds"]
    largest: Float[np.ndarray, "series kinds"]

    def of(self, rows: Int[np.ndarray, " chosen"]) -> "Changes":
        return jax.tree.map(lambda x: x[rows], self)


def changes_of(switches: Switches) -> Changes:
    """Padded to a power of two, so that studies share their compiled programs."""
    always = switches.times == -np.inf
    first = np.where(always[..., None], switches.jumps, 0.0)
    padding = (0, 0), (0, 2 ** (always.shape[1] - 1).bit_length() - always.shape[1])
    times = np.pad(np.where(always, np.inf, switches.times), padding, constant_values=np.inf)
    jumps = np.pad(switches.jumps - first, (*padding, (0, 0)))
    largest = _positive(abs(jumps).max(1))
    return Changes(Switches(times, jumps / largest[:, None]), first.sum(1), largest)


def units_of(padded: Padded) -> Units:
    """Units that depend on one series alone, each of shape `(series, 1)`."""
    time, value, mask = padded
    origin, low = time[:, :1], value.min(1, keepdims=True)
    # Moments are taken within the range, where no square overflows.
    reach = _positive(value.max(1, keepdims=True) - low)
    within = (value - low) / reach
    mean, deviation = (f(within, axis=1, where=mask, keepdims=True) for f in (np.mean, np.std))
    return Units(origin, _positive(time[:, -1:] - origin), low + reach * mean, reach * _positive(deviation))


def pose(padded: Padded, units: Units, width: float, changes: Changes | None = None) -> Problem:
    """The problem of series that each have reports at several times."""
    time = _snap(units.to_unit(padded.time, "time"))
    value = np.where(padded.mask, _snap(units.to_unit(padded.value, "rating")), 0.0)
    gaps = (np.diff(time) > 0).sum(1)
    return Problem(
        time.T,
        value.T,
        padded.mask.T.astype(float),
        np.log(np.pi * gaps),
        _snap(units.to_unit(width, "duration"))[:, 0] if width else None,
        _snap(units.to_unit(changes.switches.times, "time")).T if changes else None,
        _snap(changes.switches.jumps).transpose(1, 2, 0) if changes else None,
    )


def shape_at(point: Point, problem: Problem) -> Shape:
    """Map the unit cube onto all shapes within the bounds: rates on a log scale, times on a linear one.

    A switch at 1 never happens. The switches may be in either order, since exchanging them only changes
    the sign of `p` and `kick`; so the search can turn an onset into an end.
    """
    damping, frequency, relaxation, *switches = point

    def rate(share: Array, slowest: float) -> Array:
        return slowest * jnp.exp(share * (problem.log_fastest - math.log(slowest)))

    end = 1.0 if problem.width is None else 1 + SIGMOID_REACH * problem.width
    return Shape(
        rate(damping, 1.0) - 1,
        rate(frequency, SLOWEST_FREQUENCY) ** 2,
        rate(relaxation, SLOWEST_RELAXATION),
        *(jnp.where(share < 1, share * end, jnp.inf) for share in switches),
    )


def _positive(x: np.ndarray) -> np.ndarray:
    return np.where(x > 0, x, 1.0)


def _snap(x: np.ndarray) -> np.ndarray:
    """Drop the last bits, which differ between seconds and minutes and could steer the search elsewhere."""
    return np.round(x * 2.0**30) / 2.0**30
