"""Whole commands, from start to report, against the first release, with which they take turns.

python -m benchmarks.whole_run [--data DIR] [--rows run real fit] [--seeds 3] [--keep-old]

It needs a git clone. Both sides use this Python and its libraries. Finished runs are kept, so it can be stopped and
given again. DIR holds the folders `studies` and `bang2017`; without it, the real studies are left out.
"""

import argparse
import compileall
import hashlib
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.real_studies import CONTROLS, PUSHED, STUDIES
from benchmarks.timing import OUT, figure, machine, publish, repeat, spread, table
from eoc_cli.status import DONE, NOT_CONVERGED
from eoc_jax.environment import PROGRAMS
from inference.planning.replicates import Job, Outcome, run_replicates

RELEASE = "35660fe"
PACKAGES = ("eoc_jax", "inference", "eoc_cli")
ROOT, KEPT = OUT.parents[1], OUT / "whole_run"
HOMES = {"old": KEPT / RELEASE, "new": ROOT}
ROWS = ("run", "real", "fit")


def install() -> None:
    """Unpack the release beside the checkout. Both get their bytecode, as pip would give them."""
    if not HOMES["old"].exists():
        archive = subprocess.check_output(["git", "archive", RELEASE, *PACKAGES], cwd=ROOT)
        KEPT.mkdir(parents=True, exist_ok=True)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(draft := tempfile.mkdtemp(dir=KEPT), filter="data")
        os.rename(draft, HOMES["old"])
    for home in HOMES.values():
        for package in PACKAGES:
            compileall.compile_dir(home / package, quiet=1)


def source() -> str:
    """Changes with the checkout's code, so that kept runs are of the code that is there."""
    files = sorted(file for package in PACKAGES for file in (ROOT / package).rglob("*.py"))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:12]


def cases(rows: list[str], data: Path | None) -> Iterator[tuple[str, str, list[str]]]:
    """Each one's row, name and command."""

    def real(name: str) -> list[str]:
        assert data is not None
        file = data.absolute() / ("bang2017" if name.startswith("partner") else "studies") / f"{name}.csv"
        return ["run", str(file), "--scale", *map(str, STUDIES[name].scale)]

    if "fit" in rows:
        yield "fit", "`eoc fit`, 171 series", ["fit", str(ROOT / "eoc_jax" / "example.csv")]
    if "run" in rows:
        yield "run", "`eoc run`, bundled study", ["run"]
    if "run" in rows and data:
        yield "run", "`eoc run`, `partner_drop`", real("partner_drop")
    if "real" in rows and data:
        yield from (("real", name, real(name)) for name in PUSHED | CONTROLS)


def run_command(job: Job) -> Outcome:
    """With an empty compile cache and again with what that left. The real studies run once, and share a cache."""
    is_real = job["row"] == "real"
    with tempfile.TemporaryDirectory() as scratch:
        cache = KEPT / "caches" / "{side}-{source}-{seed}".format(**job) if is_real else Path(scratch, "cache")
        runs = {turn: _once(job, cache, Path(scratch, turn)) for turn in ("first", "cached")[: 1 if is_real else 2]}
    print(job["side"], job["name"], job["seed"], json.dumps(runs), file=sys.stderr)
    return runs


def _once(job: Job, cache: Path, out: Path) -> Outcome:
    home, ended = HOMES[job["side"]], []
    settings = {name: value for name, value in os.environ.items() if name != PROGRAMS}
    search = os.pathsep.join(filter(None, [str(home), os.environ.get("PYTHONPATH")]))
    settings |= {"JAX_COMPILATION_CACHE_DIR": str(cache), "PYTHONPATH": search}
    words = [sys.executable, "-m", "eoc_cli", *job["words"], "--seed", str(job["seed"]), "--out", str(out)]
    timing = repeat(lambda: ended.append(subprocess.run(words, env=settings, cwd=home, capture_output=True)), 1)
    if ended[0].returncode not in (DONE, NOT_CONVERGED):
        raise RuntimeError(f"{' '.join(words)} failed in {home}:\n{ended[0].stderr.decode(errors='replace')}")
    return {
        "wall": timing.wall,
        "processor": timing.processor,
        "megabytes": sum(file.stat().st_size for file in out.glob("posterior/*")) / 1e6,
        "converged": ended[0].returncode == DONE,
    }


def compare(runs: pd.DataFrame, quantity: str) -> list[str]:
    """Each side's sum for a seed, and the ratio of those sums."""
    old, new = (runs[runs["side"] == side].groupby("seed")[quantity].sum() for side in HOMES)
    return [spread(x.tolist()) for x in (old, new, old / new)]


def report(runs: pd.DataFrame) -> list[str]:
    real = runs["row"] == "real"
    runs = runs.assign(name=runs["name"].mask(real, f"`eoc run`, {runs['name'][real].nunique()} real studies in turn"))
    times, sizes = [], []
    for (name, turn), own in runs.groupby(["name", "turn"], sort=False):
        done = [f"{x.sum()} of {len(x)}" for x in (own["converged"][own["side"] == side] for side in HOMES)]
        processor = own.groupby("side")["processor"].sum()
        ratio = figure(processor["old"] / processor["new"])
        times.append([name, turn, *compare(own, "wall"), ratio, ", ".join(done) if own["megabytes"].any() else ""])
        if turn == "first" and own["megabytes"].any():
            sizes.append([name, *compare(own, "megabytes")])
    header = ("command", "run", f"{RELEASE} (s)", "now (s)", "times as fast", "in processor time", "converged")
    return [
        table(header, times),
        *([table(("`posterior/` of", f"{RELEASE} (MB)", "now (MB)", "times smaller"), sizes)] if sizes else []),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", metavar="DIR", type=Path, default=os.environ.get("EOC_PUBLIC_DATA"))
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS, help="run also gives the size of posterior/")
    parser.add_argument("--seeds", metavar="N", type=int, default=3, help="use the seeds from 0 to N - 1")
    parser.add_argument("--keep-old", action="store_true", help="reuse the release's times from runs with this flag")
    options = parser.parse_args()
    install()
    sources = {"old": RELEASE if options.keep_old else source(), "new": source()}
    jobs = [
        {"row": row, "name": name, "words": words, "seed": seed, "side": side, "source": sources[side]}
        for seed in range(options.seeds)
        for row, name, words in cases(options.rows, options.data)
        for side in list(HOMES)[:: -1 if seed % 2 else 1]
    ]
    if not jobs:
        parser.error("there is nothing to run: give --data, other --rows or more --seeds")
    outcomes = run_replicates(run_command, jobs, folder=KEPT / "runs")
    if any(job["row"] == "real" for job in jobs):
        shutil.rmtree(KEPT / "caches", ignore_errors=True)
    runs = [job | run | {"turn": turn} for job, x in zip(jobs, outcomes, strict=True) for turn, run in x.items()]
    publish(
        "whole_run",
        machine("numpyro", "ml_dtypes") + " The release's times may be from an earlier run." * options.keep_old,
        f"Wall time of the whole process, as the median and range over {options.seeds} seeds. A first run has an empty "
        "compile cache, and a cached run has what the first left. The last column counts the runs of each side.",
        *report(pd.DataFrame(runs)),
    )


if __name__ == "__main__":
    main()
