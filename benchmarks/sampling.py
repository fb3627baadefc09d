"""Effective draws a second of the sweep kernel and of stock NUTS, and the growth of a sweep's cost.

python -m benchmarks.sampling [--device gpu]
"""

import argparse
import json
import statistics
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
from numpyro.infer import MCMC, NUTS

import eoc_jax
from benchmarks.timing import Timing, figure, machine, publish, python, repeat, spread, table
from eoc_jax.devices import cores, select
from eoc_jax.progress import silent
from inference import likelihood
from inference.analysis import set_up
from inference.chains import BLOCK, Sweeps
from inference.convergence import Convergence, assess, rounds
from inference.data import Data
from inference.defaults import Structure
from inference.model import sample_latent
from inference.nuts import TREE_DEPTH, WARM_UP, Nuts
from inference.parameters import GROUP_EFFECTS, Latent, Prior, amplitudes, chance_probit, dynamics
from inference.population import HEADLINE, describe_population
from inference.workers import working_on

SWEEP = "sweep kernel"
STOCK = "NUTS, every amplitude sampled, `numpyro.infer.MCMC`"
TUNED = "NUTS, every amplitude sampled, our compiler options"
INTEGRATED = "NUTS, integrated model, our compiler options"
COMPILING = ("jaxpr_trace_duration", "jaxpr_to_mlir_module_duration", "backend_compile_duration")


class Run(NamedTuple):
    """Seconds of one run with its warm-up, those of compiling before it, and what it gave."""

    wall: float
    processor: float
    compiling: float
    rhat: float
    ess: float


def straightforward(data: Data, prior: Prior) -> None:
    """The same posterior with every amplitude sampled, non-centred. NUTS needs the indicator summed out."""
    latent = sample_latent(data, prior)
    mean, sd = amplitudes(latent, data, prior)
    amplitude = mean + sd * numpyro.sample("amplitudes", dist.Normal().expand(mean.shape).to_event(2))
    ((block, own, _),) = likelihood.by_block(data, dynamics(latent, data, prior, True))
    terms = [a * column for a, column in zip(amplitude, likelihood.basis(block, own), strict=True)]
    residuals = jnp.stack([block.value - sum(terms[: likelihood.FREE]), block.value - sum(terms)], axis=1)
    (form, constant), _ = likelihood.kalman(residuals, block, own)
    found = likelihood.Evidence(constant - form[0, 0] / 2, constant - form[1, 1] / 2)
    each, _ = likelihood.mixture(found, chance_probit(latent, data, prior), prior.allowed)
    numpyro.factor("ratings", (each * data.real).sum())


def problem(**design: object) -> tuple[Data, Prior]:
    """A simulated study like the paper's."""
    prepared, _, prior = set_up(eoc_jax.simulate(**design)[0], None, None, Structure())
    return prepared.data, prior


def diagnose(draws: Latent, data: Data, prior: Prior) -> Convergence:
    """Of the four headline parameters."""
    population = describe_population(draws, data, prior)
    return assess({name: population[name] for name in HEADLINE})


def timed(compile_it: Callable[[], object], sample: Callable[[], Latent], data: Data, prior: Prior) -> Run:
    """Compile, then sample."""
    compiling, drawn = repeat(compile_it, 1), []
    timing = repeat(lambda: drawn.append(sample()), 1)
    return Run(timing.wall, timing.processor, compiling.wall, *diagnose(drawn[0], data, prior))


def run_sweeps(seed: int, args: argparse.Namespace) -> Run:
    """Four chains until they converge, as `infer` runs them. The checks of convergence are timed too."""
    data, prior = problem()
    sampler = Sweeps(data, prior, 4, np.random.default_rng(seed), select(args.device))

    def sample() -> Latent:
        every = rounds(sampler, 500, 50_000, silent)
        return next(kept.draws for kept in every if kept.last or diagnose(kept.draws, data, prior).reached)

    return timed(sampler.compile, sample, data, prior)


def run_nuts(seed: int, args: argparse.Namespace, integrated: bool = False) -> Run:
    """NumPyro's kernel with a chain a core, in our threads."""
    data, prior = problem()
    model: dict = {} if integrated else {"definition": straightforward, "amplitudes": np.zeros((6, len(data.real)))}
    sampler = Nuts(data, prior, max(cores(), 2), np.random.default_rng(seed), select(args.device), **model)

    def sample() -> Latent:
        sampler.warm_up(silent)
        return sampler.draw(args.nuts_draws)

    return timed(sampler.compile, sample, data, prior)


