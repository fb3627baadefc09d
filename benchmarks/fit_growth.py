"""How the fit's time and memory grow with the number of series and of reports.

python -m benchmarks.fit_growth [--device gpu] [--largest 171000]
"""

import argparse
from dataclasses import replace

import numpy as np
import pandas as pd

import eoc_jax
from benchmarks.timing import Timing, figure, machine, peak_megabytes, publish, repeat, table
from eoc_jax.study import from_reports

SERIES = 171
REPEATS = {1: 15, 10: 5, 100: 2, 1000: 1}


def copies(study: eoc_jax.Study, count: int) -> eoc_jax.Study:
    """The study repeated. The fit does the same work whatever the ratings, and shares none between series."""
    series = pd.concat([study.series] * count, ignore_index=True)
    series["participant"] = series.index.astype(str)
    return replace(study, series=series, time=np.tile(study.time, count), value=np.tile(study.value, count))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", choices=("cpu", "gpu"))
    parser.add_argument("--largest", type=int, default=1000 * SERIES, help="the most series to fit")
    options = parser.parse_args()
    rows = []

    def measure(name: str, study: eoc_jax.Study, repeats: int, base: Timing | None, compiles: bool) -> Timing:
        def run() -> None:
            eoc_jax.fit(study, device=options.device).to_frame()

        if compiles:
            run()
        timing = repeat(run, repeats)
        growth = figure(timing.wall / base.wall) if base else ""
        rows.append((f"{len(study):,}", name, *timing.cells(), growth, figure(peak_megabytes())))
        return timing

    short, _ = eoc_jax.simulate(people=SERIES)
    timings: list[Timing] = []
    for count, repeats in REPEATS.items():
        if count == 1 or count * SERIES <= options.largest:
            last = timings[-1] if timings else None
            timings.append(measure("11 to 16", copies(short, count), repeats, last, compiles=last is None))
    measure("110 to 160", eoc_jax.simulate(people=SERIES, reports=(110, 160))[0], 5, timings[0], compiles=True)
    long = eoc_jax.simulate(people=1, reports=1000)[0].to_frame().assign(participant="long")
    mixed = from_reports(pd.concat([short.to_frame(), long]))
    measure("11 to 16, and one of 1,000", mixed, 5, timings[0], compiles=True)
    publish(
        "fit_growth",
        machine("optax", device=options.device),
        "Simulated series, fitted warm. Times are medians in seconds, with their range. Growth is the wall time "
        "over that of a tenth of the series, and in the last two rows over that of the first. "
        "Memory is the peak of the process up to that row.",
        table(("series", "reports", "wall", "processor", "growth", "peak memory (MB)"), rows),
    )


if __name__ == "__main__":
    main()
