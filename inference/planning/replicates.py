"""Runs many simulate-and-infer jobs on any executor, and resumes where an earlier run stopped."""

import hashlib
import json
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from pathlib import Path
from typing import Any

from eoc_jax.progress import Progress, silent
from inference.results.storage import replacing
from inference.versions import versions

Job = dict[str, Any]
Outcome = dict[str, Any]


def run_replicates(
    work: Callable[[Job], Outcome],
    jobs: Sequence[Job],
    *,
    executor: Executor | None = None,
    folder: Path | None = None,
    progress: Progress = silent,
) -> list[Outcome]:
    """`work` of each job, in order. Jobs and outcomes are plain JSON, and a job holds its own seed.

    Each outcome is kept in `folder` as it arrives, and is not computed again. Only this process writes
    there, so the executor's workers need no shared disk.
    """
    outcomes = [recall(work, job, folder) for job in jobs]
    waiting = [index for index, outcome in enumerate(outcomes) if outcome is None]
    done = len(jobs) - len(waiting)
    progress("Replicates", done, len(jobs))
    futures = {executor.submit(work, jobs[index]): index for index in waiting} if executor else {}
    # Each future is let go as it arrives. While one is held, Dask computes it again if its worker dies.
    arrivals = map(lambda future: (futures.pop(future), future.result()), as_completed(futures))
    try:
        for index, outcome in arrivals if executor else ((index, work(jobs[index])) for index in waiting):
            text = json.dumps(outcome)
            outcomes[index] = json.loads(text)
            if folder:
                folder.mkdir(parents=True, exist_ok=True)
                with replacing(_path(work, jobs[index], folder)) as temporary:
                    temporary.write_text(text)
            progress("Replicates", done := done + 1, len(jobs))
    finally:
        for future in futures:
            future.cancel()
    return [outcome for outcome in outcomes if outcome is not None]


def recall(work: Callable[[Job], Outcome], job: Job, folder: Path | None) -> Outcome | None:
    """The kept outcome of this job, or None where it is missing or damaged."""
    try:
        return json.loads(_path(work, job, folder).read_text()) if folder else None
    except (FileNotFoundError, ValueError):
        return None


def _path(work: Callable[[Job], Outcome], job: Job, folder: Path) -> Path:
    identity = json.dumps([work.__qualname__, versions()["eoc"], versions()["model"], job], sort_keys=True)
    return folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.json"
