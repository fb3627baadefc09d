"""The two compiled programs: explore many starts in float32, then refine the best in the wanted precision.

A lane is one start of one series. Lanes lie on the last axis, start after start, where a CPU vectorises them.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from eoc_jax.basis import Shape
from eoc_jax.least_squares.descent import Optimizer, descend
from eoc_jax.least_squares.linear import where_lanes
from eoc_jax.least_squares.marquardt import Box
from eoc_jax.least_squares.problem import Point, Problem, shape_at
from eoc_jax.least_squares.projection import Projected, Solution
from eoc_jax.least_squares.starts import CANDIDATES, STARTS, candidate

EXPLORING_STEPS = 8
REFINING_STEPS = 32
# With less, float32 cannot solve for the amplitudes well enough to rank the starts.
EXPLORING_RIDGE = 1e-5

Starts = tuple[Point, Point]


class Settings(NamedTuple):
    """The options that can change without compiling again."""

    ridge: Float[Any, ""]
    unforced_rounds: Int[Any, ""]
    forced_rounds: Int[Any, ""]
    refining_steps: Int[Any, ""]
    origin: Int[Any, " 5"]


class Found(NamedTuple):
    """One model's fit of each series, in unit time and unit scale."""

    solution: Solution
    shape: Shape
    settled: Bool[Array, " series"]


def refine(problem: Problem, starts: Starts, settings: Settings, optimizer: Optimizer) -> Found:
    """The unforced and the forced fit, on an axis before that of the series."""
    series = problem.time.shape[1]
    start = jnp.concatenate(starts, axis=1).astype(problem.time.dtype)
    objective = Projected(_tile(problem, 2), settings.ridge)
    box = _box(jnp.arange(2 * series) >= series, start)
    best, settled = descend(objective, start, box, settings.refining_steps, optimizer)
    both = Found(best, shape_at(best.point, objective.data), settled)
    return jax.tree.map(lambda x: x.reshape(*x.shape[:-1], 2, series), both)


def explore(problem: Problem, settings: Settings, optimizer: Optimizer) -> Starts:
    """The best shape found for each series without forcing, and with it."""
    series = problem.time.shape[1]
    objective = Projected(_tile(problem, STARTS), jnp.maximum(settings.ridge, EXPLORING_RIDGE))
    objective = jax.tree.map(lambda x: x.astype(jnp.float32), objective)

    def play_round(turn: Array, carry: tuple[Any, ...]) -> tuple[Any, ...]:
        unforced, best, lowest = carry

        def screen(number: Array, kept: tuple[Array, Array]) -> tuple[Array, Array]:
            point = candidate(best, turn, number, settings.origin)
            value = objective.value(point)
            return where_lanes(value < kept[1], (point, value), kept)

        nothing = _tile((best, jnp.full_like(lowest, jnp.inf)), STARTS)
        start, _ = jax.lax.fori_loop(0, CANDIDATES, screen, nothing)
        reached, _ = descend(objective, start, _box((turn >= 0)[None], start), EXPLORING_STEPS, optimizer)
        points, values = reached.point.reshape(5, STARTS, series), reached.objective.reshape(STARTS, series)
        winner = jnp.take_along_axis(points, values.argmin(0)[None, None], axis=1)[:, 0]
        winner = jnp.stack([*winner[:3], winner[3:].min(0), winner[3:].max(0)])
        best, lowest = where_lanes(values.min(0) < lowest, (winner, values.min(0)), (best, lowest))
        return jnp.where(turn < 0, best, unforced), best, lowest

    corner = jnp.ones_like(objective.ridge, shape=(5, series))
    first = (corner, corner, corner[0] * jnp.inf)
    unforced, forced, _ = jax.lax.fori_loop(-settings.unforced_rounds, settings.forced_rounds, play_round, first)
    return unforced, forced


def _box(forced: Bool[Array, " #lanes"], like: Point) -> Box:
    """The unit cube. The unforced model keeps both switches at 1, which means never."""
    switches = (jnp.arange(5) >= 3)[:, None]
    return Box((switches & ~forced[None]).astype(like.dtype), 1.0, reach=0.13, kinked=switches)


def _tile(tree: Any, times: int) -> Any:
    return jax.tree.map(lambda x: jnp.concatenate([x] * times, axis=-1), tree)
