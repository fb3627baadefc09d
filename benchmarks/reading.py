"""Reading grows linearly: time and memory at 100,000 and 1,000,000 simulated rows.

python benchmarks/reading.py [--repeats 3]
"""

import argparse
import os
import platform
import resource
import statistics
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

from eoc_jax.readers import read_study

SIZES = (100_000, 1_000_000)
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


def measure(path: Path, rows: int) -> tuple[float, float]:
    """Seconds, and the growth of the process's peak memory in MB (as Linux counts it)."""
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    start = time.perf_counter()
    study = read_study(path, encoding="cp1250" if "semicolons" in path.name else None, origin="group")
    seconds = time.perf_counter() - start
    assert len(study.value) == 3 * rows
    return seconds, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before) / 1000


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    repeats = parser.parse_args().repeats
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}, pandas {pd.__version__}")
    # A new process for each step, so that none inherits another's peak memory.
    pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for form in FORMS:
            medians = []
            for rows in SIZES:
                path = Path(folder) / f"{form}.csv"
                pool.submit(write, path, rows, form).result()
                seconds, memory = zip(*pool.map(measure, [path] * repeats, [rows] * repeats), strict=True)
                medians.append(np.array([statistics.median(seconds), max(memory)]))
                spread = f"{min(seconds):.2f} to {max(seconds):.2f}"
                print(f"{form}, {rows:,} rows: {medians[-1][0]:.2f} s ({spread}), {max(memory):.0f} MB")
            slower, larger = medians[1] / medians[0]
            print(f"  ten times the rows: {slower:.1f} times the time, {larger:.1f} times the memory")


if __name__ == "__main__":
    main()
