"""The sweep's effective draws a second beside NUTS, and how its cost grows with the study and with its design.

python -m benchmarks.sampling [--data DIR] [--parts nuts growth designs]
"""

import argparse
import itertools
import statistics
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

import eoc_jax
import inference
from benchmarks.real_studies import real_study
from benchmarks.timing import figure, machine, peak_megabytes, publish, repeat, spread, table
from eoc_jax.devices import cores, select
from eoc_jax.progress import silent
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.results.draws import HEADLINE, describe_population
from inference.sampling.chains import Sampler, Sweeps
from inference.sampling.convergence import Convergence, assess
from inference.sampling.nuts import Nuts
from inference.sampling.workers import joined, running_on

PARTS = ("nuts", "growth", "designs")
SWEEPS = 100
SIZES = ((60, 20), (600, 20), (60, 200))  # People and reports.
DESIGNS = {
    "plain": {},
    "a schedule": {"schedule": (0, 1, 0, 1), "shuffle": True},
    "two covariates": {"covariates": [eoc_jax.Covariate("age"), eoc_jax.Covariate("hand", levels=("left", "right"))]},
    "the same people in two conditions": {"people": 28, "p": {"easy": 1, "hard": 2}, "same_people": True},
}


class Run(NamedTuple):
    """A sampler's time and diagnostics, and the population's median as the sampler holds it."""

    wall: float
    found: Convergence
    centre: Float[np.ndarray, " population"]


def race(study: eoc_jax.Study, seed: int, seconds: float, device: str, pilot: Run | None = None) -> Run:
    """Warm up and sample until the chains converge or time is up: four of the sweep, or one a core of NUTS.

    NUTS cannot leave the reading that it starts in, so it is given the answer of a `pilot`, at no charge.
    """
    (prepared, _, prior), rng = set_up(study, None, None, Structure()), np.random.default_rng(seed)
    sampler: Sampler = (
        Nuts(prepared, prior, max(cores(), 2), rng, select(device), pilot.centre)
        if pilot
        else Sweeps(prepared.data, prior, 4, rng, select(device))
    )
    sampler.compile()
    began, parts = time.perf_counter(), []
    sampler.warm_up(silent)
    while True:
        parts.append(sampler.draw(50, 1 if pilot else 4))
        draws = joined(parts, axis=1)
        population = describe_population(draws.state, prepared.data, prior)
        found, spent = assess({name: population[name] for name in HEADLINE}), time.perf_counter() - began
        if found.reached or spent > seconds:
            return Run(spent, found, np.median(draws.state.population, axis=(0, 1)))
        if len(parts).bit_count() == 1:
            sampler.learn(draws)


def against_nuts(studies: dict[str, eoc_jax.Study], seeds: int, seconds: float, device: str) -> str:
    """The samplers take turns, and each seed gives one ratio. Warm-up counts, and compiling does not."""
    rows = []
    for name, study in studies.items():
        race(study, 0, 0, device)  # The check of convergence, which both use, must compile too.
        runs = {kernel: [] for kernel in ("sweep", "nuts")}
        for seed, kernel in itertools.product(range(seeds), runs):
            runs[kernel].append(race(study, seed, seconds, device, runs["sweep"][-1] if kernel == "nuts" else None))
            print(name, kernel, seed, *runs[kernel][-1][:2], file=sys.stderr)
        speeds = {kernel: np.array([x.found.min_ess / x.wall for x in own]) for kernel, own in runs.items()}
        for kernel, own in runs.items():
            walls, found, _ = zip(*own, strict=True)
            cells = walls, [x.min_ess for x in found], speeds[kernel], speeds["sweep"] / speeds[kernel]
            rows.append([name, kernel, f"{sum(x.reached for x in found)}/{seeds}", *map(spread, cells)])
    return table(["study", "sampler", "converged", "wall s", "smallest ESS", "ESS a second", "sweep over it"], rows)


def growth(seeds: int, device: str) -> str:
    """A whole `infer`, once it is compiled. The sizes take turns. Memory is the process's peak after a first run."""
    walls, sweeps, converged = ({size: [] for size in SIZES} for _ in range(3))
    peaks = {}
    for seed, size in itertools.product(range(seeds), SIZES):
        study, _ = eoc_jax.simulate(people=size[0], reports=size[1], seed=seed)
        inference.infer(study, draws=1, max_draws=1, device=device)
        began = time.perf_counter()
        found = inference.infer(study, seed=seed, device=device)
        walls[size].append(time.perf_counter() - began)
        sweeps[size].append(found.provenance["sampling"]["iterations"])
        converged[size].append(found.summary()["verdict"] != "not converged")
        peaks.setdefault(size, peak_megabytes())
        del found
    rows = []
    for size in SIZES:
        each = spread(sweeps[size]), spread(walls[size])
        ratio = statistics.median(walls[size]) / statistics.median(walls[SIZES[0]])
        rows.append([*size, f"{sum(converged[size])}/{seeds}", *each, figure(ratio), figure(peaks[size])])
    return table(["people", "reports", "converged", "sweeps a chain", "wall s", "ratio of medians", "peak MB"], rows)


def designs(device: str) -> str:
    """The processor time of a sweep, for 56 series. The designs take turns."""
    samplers, times = {}, {name: [] for name in DESIGNS}
    for name, design in DESIGNS.items():
        prepared, _, prior = set_up(eoc_jax.simulate(**{"people": 56} | design)[0], None, None, Structure())
        samplers[name] = Sweeps(prepared.data, prior, 1, np.random.default_rng(0), select(device))
        samplers[name].compile()
    for _ in range(9):
        for name, sampler in samplers.items():
            times[name].append(1000 * repeat(lambda: sampler.draw(1, SWEEPS), 1).processor / SWEEPS)  # noqa: B023
    medians = {name: statistics.median(each) for name, each in times.items()}
    rows = [[name, figure(median), figure(median / medians["plain"])] for name, median in medians.items()]
    return table(["design", "processor ms a sweep", "times the plain one"], rows)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    options.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    options.add_argument("--data", type=Path, metavar="DIR", help="as for benchmarks.real: adds a real study")
    options.add_argument("--minutes", type=float, default=30, help="after which a sampler is stopped")
    options.add_argument("--seeds", type=int, default=3, help="runs of each sampler, and studies of each size")
    options.add_argument("--real-only", action="store_true", help="race NUTS on the real study alone")
    args = options.parse_args()
    if args.real_only and not args.data:
        options.error("--real-only needs --data")
    studies = {} if args.real_only else {"simulated": eoc_jax.simulate()[0]}
    if args.data:
        studies["partner_drop"] = real_study(args.data, "partner_drop")
    parts = {
        "nuts": lambda: against_nuts(studies, args.seeds, 60 * args.minutes, args.device),
        "growth": lambda: growth(args.seeds, args.device),
        "designs": lambda: designs(args.device),
    }
    with running_on(select(args.device)[0]):
        publish("sampling", machine("numpyro", device=args.device), *(parts[name]() for name in args.parts))


if __name__ == "__main__":
    main()
