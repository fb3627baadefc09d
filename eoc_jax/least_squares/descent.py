"""Downhill from many starts at once, by the default step or by any optax optimiser."""

from typing import Any

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Bool, Float

from eoc_jax.least_squares.linear import where_lanes
from eoc_jax.least_squares.marquardt import levenberg_marquardt
from eoc_jax.least_squares.problem import Point
from eoc_jax.least_squares.projection import Objective, Solution

# Without the curvature, an optimiser needs this many steps for each of Levenberg-Marquardt's.
FIRST_ORDER_STEPS = 10


def descend(
    objective: Objective,
    start: Point,
    forced: Bool[Array, " #lanes"],
    steps: int,
    optimizer: optax.GradientTransformation | None,
) -> tuple[Solution, Float[Array, " lanes"]]:
    """The best solution on the way from each start, and the best objective before the last quarter of it."""
    # The unforced model keeps both switches at 1, which means never.
    lower = jnp.where((jnp.arange(5) >= 3)[:, None] & ~forced[None], 1, 0).astype(start.dtype)
    if optimizer is None:
        rule = levenberg_marquardt(0.0, 1.0)
    else:
        rule, steps = _in_each_lane(optimizer, objective), steps * FIRST_ORDER_STEPS

    def step(index: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        point, state, best, earlier = carry
        here, gradient, curvature = objective.expand(point)
        updates, state = rule.update(gradient, state, point, value=here.objective, curvature=curvature)
        best = where_lanes(here.objective < best.objective, here, best)
        earlier = jnp.where(index < steps - steps // 4, best.objective, earlier)
        return jnp.clip(point + updates.astype(point.dtype), lower, 1), state, best, earlier

    worst = jnp.full_like(start[0], jnp.inf)
    nothing = Solution(start, worst, worst, jnp.zeros_like(start, shape=(6, len(worst))), worst)
    return jax.lax.fori_loop(0, steps, step, (start, rule.init(start), nothing, worst))[2:]


def _in_each_lane(
    optimizer: optax.GradientTransformation, objective: Objective
) -> optax.GradientTransformationExtraArgs:
    """Give each lane its own copy, so that a shared norm or line search cannot tie the series together."""
    rule = optax.with_extra_args_support(optimizer)

    def update_one(gradient: Array, state: Any, point: Array, value: Array, problem: Any) -> Any:
        alone = objective._replace(problem=jax.tree.map(lambda x: x[..., None], problem))

        def value_fn(x: Array) -> Array:
            return alone.value(jnp.clip(x, 0, 1)[:, None])[0]

        return rule.update(gradient, state, point, value=value, grad=gradient, value_fn=value_fn)

    def update(gradient: Any, state: Any, params: Any = None, **extra: Any) -> Any:
        each = jax.vmap(update_one, in_axes=-1, out_axes=-1)
        return each(gradient, state, params, extra["value"], objective.problem)

    return optax.GradientTransformationExtraArgs(jax.vmap(rule.init, in_axes=-1, out_axes=-1), update)