def run_stock(args: argparse.Namespace) -> Run:
    """As NumPyro's manual has it, a chain a device. `MCMC` compiles as it runs, so JAX is asked how long that took."""
    data, prior = jax.device_put(problem())
    mcmc = MCMC(
        NUTS(
            lambda: straightforward(data, prior), max_tree_depth=TREE_DEPTH, init_strategy=numpyro.infer.init_to_median
        ),
        num_warmup=WARM_UP,
        num_samples=args.nuts_draws,
        num_chains=max(cores(), 2),
        progress_bar=False,
    )
    spans: list[tuple[float, float]] = []
    jax.monitoring.register_event_time_span_listener(
        lambda event, start, end, **_: spans.append((start, end)) if event.endswith(COMPILING) else None
    )
    timing = repeat(lambda: (mcmc.run(jax.random.key(0)), jax.block_until_ready(mcmc.last_state)), 1)
    # Traces nest, so only the time that the spans cover is counted.
    starts, ends = np.array(sorted(spans)).T
    compiling = float((ends - np.maximum(starts, np.append(0, np.maximum.accumulate(ends)[:-1]))).clip(0).sum())
    sites = jax.device_get(mcmc.get_samples(group_by_chain=True))
    draws = Latent(sites["population"], np.zeros((*sites["own"].shape[:2], GROUP_EFFECTS, 0)), sites["own"])
    return Run(timing.wall - compiling, timing.processor - compiling, compiling, *diagnose(draws, *problem()))


def run_stock_apart(args: argparse.Namespace) -> Run:
    """`run_stock` in a process of its own, which has a CPU device a core."""
    with tempfile.TemporaryDirectory() as folder:
        path, devices = Path(folder) / "run.json", {"JAX_NUM_CPU_DEVICES": str(max(cores(), 2))}
        options = ["--device", args.device, "--nuts-draws", args.nuts_draws, "--stock", path]
        python("-m", __spec__.name, *options, environment=devices)
        return Run(*json.loads(path.read_text()))


def compare(runs: dict[str, list[Run]]) -> str:
    """A row a sampler, with medians and ranges over its runs."""
    speeds = {name: [run.ess / run.wall for run in each] for name, each in runs.items()}
    rows = []
    for name, each in runs.items():
        walls, processors, compiling, rhats, sizes = map(list, zip(*each, strict=True))
        quality = spread(sizes), spread(rhats, "{:.3f}".format), spread(speeds[name])
        ratio = statistics.median(speeds[SWEEP]) / statistics.median(speeds[name])
        rows.append(
            [name, len(each), figure(compiling[0]), *Timing(walls, processors).cells(), *quality, figure(ratio)]
        )
    times = ["compiling s", "wall s", "processor s"]
    return table(["sampler", "runs", *times, "smallest ESS", "R-hat", "ESS a second", "sweep kernel over it"], rows)


def growth(device: str | None) -> str:
    """The time of one sweep of four chains."""
    rows, first = [], None
    for people, reports in ((57, (11, 16)), (570, (11, 16)), (57, (110, 160))):
        sampler = Sweeps(*problem(people=people, reports=reports), 4, np.random.default_rng(0), select(device))
        sampler.compile()
        timing = repeat(lambda: sampler.draw(2 * BLOCK), 3)  # noqa: B023
        first = first or timing
        rows.append([people, "{} to {}".format(*reports), *timing.cells(), figure(timing.wall / first.wall)])
    return table(
        ["series", "reports", f"wall s, {2 * BLOCK} sweeps of 4 chains", "processor s", "times the first"], rows
    )


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    options.add_argument("--nuts-draws", type=int, default=600, help="draws of each NUTS chain, a multiple of 25")
    options.add_argument("--repeats", type=int, default=3, help="runs of the tuned NUTS; the sweep kernel makes more")
    options.add_argument("--stock", type=Path, help=argparse.SUPPRESS)
    args = options.parse_args()
    jax.config.update("jax_enable_compilation_cache", False)
    with working_on(select(args.device)[0]):
        if args.stock:
            args.stock.write_text(json.dumps(run_stock(args)))
            return
        runs: dict[str, list[Run]] = {SWEEP: [], TUNED: [], STOCK: [], INTEGRATED: []}
        baselines = [(TUNED, lambda seed=seed: run_nuts(seed, args)) for seed in range(args.repeats)]
        baselines += [(STOCK, lambda: run_stock_apart(args)), (INTEGRATED, lambda: run_nuts(0, args, integrated=True))]
        # The sides take turns, so that a machine whose speed varies treats them alike.
        for name, run in baselines:
            runs[name].append(run())
            runs[SWEEP] += [run_sweeps(len(runs[SWEEP]) + i, args) for i in range(2)]
        publish("sampling", machine("numpyro", device=args.device), compare(runs), growth(args.device))


if __name__ == "__main__":
    main()
