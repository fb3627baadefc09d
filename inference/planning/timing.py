"""How long a plan will take: estimated from a short trial, and then from its own pace."""

import math
import time
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from eoc_jax import devices
from eoc_jax.progress import Progress
from inference.analysis import set_up
from inference.model.data import padded_shape
from inference.model.defaults import Structure
from inference.model.priors import Priors
from inference.planning.grid import plan_replicate, study_of
from inference.planning.replicates import Job, recall
from inference.sampling.chains import Sweeps
from inference.sampling.workers import running_on

_CHAINS = 4
_USUAL_ITERATIONS = 1500  # Until some replicates have finished, and can say.
_OTHER_WORK = 700  # Warm-up, each person's draws and the Bayes factor, in iterations' worth of time.
_TIMED = 100


class Estimate(NamedTuple):
    """Seconds for the `waiting` replicates, one at a time: as `likely`, and at `most`, if none converges."""

    waiting: int
    finished: int
    likely: float
    most: float

    def __str__(self) -> str:
        if not self.waiting:
            return f"All {self.finished:,} simulated studies are finished already."
        kept = f" ({self.finished:,} more are finished already)" if self.finished else ""
        worst = f", or up to {spoken(self.most)} if chains are slow to converge" if self.most > self.likely else ""
        return (
            f"Simulated studies to analyse: {self.waiting:,}{kept}. One at a time, that will take roughly "
            f"{spoken(self.likely)}{worst}."
        )


def estimate(jobs: Sequence[Job], executor: Executor | None, folder: Path | None) -> Estimate:
    """Time a few sweeps of the smallest waiting design where the jobs will run, and scale that up."""
    outcomes = [recall(plan_replicate, job, folder) for job in jobs]
    waiting = [job for job, outcome in zip(jobs, outcomes, strict=True) if outcome is None]
    if not waiting:
        return Estimate(0, len(jobs), 0.0, 0.0)
    smallest = min(waiting, key=_size)
    compiling, sweep = executor.submit(trial, smallest).result() if executor else trial(smallest)
    sweep *= sum(map(_size, waiting)) / _size(smallest)
    compiling *= len(set(map(_shape, waiting)))
    budget = smallest["max_draws"]
    usual = np.mean([outcome["iterations"] for outcome in outcomes if outcome] or [_USUAL_ITERATIONS])
    likely, most = (compiling + sweep * (_OTHER_WORK + count) for count in (min(float(usual), budget), budget))
    return Estimate(len(waiting), len(jobs) - len(waiting), likely, most)


def trial(job: Job) -> tuple[float, float]:
    """The seconds that the sampler takes to compile for this job, and for one iteration of all chains."""
    prepared, _, prior = set_up(study_of(job), None, Priors(**job["priors"]), Structure())
    available = devices.select(None)
    sampler = Sweeps(prepared.data, prior, _CHAINS, np.random.default_rng(0), available)
    with running_on(available[0]):
        began = time.perf_counter()
        sampler.compile()
        ready = time.perf_counter()
        sampler.draw(1, _TIMED)
    return ready - began, (time.perf_counter() - ready) / _TIMED


def with_time_left(progress: Progress) -> Progress:
    """Add the time left to each stage's name, once a few replicates have shown the pace."""
    marks: list[float] = []

    def report(stage: str, done: int, total: int) -> None:
        marks.append(time.monotonic())
        if len(marks) > 4 and done < total:
            stage += f", about {spoken((marks[-1] - marks[0]) / (len(marks) - 1) * (total - done))} left"
        progress(stage, done, total)

    return report


def spoken(seconds: float) -> str:
    """A duration, no more exactly than it is known.

    >>> [spoken(x) for x in (20, 600, 10_000, 400_000)]
    ['a minute', '10 minutes', '3 hours', '5 days']
    """
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * length:
            return f"{round(seconds / length):,} {unit}"
    return "a minute"


def _shape(job: Job) -> tuple[int, int]:
    """As the sampler pads it."""
    return padded_shape(job["reports"], job["people"])


def _size(job: Job) -> int:
    return math.prod(_shape(job))
