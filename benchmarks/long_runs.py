"""What the long, resumable benchmarks share."""

import argparse
import sys
from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd
from scipy.stats import binomtest

from benchmarks.timing import OUT, table
from eoc_cli.options import whole
from eoc_cli.pool import pool_of
from inference.planning.replicates import Job, Outcome, recall, run_replicates


def parser(description: str, name: str) -> argparse.ArgumentParser:
    """The options of every long run."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--out", type=Path, default=OUT / name, help="delete it to start afresh")
    options.add_argument("--finished", action="store_true", help="report the finished replicates, and run no more")
    options.add_argument("--workers", type=whole(1), default=1, help="analyse this many studies at once")
    return options


def run(work: Callable[[Job], Outcome], jobs: Sequence[Job], args: argparse.Namespace) -> list[Outcome]:
    """Each job with its outcome."""
    folder = args.out / "replicates"
    if args.finished:
        jobs = [job for job in jobs if recall(work, job, folder)]
    with pool_of(args.workers) as executor:
        outcomes = run_replicates(work, jobs, executor=executor, folder=folder, progress=_count)
    return [job | outcome for job, outcome in zip(jobs, outcomes, strict=True)]


def _count(stage: str, done: int, total: int) -> None:
    print(f"{done}/{total}", end="\r", file=sys.stderr)


def reliability(people: pd.DataFrame) -> str:
    """A table of the share truly `forced` in each bin of `prob`."""
    bins = people.groupby(pd.cut(people["prob"], [0, 0.1, 0.3, 0.5, 0.7, 0.9, 1], include_lowest=True), observed=True)
    rows = [[f"{part['prob'].mean():.2f}", f"{part['forced'].mean():.2f}", len(part)] for _, part in bins]
    return table(["mean `prob_forced`", "share truly forced", "people"], rows)


def share(hits: int, count: int, interval: bool = False) -> str:
    """Such as `3/40 (7.5%)`, with the exact 95% interval where the trials are independent."""
    if not count:
        return "-"
    low, high = binomtest(int(hits), count).proportion_ci()
    return f"{hits}/{count} ({hits / count:.1%}" + (f"; {low:.0%} to {high:.0%})" if interval else ")")
