"""The sweep's effective draws a second beside NUTS on the same model, and how a sweep's cost grows.

python -m benchmarks.sampling
"""

import argparse
import statistics
from typing import NamedTuple

import jax
import numpy as np

import eoc_jax
from benchmarks.timing import Timing, figure, machine, publish, repeat, spread, table
from eoc_jax.devices import cores, select
from eoc_jax.progress import silent
from inference.analysis import set_up
from inference.model.data import Prepared
from inference.model.defaults import Prior, Structure
from inference.results.draws import HEADLINE, describe_population
from inference.sampling.chains import Sweeps
from inference.sampling.convergence import Budget, until_converged
from inference.sampling.nuts import Nuts
from inference.sampling.sweep import Draw
from inference.sampling.workers import running_on

SWEEPS = 50


class Run(NamedTuple):
    """Seconds on the wall, on the processors and for compiling, and the worst R-hat and ESS."""

    wall: float
    processor: float
    compiling: float
    rhat: float
    ess: float


def problem(**design: object) -> tuple[Prepared, Prior]:
    """A simulated study."""
    prepared, _, prior = set_up(eoc_jax.simulate(**design)[0], None, None, Structure())
    return prepared, prior


def run(kernel: str, seed: int, most: int, device: str) -> Run:
    """Sample until the chains converge, or for `most` iterations. NUTS runs a chain a core, the sweep four."""
    (prepared, prior), rng, devices = problem(), np.random.default_rng(seed), select(device)
    chains = max(cores(), 2) if kernel == "nuts" else 4
    sampler = (
        Nuts(prepared, prior, chains, rng, devices)
        if kernel == "nuts"
        else Sweeps(prepared.data, prior, chains, rng, devices)
    )

    def watch(draws: Draw) -> dict[str, np.ndarray]:
        population = describe_population(draws.state, prepared.data, prior)
        return {name: population[name] for name in HEADLINE}

    compiling, found = repeat(sampler.compile, 1), []
    timing = repeat(lambda: found.append(until_converged(sampler, Budget(kernel, chains, 500, most), watch, silent)), 1)
    return Run(timing.wall, timing.processor, compiling.wall, *found[0].convergence)


def compare(runs: dict[str, list[Run]]) -> str:
    """A row a sampler, with medians and ranges over its runs."""
    speeds = {name: [run.ess / run.wall for run in each] for name, each in runs.items()}
    rows = []
    for name, each in runs.items():
        walls, processors, compiling, rhats, sizes = map(list, zip(*each, strict=True))
        quality = spread(sizes), spread(rhats, "{:.3f}".format), spread(speeds[name])
        ratio = statistics.median(speeds["sweep"]) / statistics.median(speeds[name])
        rows.append(
            [name, len(each), figure(compiling[0]), *Timing(walls, processors).cells(), *quality, figure(ratio)]
        )
    times = ["compiling s", "wall s", "processor s"]
    return table(["sampler", "runs", *times, "smallest ESS", "R-hat", "ESS a second", "sweep over it"], rows)


def growth(device: str) -> str:
    """The time of one sweep of four chains."""
    rows, first = [], None
    for people, reports in ((57, (11, 16)), (570, (11, 16)), (57, (110, 160))):
        prepared, prior = problem(people=people, reports=reports)
        sampler = Sweeps(prepared.data, prior, 4, np.random.default_rng(0), select(device))
        sampler.compile()
        timing = repeat(lambda: sampler.draw(1, SWEEPS), 3)  # noqa: B023
        first = first or timing
        rows.append([people, "{} to {}".format(*reports), *timing.cells(), figure(timing.wall / first.wall)])
    return table(["series", "reports", f"wall s, {SWEEPS} sweeps of 4 chains", "processor s", "times the first"], rows)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    options.add_argument("--nuts-draws", type=int, default=500, help="the most draws of each NUTS chain")
    options.add_argument("--repeats", type=int, default=2, help="runs of each sampler")
    args = options.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)
    runs: dict[str, list[Run]] = {"sweep": [], "nuts": []}
    with running_on(select(args.device)[0]):
        # The sides take turns, so that a machine whose speed varies treats them alike.
        for seed in range(args.repeats):
            for kernel, most in (("sweep", 50_000), ("nuts", args.nuts_draws)):
                runs[kernel].append(run(kernel, seed, most, args.device))
        publish("sampling", machine("numpyro", device=args.device), compare(runs), growth(args.device))


if __name__ == "__main__":
    main()
