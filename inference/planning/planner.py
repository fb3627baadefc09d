"""`plan`: from a grid of designs to their power."""

from collections.abc import Iterable
from concurrent.futures import Executor
from os import PathLike
from pathlib import Path

import pandas as pd

from eoc_jax.errors import InputError
from eoc_jax.progress import Progress, silent
from eoc_jax.simulation import Design
from inference.model.priors import Priors
from inference.planning import timing
from inference.planning.answer import Plan
from inference.planning.grid import NAMES, Grid, plan_replicate
from inference.planning.replicates import run_replicates
from inference.results.result import Result


def plan(
    assumed: Design | Result | str | PathLike[str] | None = None,
    *,
    people: int | Iterable[int] = (30, 60),
    reports: int | Iterable[int] = (12, 24),
    replicates: int = 50,
    power: float = 0.8,
    priors: Priors | str | PathLike[str] | None = None,
    max_draws: int = 20_000,
    seed: int = 0,
    executor: Executor | None = None,
    folder: str | PathLike[str] | None = None,
    progress: Progress = silent,
) -> Plan:
    """Find how many people, and how many reports each, a study needs to show a forcing.

    For each design this simulates `replicates` studies with the forcing and as many without, and runs `infer`
    on every one. The defaults take hours.

    Args:
        assumed: An `eoc_jax.Design`, whose `people` and `reports` the grid replaces. Or a pilot's `Result`, or
            its file: each replicate then takes its population from one draw of that posterior.
        people: The numbers of participants to try.
        reports: The numbers of reports a person to try.
        replicates: Simulated studies a design, of each kind.
        power: The wanted chance of the verdict `forcing`.
        priors: Those that the analysis will use, as for `infer`.
        max_draws: The budget of each analysis, as for `infer`.
        seed: The same seed gives the same plan, on any executor.
        executor: Any `concurrent.futures` executor, such as Dask's `client.get_executor()`.
        folder: Keeps each finished replicate, so that a stopped or a larger plan goes on from there.
        progress: Called as `progress(stage, done, total)`. Its first stage is the estimate of the time.
    """
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}. Give a concurrent.futures executor; "
            "for Dask that is client.get_executor()."
        )
    grid = Grid(
        assumed,
        people=people,
        reports=reports,
        replicates=replicates,
        power=power,
        priors=priors,
        max_draws=max_draws,
        seed=seed,
    )
    kept = None if folder is None else _made(Path(folder))
    if progress is not silent:
        progress(str(timing.estimate(grid.jobs, executor, kept)), 0, 0)
    return carry_out(grid, executor, kept, progress)


def carry_out(grid: Grid, executor: Executor | None, folder: Path | None, progress: Progress) -> Plan:
    """Run the replicates that `folder` does not hold yet."""
    outcomes = run_replicates(
        plan_replicate, grid.jobs, executor=executor, folder=folder, progress=timing.with_time_left(progress)
    )
    rows = [{name: job[name] for name in NAMES} | outcome for job, outcome in zip(grid.jobs, outcomes, strict=True)]
    table = pd.DataFrame(rows).astype(dict.fromkeys(("m", "m_low", "m_high"), float))
    return Plan(table.sort_values(list(NAMES), ignore_index=True), grid.assumptions)


def _made(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made a folder ({error.strerror}). Choose another.") from error
    return folder
