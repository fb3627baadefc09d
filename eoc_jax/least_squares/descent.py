"""Downhill from many starts at once, by the default step or by any optax optimiser."""

from typing import Any, Protocol, Self, TypeAlias

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from eoc_jax.least_squares.linear import where_lanes
from eoc_jax.least_squares.marquardt import Box, Point, levenberg_marquardt

Optimizer: TypeAlias = optax.GradientTransformation | None

# Without the curvature, an optimiser needs this many steps for each of Levenberg-Marquardt's.
FIRST_ORDER_STEPS = 10


class Objective(Protocol):
    """A sum of squares in each lane. A solution is a pytree of lanes with the fields `point` and `objective`."""

    @property
    def data(self) -> Any:
        """A pytree of all that differs between the lanes."""

    def value(self, point: Point) -> Float[Array, " lanes"]:
        """The objective, for line searches."""

    def expand(self, point: Point) -> tuple[Any, Point, Float[Array, "unknowns unknowns lanes"]]:
        """The solution at `point`, and the gradient and Gauss-Newton curvature there."""

    def unsolved(self, point: Point) -> Any:
        """A solution whose objective is infinite."""

    def _replace(self, *, data: Any) -> Self: ...


def descend(
    objective: Objective, start: Point, box: Box, steps: int | Array, optimizer: Optimizer
) -> tuple[Any, Bool[Array, " lanes"]]:
    """The best solution on the way from each start, and whether the last quarter gained under 1%."""
    if optimizer is None:
        rule = levenberg_marquardt(box)
    else:
        rule, steps = _in_each_lane(optimizer, objective, box), steps * FIRST_ORDER_STEPS

    def step(index: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, state, best, earlier = carry
        here, gradient, curvature = objective.expand(point)
        updates, state = rule.update(gradient, state, point, value=here.objective, curvature=curvature)
        best = where_lanes(here.objective < best.objective, here, best)
        earlier = jnp.where(index < steps - steps // 4, best.objective, earlier)
        return jnp.clip(point + updates.astype(point.dtype), box.lower, box.upper), state, best, earlier

    nothing = objective.unsolved(start)
    _, _, best, earlier = jax.lax.fori_loop(0, steps, step, (start, rule.init(start), nothing, nothing.objective))
    return best, earlier - best.objective <= 0.01 * best.objective + 1e-9


def _in_each_lane(
    optimizer: optax.GradientTransformation, objective: Objective, box: Box
) -> optax.GradientTransformationExtraArgs:
    """Give each lane its own copy, so that a shared norm or line search cannot tie the series together."""
    rule = optax.with_extra_args_support(optimizer)

    def update_one(gradient: Array, state: Any, point: Array, value: Array, data: Any, bounds: Any) -> Any:
        alone = objective._replace(data=jax.tree.map(lambda x: x[..., None], data))

        def value_fn(x: Array) -> Array:
            return alone.value(jnp.clip(x, *bounds)[:, None])[0]

        return rule.update(gradient, state, point, value=value, grad=gradient, value_fn=value_fn)

    def update(updates: Any, state: Any, params: Any = None, **extra: Any) -> Any:
        bounds = [jnp.broadcast_to(x, params.shape) for x in (box.lower, box.upper)]
        each = jax.vmap(update_one, in_axes=-1, out_axes=-1)
        return each(updates, state, params, extra["value"], objective.data, bounds)

    return optax.GradientTransformationExtraArgs(jax.vmap(rule.init, in_axes=-1, out_axes=-1), update)
