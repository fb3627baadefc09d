"""The Levenberg-Marquardt step within bounds, as an optax transformation."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jaxtyping import Array, Float

from eoc_jax.least_squares.linear import add_diagonal, eliminate, where_lanes

Point = Float[Array, "unknowns lanes"]


class Anchor(NamedTuple):
    """The best point so far, from which the next step is taken."""

    point: Point
    value: Float[Array, " lanes"]
    gradient: Point
    curvature: Float[Array, "unknowns unknowns lanes"]


class MarquardtState(NamedTuple):
    anchor: Anchor
    damping: Float[Array, " lanes"]


def levenberg_marquardt(lower: Any, upper: Any) -> optax.GradientTransformationExtraArgs:
    """Damped Gauss-Newton steps for independent problems, one in each lane of the last axis.

    `update` takes the objective's `value` and its Gauss-Newton `curvature` beside the gradient. A point
    that is no better than the last is not built on: the next update leads to a shorter step from the last.
    """

    def init(point: Any) -> MarquardtState:
        zeros = jnp.zeros_like(point)
        anchor = Anchor(point, zeros[0] + jnp.inf, zeros, zeros[:, None] * zeros[None])
        return MarquardtState(anchor, zeros[0] + 0.2)

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> tuple[Point, MarquardtState]:
        here = Anchor(params, extra["value"], gradient, extra["curvature"])
        better = here.value < state.anchor.value
        anchor = where_lanes(better, here, state.anchor)
        damping = jnp.clip(jnp.where(better, 0.4 * state.damping, 8 * state.damping), 1e-9, 1e9)
        free = ~jnp.where(anchor.gradient > 0, anchor.point <= lower, anchor.point >= upper)
        curvature = jnp.where(free[:, None] & free[None], anchor.curvature, 0.0)
        diagonal = jnp.stack([anchor.curvature[k, k] for k in range(len(params))])
        system = add_diagonal(curvature, damping[None] * (0.5 * diagonal + 30 * anchor.value[None]))
        system = jnp.concatenate([system, jnp.where(free, anchor.gradient, 0.0)[:, None]], axis=1)
        target = jnp.clip(anchor.point - eliminate(system, len(params))[:, 0], lower, upper)
        return target - params, MarquardtState(anchor, damping)

    return optax.GradientTransformationExtraArgs(init, update)
