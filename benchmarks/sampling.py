"""Effective draws a second of the sweep kernel and of stock NUTS, and the growth of a sweep's cost.

python -m benchmarks.sampling [--device gpu]
"""

import argparse
import json
import tempfile
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist

import eoc_jax
from benchmarks.timing import figure, machine, publish, python, repeat, table
from eoc_jax.devices import cores, select
from eoc_jax.progress import silent
from inference import likelihood
from inference.analysis import set_up
from inference.chains import BLOCK, Sweeps
from inference.convergence import assess, rounds
from inference.data import Data
from inference.defaults import Structure
from inference.model import sample_latent
from inference.nuts import Nuts
from inference.parameters import Latent, Prior, amplitudes, chance_probit, dynamics
from inference.population import HEADLINE, describe_population

SIDES = {
    "straightforward": "NUTS, every amplitude sampled",
    "integrated": "NUTS, integrated model",
    "sweep": "sweep kernel",
}
COMPILING = ("jaxpr_trace_duration", "jaxpr_to_mlir_module_duration", "backend_compile_duration")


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


def run_side(side: str, args: argparse.Namespace) -> list[dict[str, float]]:
    """Time one sampler, warm-up included. The time that JAX spends compiling is told apart."""
    data, prior = problem()
    compiling, results = [], []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, seconds, **_: compiling.append(seconds) if event.endswith(COMPILING) else None
    )

    def diagnose(draws: Latent) -> tuple[float, float]:
        population = describe_population(draws, data, prior)
        return assess({name: population[name] for name in HEADLINE})

    def sweeps(seed: int) -> Latent:
        sampler = Sweeps(data, prior, 4, np.random.default_rng(seed), select(args.device))
        return next(
            kept.draws for kept in rounds(sampler, 500, 20_000, silent) if kept.last or diagnose(kept.draws).reached
        )

    def nuts(seed: int) -> Latent:
        model = {"definition": straightforward, "amplitudes": np.zeros((6, len(data.real)))}
        options: dict = model if side == "straightforward" else {}
        sampler = Nuts(data, prior, max(cores(), 2), np.random.default_rng(seed), select(args.device), **options)
        sampler.warm_up(silent)
        return sampler.draw(args.nuts_draws)

    for seed in range(args.repeats if side == "sweep" else 1):
        compiling.clear()
        drawn: list[Latent] = []
        timing = repeat(lambda: drawn.append((sweeps if side == "sweep" else nuts)(seed)), 1)  # noqa: B023
        spent = {"wall": timing.wall, "processor": timing.processor, "compiling": sum(compiling)}
        results.append(spent | dict(zip(("rhat", "ess"), diagnose(drawn[0]), strict=True)))
    return results


def growth(device: str | None) -> str:
    """The time of one sweep of four chains."""
    rows, first = [], None
    for people, reports in ((57, (11, 16)), (570, (11, 16)), (57, (110, 160))):
        sampler = Sweeps(*problem(people=people, reports=reports), 4, np.random.default_rng(0), select(device))
        sampler.draw(BLOCK)
        timing = repeat(lambda: sampler.draw(2 * BLOCK), 3)  # noqa: B023
        first = first or timing
        rows.append([people, "{} to {}".format(*reports), *timing.cells(), figure(timing.wall / first.wall)])
    return table(
        ["series", "reports", f"wall s, {2 * BLOCK} sweeps of 4 chains", "processor s", "times the first"], rows
    )


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    options.add_argument("--nuts-draws", type=int, default=300, help="draws of each NUTS chain, a multiple of 25")
    options.add_argument("--repeats", type=int, default=3, help="runs of the sweep kernel")
    options.add_argument("--side", nargs=2, help=argparse.SUPPRESS)
    args = options.parse_args()
    if args.side:
        side, path = args.side
        with jax.enable_x64(True), jax.default_device(select(args.device)[0]):
            Path(path).write_text(json.dumps(run_side(side, args)))
        return

    rows, baseline = [], None
    with tempfile.TemporaryDirectory() as folder:
        for side, name in SIDES.items():
            passed = ["--device", args.device, "--nuts-draws", args.nuts_draws, "--repeats", args.repeats]
            python(
                "-m",
                __spec__.name,
                *passed,
                "--side",
                side,
                path := Path(folder) / side,
                environment={"JAX_ENABLE_COMPILATION_CACHE": "false"},
            )
            for run in json.loads(path.read_text()):
                speed = run["ess"] / (run["wall"] - run["compiling"])
                baseline = baseline or speed
                times = [figure(run[key]) for key in ("wall", "compiling", "processor", "ess")]
                rows.append([name, *times, f"{run['rhat']:.3f}", figure(speed), figure(speed / baseline)])
    header = [
        "sampler",
        "wall s",
        "of which compiling",
        "processor s",
        "smallest ESS",
        "R-hat",
        "ESS a second",
        "ratio",
    ]
    publish("sampling", machine("numpyro", device=args.device), table(header, rows), growth(args.device))


if __name__ == "__main__":
    main()
