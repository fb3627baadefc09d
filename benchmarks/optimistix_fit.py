"""The optimistix baseline: its Levenberg-Marquardt on the objective of `eoc_jax.fit`, compiled and batched."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import jax.numpy as jnp
import lineax
import numpy as np
import optimistix
from jaxtyping import Array

from benchmarks.scipy_fit import starting_points
from eoc_jax import Study, basis
from eoc_jax.compiler_options import CPU_OPTIONS
from eoc_jax.devices import cores, select
from eoc_jax.least_squares.problem import Problem, pose, shape_at, units_of
from eoc_jax.units import pad

# A batch runs as long as its slowest series, so this cap sets the time.
STEPS = 64


def prepare(study: Study, ridge: float, device: str | None) -> Callable[[int], np.ndarray]:
    """Compile, and return a function from a number of starts to each series' objective and sum of squares.

    It gets what speeds up our own fit: the closed forms, the compiler's options and a thread a core.
    """
    padded = pad(study, np.arange(len(study)), int(study.series["reports"].max()))
    units = units_of(padded)
    problem = pose(padded, units, 0.0)
    # Cholesky on the normal equations is several times as fast here as the default, QR.
    solver: Any = optimistix.LevenbergMarquardt(1e-6, 1e-6, linear_solver=lineax.Normal(lineax.Cholesky()))

    def columns(angles: Array, series: Problem) -> Array:
        # The solver takes no bounds, so a sine folds the line onto each side of the cube.
        return series.mask * jnp.stack(basis.columns(series.time, shape_at(0.5 + 0.5 * jnp.sin(angles), series)))

    def residuals(x: Array, series: Problem) -> Array:
        return jnp.concatenate([x[5:] @ columns(x[:5], series) - series.value, ridge**0.5 * x[5:]])

    def solve(angles: Array, series: Problem) -> Array:
        first = columns(angles, series)
        amplitudes = jnp.linalg.solve(first @ first.T + ridge * jnp.eye(6), first @ series.value)
        start = jnp.concatenate([angles, amplitudes])
        found: Any = optimistix.least_squares(residuals, solver, start, series, max_steps=STEPS, throw=False)
        squares = residuals(found.value, series) ** 2
        return jnp.nan_to_num(jnp.stack([squares.sum(), squares[:-6].sum()]), nan=jnp.inf)

    target = select(device)[0]
    on_cpu = target.platform == "cpu"
    batched = jax.jit(jax.vmap(jax.vmap(solve, -1, -1), (0, None)), compiler_options=CPU_OPTIONS if on_cpu else None)
    angles = np.arcsin(2 * np.stack([starting_points(16, seed=row) for row in range(len(study))], -1) - 1)

    def call(some: np.ndarray) -> np.ndarray:
        with jax.enable_x64(True):
            return np.asarray(batched(*jax.device_put((some, problem), target)))

    def run(starts: int) -> np.ndarray:
        # A CPU core takes one start of all series at a time, and a GPU all starts at once.
        with ThreadPoolExecutor(cores()) as pool:
            scores = np.concatenate(list(pool.map(call, np.split(angles[:starts], starts if on_cpu else 1))))
        return scores[scores[:, 0].argmin(0), :, np.arange(len(study))] * units.spread**2

    call(angles[:1])
    return run
