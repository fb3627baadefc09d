"""The time that the fit's exponentials and sines would take with nothing around them."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from benchmarks.timing import repeat
from eoc_jax.compiler_options import CPU_OPTIONS
from eoc_jax.least_squares.search import EXPLORING_STEPS, REFINING_STEPS
from eoc_jax.least_squares.starts import CANDIDATES, CYCLE, STARTS
from eoc_jax.numerics import sincos
from eoc_jax.xla import stored

LENGTH, LANES, LOOPS = 16, 128, 2000
# Shapes evaluated for one series at effort 1, in each precision.
EVALUATIONS = {"float32": (1 + CYCLE) * STARTS * (CANDIDATES + EXPLORING_STEPS), "float64": 2 * REFINING_STEPS}


@partial(jax.jit, compiler_options=CPU_OPTIONS)
def _evaluate(s: Array) -> Array:
    """Three exponentials, a sine and a cosine of each elapsed time, as one evaluation of a shape needs."""

    def once(_: Array, x: Array) -> Array:
        sine, cosine = sincos(x)
        return stored(jnp.exp(-x) * sine + jnp.exp(-2 * x) * cosine + jnp.exp(-3 * x))

    return jax.lax.fori_loop(0, LOOPS, once, s)


def seconds_a_series() -> float:
    """Processor time on a CPU for one series of 16 reports."""
    seconds = 0.0
    for dtype, count in EVALUATIONS.items():
        with jax.enable_x64(True), jax.default_device(jax.devices("cpu")[0]):
            s = np.random.default_rng(0).random((3, LENGTH, LANES)).astype(dtype)
            timing = repeat(lambda s=s: _evaluate(s).block_until_ready(), 6)  # type: ignore[misc]
        seconds += count * timing.processor / (LOOPS * LANES)
    return seconds
