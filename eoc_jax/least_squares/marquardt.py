"""The Levenberg-Marquardt step within bounds, as an optax transformation."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from eoc_jax.least_squares.linear import add_diagonal, eliminate, where_lanes
from eoc_jax.xla import stored

Point = Float[Array, "unknowns lanes"]

FIRST_DAMPING = 0.1
AFTER_SUCCESS, AFTER_FAILURE, AFTER_ANOTHERS_KINK = 0.4, 8.0, 2.0


class Box(NamedTuple):
    """What is known of the unknowns. Each field broadcasts to a `Point`.

    Attributes:
        lower: Their lower bounds.
        upper: Their upper bounds.
        reach: About how far a first step may move each.
        kinked: Those in which the objective has kinks, as it has where a switch passes a report.
    """

    lower: Point | float
    upper: Point | float
    reach: Point | float
    kinked: Bool[Any, "unknowns #lanes"]


class Anchor(NamedTuple):
    """The best point so far, from which the next step is taken."""

    point: Point
    value: Float[Array, " lanes"]
    gradient: Point
    curvature: Float[Array, "unknowns unknowns lanes"]


class MarquardtState(NamedTuple):
    anchor: Anchor
    damping: Point


def levenberg_marquardt(box: Box) -> optax.GradientTransformationExtraArgs:
    """Damped Gauss-Newton steps for independent problems, one in each lane of the last axis.

    `update` takes the objective's `value` and its Gauss-Newton `curvature` beside the gradient. A point
    that is no better than the best is not built on: its update leads to a shorter step from the best.
    Clip the updated point to the box.
    """

    def init(point: Any) -> MarquardtState:
        zeros = jnp.zeros_like(point)
        anchor = Anchor(point, zeros[0] + jnp.inf, zeros, zeros[:, None] * zeros[None])
        return MarquardtState(anchor, zeros + FIRST_DAMPING)

    def update(updates: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Point, MarquardtState]:
        here = Anchor(params, extra["value"], updates, extra["curvature"])
        better = here.value < state.anchor.value
        anchor = stored(where_lanes(better, here, state.anchor))
        # At a minimum on a kink, most steps fail. Damping all unknowns alike would halt the smooth ones too.
        overshot = box.kinked & (here.gradient * state.anchor.gradient < 0)
        growth = jnp.where(overshot | ~stored(overshot.any(0, keepdims=True)), AFTER_FAILURE, AFTER_ANOTHERS_KINK)
        damping = jnp.clip(state.damping * jnp.where(better[None], AFTER_SUCCESS, growth), 1e-12, 1e12)
        # An unknown that presses against its bound stays there, and the others step without it.
        at_lower = (anchor.point <= box.lower) & (anchor.gradient >= 0)
        free = ~at_lower & ~((anchor.point >= box.upper) & (anchor.gradient <= 0))
        # The second term holds back an unknown that has almost no effect, and so almost no curvature.
        stiffness = jnp.stack([anchor.curvature[k, k] for k in range(len(params))])
        stiffness = stiffness + anchor.value[None] / box.reach**2
        damping, stiffness, free = stored((damping, stiffness, free))
        curvature = jnp.where(free[:, None] & free[None], anchor.curvature, 0.0)
        gradient = jnp.where(free, anchor.gradient, 0.0)
        system = jnp.concatenate(stored([add_diagonal(curvature, damping * stiffness), gradient[:, None]]), 1)
        target = anchor.point - eliminate(system, len(params))[:, 0]
        # Aiming past the bound lets the caller's clip land on it exactly, whatever the rounding.
        target = jnp.where(free, target, jnp.where(at_lower, anchor.point - box.reach, anchor.point + box.reach))
        return target - params, MarquardtState(anchor, damping)

    return optax.GradientTransformationExtraArgs(init, update)
