"""Reading grows linearly: 100,000 against 1,000,000 simulated rows, and a folder of 100 files against 1,000.

python benchmarks/reading.py [--repeats 3] [--only rows|files]
"""

import argparse
import os
import platform
import resource
import statistics
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from eoc_jax.readers import ReadingNote, read_study

SIZES = (100_000, 1_000_000)
FOLDER_SIZES = (100, 1000)
REPORTS = 20
FORMS = ("plain", "semicolons, decimal commas, cp1250", "timestamps")


def write(path: Path, rows: int, form: str) -> None:
    """Nearly every time is distinct, which is the reader's worst case."""
    rng = np.random.default_rng(0)
    person = np.arange(rows) // REPORTS
    frame = pd.DataFrame(
        {
            "participant": np.char.add("Ştefan ", person.astype(str)),
            "group": person // 5,
            "time": rng.uniform(0, 3600, rows).round(4),
            "CII": rng.integers(0, 8, rows),
            "CIF": rng.integers(0, 8, rows),
        }
    )
    if form == "timestamps":
        frame["time"] = pd.Timestamp("2024-03-04 10:00") + pd.to_timedelta(frame["time"], unit="s")
    european = {"sep": ";", "decimal": ",", "encoding": "cp1250"} if "semicolons" in form else {}
    frame.to_csv(path, index=False, **european)


def write_folder(folder: Path, files: int, form: str) -> None:
    """A file a person, as PsychoPy writes it: a row of instructions, then the trials. The columns differ."""
    rng = np.random.default_rng(0)
    folder.mkdir()
    for person in range(files):
        started = np.arange(REPORTS) * 20 + rng.uniform(5, 10, REPORTS)
        trials = {"trials.thisN": range(REPORTS), "rate.started": started, "sure.response": rng.integers(0, 8, REPORTS)}
        trials |= {f"extra{number}.rt": rng.uniform(0, 2, REPORTS) for number in rng.choice(30, 15, replace=False)}
        frame = pd.concat([pd.DataFrame({"intro.started": [0.01]}), pd.DataFrame(trials)])
        frame = frame.assign(participant=f"s{person}").sample(frac=1, axis=1, random_state=person)
        frame.to_csv(folder / f"s{person}_task.csv", index=False, encoding="utf-8-sig")


def measure(path: Path, size: int) -> tuple[float, float, float]:
    """Seconds on the clock and of the processor, and the growth of peak memory in MB (as Linux counts it)."""
    warnings.simplefilter("ignore", ReadingNote)
    if path.is_dir():
        options, ratings = {"time": "rate.started", "measure": "sure.response"}, REPORTS * size
    else:
        options, ratings = {"encoding": "cp1250" if "semicolons" in path.name else None, "origin": "group"}, 3 * size
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start, processor_start = time.perf_counter(), time.process_time()
    study = read_study(path, **options)
    seconds = time.perf_counter() - start, time.process_time() - processor_start
    assert len(study.value) == ratings
    return *seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--only", choices=("rows", "files"))
    args = parser.parse_args()
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, pandas {pd.__version__}")
    cases = [*((form, write, SIZES, "rows") for form in FORMS), ("folder", write_folder, FOLDER_SIZES, "files")]
    # A new process for each step, so that none inherits another's peak memory.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for form, writer, sizes, unit in (case for case in cases if args.only in (None, case[3])):
            paths = [Path(folder) / f"{form} {size}" for size in sizes]
            list(pool.map(writer, paths, sizes, [form] * 2))
            # The sizes take turns, so that a busy spell of the machine slows both.
            runs = list(pool.map(measure, paths * args.repeats, sizes * args.repeats))
            medians = []
            for turn, size in enumerate(sizes):
                clock, processor, memory = zip(*runs[turn::2], strict=True)
                medians.append(np.array([statistics.median(clock), statistics.median(processor), max(memory)]))
                print(
                    f"{form}, {size:,} {unit}: {medians[-1][0]:.2f} s on the clock, {medians[-1][1]:.2f} s of the "
                    f"processor ({min(processor):.2f} to {max(processor):.2f}), {max(memory):.0f} MB"
                )
            ratios = medians[1] / medians[0]
            print(
                "  ten times the {}: {:.1f} times the clock, {:.1f} the processor, {:.1f} the memory".format(
                    unit, *ratios
                )
            )


if __name__ == "__main__":
    main()
