"""`fit`: least squares for every series of a study."""

import math
from collections.abc import Sequence

import numpy as np
import optax
from numpy.typing import DTypeLike

from eoc_jax.devices import select
from eoc_jax.least_squares.batches import Program, batches, bucket, compiled, solve
from eoc_jax.least_squares.options import check
from eoc_jax.least_squares.problem import changes_of, pose, units_of
from eoc_jax.least_squares.results import Fits
from eoc_jax.least_squares.search import REFINING_STEPS, Settings
from eoc_jax.least_squares.starts import CYCLE, scramble
from eoc_jax.least_squares.table import Table
from eoc_jax.progress import Progress, silent
from eoc_jax.study import Study
from eoc_jax.units import pad

RIDGE = 1e-5


def fit(
    study: Study,
    *,
    measure: str | Sequence[str] | None = None,
    width: float = 0.0,
    effort: float = 1.0,
    optimizer: optax.GradientTransformation | None = None,
    ridge: float = RIDGE,
    dtype: DTypeLike = "float64",
    device: str | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> Fits:
    """Fit the general model to each series on its own, with and without forcing.

    Least squares describes a series. Eleven parameters follow a dozen reports closely whether or not there
    was a forcing, so ask `inference.infer` whether there was. Where the study has a schedule, that gives the
    times of the forcing.

    Args:
        study: From `read_study` or `simulate`.
        measure: Fit only this measure, or these.
        width: 0 for a Heaviside step, or the width of a sigmoid in the study's unit of time.
        effort: Multiplies the number of starts, which is 64 a series, and the time taken.
        optimizer: Any optax optimiser, such as `optax.adam(0.02)`, in place of Levenberg-Marquardt.
            It moves five numbers between 0 and 1.
        ridge: The weight of the squared amplitudes beside the squared residuals. It may be 0.
        dtype: `"float64"`, or `"float32"` for GPUs that are slow in float64.
        device: `"cpu"` or `"gpu"`; by default JAX's choice. All visible devices of that kind are used.
        seed: Chooses the starts.
        progress: Called as `progress(stage, done, total)`.

    Returns:
        A row for every series, with a `status` that says how its fit ended or why it has none.
    """
    check(study, width=width, effort=effort, optimizer=optimizer, ridge=ridge, dtype=dtype, seed=seed)
    precision, devices = np.dtype(dtype), tuple(select(device))
    unforced_rounds, forced_rounds = (np.int32(math.ceil(count * effort)) for count in (1, CYCLE))
    refining_steps = np.int32(REFINING_STEPS * (1 if effort >= 0.5 else 0.5))
    settings = Settings(np.asarray(ridge, precision), unforced_rounds, forced_rounds, refining_steps, scramble(seed))
    study = study if measure is None else study.select(measure)
    table = Table(study, width)
    lengths = bucket(np.diff(study.offsets)[table.pending])
    changes = changes_of(study.switches()) if study.schedule else None
    stepped = changes.switches.jumps.shape[1:] if changes else ()
    programs = [
        Program(int(length), width > 0, precision, optimizer, devices, stepped) for length in np.unique(lengths)
    ]
    for program in programs:
        progress("Compiling the fit", 0, 0)
        compiled(program)
    done = 0
    for program in programs:
        for rows in batches(table.pending[lengths == program.length], program):
            progress("Fitting", done, len(lengths))
            padded = pad(study, rows, program.length)
            units, own = units_of(padded), changes and changes.of(rows)
            fitted = solve(program, pose(padded, units, width, own), settings)
            # The squares of absurd ratings may be infinite, which is the right answer.
            with np.errstate(over="ignore", invalid="ignore"):
                table.enter(rows, padded, units, own, *fitted)
            done += len(rows)
    progress("Fitting", done, done)
    return Fits(study, table.to_frame())
