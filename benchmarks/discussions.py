"""Coverage on simulated discussions like the paper's: people forced at their own times, and forcing with a swing.

python -m benchmarks.discussions
"""

import time
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

import eoc_jax
import inference
from benchmarks import coverage, long_runs
from benchmarks.calibration import VERDICTS
from benchmarks.long_runs import share
from benchmarks.timing import machine, publish, spread, table
from eoc_cli.options import whole
from inference.planning.replicates import Job, Outcome

Kind = Literal["own_times", "swing"]
KINDS: tuple[Kind, ...] = get_args(Kind)
COMMON = replace(eoc_jax.PAPER, people=60, group_size=None, noise=0.45, relaxation_time=3.0, m=30.0)
SMALLEST = 0.7  # Points. The drop or the kick is at least this, so that there is a forcing to find.


def design_of(kind: Kind, seed: int) -> eoc_jax.Design:
    """`own_times` has a drop of 2 and no kick. Of `swing`, every fifth has none."""
    # The last number keeps these draws apart from those of the simulation.
    rng = np.random.default_rng([seed, KINDS.index(kind), 1])
    if kind == "own_times":
        return replace(COMMON, kick=0.0, kick_sd=0.0, m_sd=rng.uniform(0, 12))
    kick = p = 0.0
    while max(kick, p) < SMALLEST:
        kick, p = rng.uniform(0, 2.5) * (seed % 5 > 0), rng.uniform(0, 2)
    damping = float(np.exp(rng.uniform(np.log(0.05), 0)))
    return replace(COMMON, p=p, kick=kick, kick_sd=kick / 5, damping=damping, m_sd=rng.uniform(0, 9))


def simulate(kind: Kind, seed: int) -> tuple[eoc_jax.Study, coverage.Known]:
    """A study and its truth. No two share their people."""
    design = design_of(kind, seed)
    study, truth = eoc_jax.simulate(design, seed=len(KINDS) * seed + KINDS.index(kind))
    population = {name: getattr(design, name) for name in ("prevalence", "p", "kick", "m", "damping")}
    m = truth["m"].to_numpy()
    return study, coverage.Known(population | {"onset_sd": design.m_sd}, truth["forced"].to_numpy(), m, m)


def analyse(job: Job) -> Outcome:
    """Give one study to `infer`, with its default settings."""
    study, known = simulate(job["kind"], job["seed"])
    began = time.process_time()
    result = inference.infer(study, seed=job["seed"])
    return {
        "processor": time.process_time() - began,
        "summary": result.summary(),
        "iterations": result.provenance["sampling"]["iterations"],
        **known.beside(result.to_frame()),
    }


def _verdicts(by_kind: dict[str, list[Outcome]]) -> str:
    rows = []
    for kind, outcomes in by_kind.items():
        verdicts, seconds = [o["summary"]["verdict"] for o in outcomes], [o["processor"] for o in outcomes]
        converged = share(len(verdicts) - verdicts.count("not converged"), len(verdicts))
        sweeps = spread([o["iterations"] for o in outcomes], "{:,.0f}".format)
        rows.append([kind, *map(verdicts.count, VERDICTS), converged, sweeps, spread(seconds), f"{sum(seconds):.0f}"])
    return table(["studies", *VERDICTS, "converged", "sweeps a chain", "processor s", "in all"], rows)


def _coverage(by_kind: dict[str, list[Outcome]]) -> str:
    rows = []
    for kind, outcomes in by_kind.items():
        called = [o for o in outcomes if o["summary"]["verdict"] == "forcing"]
        rows += [[kind, "all", *coverage.cells(outcomes)], [kind, "`forcing`", *coverage.cells(called)]]
    return table(["studies", "verdict", *coverage.HEADINGS], rows)


def _oscillations(by_kind: dict[str, list[Outcome]]) -> str:
    def claimed(outcomes: list[Outcome], kicked: bool) -> str:
        said = [o["summary"] for o in outcomes if (o["truth"]["kick"] != 0) == kicked]
        return share(sum(x["verdict"] == "forcing" and x["oscillation"] == "yes" for x in said), len(said))

    rows = [[kind, claimed(outcomes, False), claimed(outcomes, True)] for kind, outcomes in by_kind.items()]
    return table(["studies", "oscillation claimed without a kick", "with one"], rows)


def main() -> None:
    options = long_runs.parser(__doc__, "discussions")
    options.add_argument("--own-times", type=whole(0), default=40, help="studies with spread onsets and no kick")
    options.add_argument("--swing", type=whole(0), default=40, help="studies with a kick, a drop or both")
    options.add_argument("--first-seed", type=whole(0), default=0, metavar="N")
    args = options.parse_args()
    # Interleaved, so that a run that is stopped early has some of each.
    order = sorted((index, kind) for kind in KINDS for index in range(getattr(args, kind)))
    outcomes = long_runs.run(analyse, [{"kind": kind, "seed": args.first_seed + index} for index, kind in order], args)
    by_kind = {kind: found for kind in KINDS if (found := [o for o in outcomes if o["kind"] == kind])}
    publish("discussions", machine(), _verdicts(by_kind), _coverage(by_kind), _oscillations(by_kind))


if __name__ == "__main__":
    main()
