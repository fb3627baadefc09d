"""The scoreboard: real studies, and placebo studies with and without an added push, beside two peers.

python -m benchmarks.real --data DIR

DIR holds the folders `studies` and `bang2017`. docs/calibration.md names their sources. The cluster test
needs the `bench` extra.
"""

import math
import time
from collections.abc import Callable, Container
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import inference
from benchmarks import coverage, long_runs
from benchmarks.cluster_test import cluster_test
from benchmarks.long_runs import reliability, share
from benchmarks.placebos import SOURCES, placebo
from benchmarks.real_studies import (
    CONTROLS,
    DESIGNED,
    FURTHER_CONTROLS,
    FURTHER_PUSHED,
    PLACEBO_TABLES,
    PUSHED,
    STUDIES,
    real_study,
)
from benchmarks.step_test import step_test
from benchmarks.timing import machine, peak_megabytes, publish, spread, table
from eoc_cli.options import whole
from inference.planning.replicates import Job, Outcome

ALPHA = 0.01
PEERS = {"step test": step_test, "cluster test": cluster_test}
# Each kind of placebo study: its option, its default number, and what it is called in the tables.
KINDS = {
    "placebo": ("--placebos", 102, "Placebo studies"),
    "scheduled": ("--scheduled", 102, "Placebo studies with an idle schedule"),
    "practised": ("--practised", 30, "Placebo studies with shared practice and fatigue"),
    "stirred": ("--stirred", 30, "Added jumps both ways"),
    "pushed": ("--pushed", 60, "Added pushes"),
    "own_times": ("--own-times", 30, "Added pushes at own times"),
    "swing": ("--swing", 30, "Added swings"),
}


def analyse(job: Job) -> Outcome:
    """Give one study to `infer`, with its default settings, and to the peers."""
    folder, known = Path(job["data"]), None
    if job["kind"] == "real":
        study = real_study(folder, job["name"])
    else:
        study, known = placebo(folder, job["name"], job["seed"], job["kind"])
    began = time.perf_counter(), time.process_time()
    result = inference.infer(study, seed=job["seed"], max_draws=job["max_draws"])
    return {
        "seconds": time.perf_counter() - began[0],
        "processor": time.process_time() - began[1],
        "megabytes": peak_megabytes(),
        "summary": result.summary(),
        "iterations": result.provenance["sampling"]["iterations"],
        "prob": result.to_frame()["prob_forced"].tolist(),
        "peers": {name: found._asdict() for name, test in PEERS.items() if (found := test(study))},
        **(known.beside(result.to_frame()) if known else {}),
    }


def _verdict(outcome: Outcome) -> str:
    return outcome["summary"]["verdict"]


def _found(outcome: Outcome) -> bool:
    """`forcing`, with the right sign and a median onset within one report of the middle of the true gap."""
    summary, truth = outcome["summary"], STUDIES[outcome["name"]]
    right = summary["p"]["median"] * truth.sign > 0 and abs(summary["m"]["median"] - truth.onset) <= 1
    return _verdict(outcome) == "forcing" and right


def _claims_several(outcome: Outcome) -> bool:
    return len(outcome["summary"]["pushes"]) > 1


def _alarm(outcome: Outcome, peer: str) -> bool:
    return outcome["peers"][peer]["p_value"] < ALPHA


def _peer_found(outcome: Outcome, peer: str) -> bool:
    found, truth = outcome["peers"][peer], STUDIES[outcome["name"]]
    return _alarm(outcome, peer) and found["drop"] * truth.sign > 0 and abs(found["onset"] - truth.onset) <= 1


def _peer_says(outcome: Outcome, peer: str) -> str:
    if not (found := outcome["peers"].get(peer)):
        return "-"
    return f"{'drop' if found['drop'] > 0 else 'rise'} at {found['onset']:g}" if _alarm(outcome, peer) else "nothing"


def _studies(real: list[Outcome]) -> str:
    rows = []
    for name, truth in STUDIES.items():
        if not (runs := [outcome for outcome in real if outcome["name"] == name]):
            continue
        first = runs[0]["summary"]
        pushed = f"{'drop' if truth.sign > 0 else 'rise'} at {truth.onset:g}" if truth.sign else "no push"
        factor = "over " * first["bayes_factor_is_lower_bound"] + f"{first['bayes_factor']:.2g}"
        onset = (
            f"{'drop' if first['p']['median'] > 0 else 'rise'} at "
            + "{median:.1f} ({low:.1f} to {high:.1f})".format(**first["m"])
        )
        verdicts = ", ".join(dict.fromkeys(map(_verdict, runs)))
        effort = spread([run["iterations"] for run in runs], "{:,.0f}".format)
        if first["verdict"] == "not converged":
            factor = ""
        rows.append(
            [
                name,
                pushed,
                len(runs),
                verdicts,
                factor,
                onset if first["verdict"] == "forcing" else "",
                *(_peer_says(runs[0], peer) for peer in PEERS),
                effort,
                f"{runs[0]['processor']:.0f}",
            ]
        )
    return table(
        ["study", "truth", "seeds", "verdicts", "Bayes factor", "found", *PEERS, "sweeps a chain", "processor s"],
        rows,
    )


def _designed(real: list[Outcome]) -> str:
    def told(found: dict[str, float]) -> str:
        return "{median:.2g} ({low:.2g} to {high:.2g})".format(**found)

    rows = []
    for outcome in real:
        summary = outcome["summary"]
        found = [f"`p` {told(summary['p'])}"]
        if "conditions" in summary:
            found = [f"{name}: {x['verdict']}, `p` {told(x['p'])}" for name, x in summary["conditions"].items()]
        found += [f"{x['first']} less {x['second']}: {told(x['p'])}" for x in summary.get("differences", [])]
        found += [f"{name} on `p`: {told(x['p'])}" for name, x in summary.get("covariates", {}).items()]
        effort = f"{outcome['iterations']:,}", f"{outcome['processor']:.0f}"
        rows.append([outcome["name"], outcome["seed"], summary["verdict"], "; ".join(found), *effort])
    return table(["study", "seed", "verdict", "found", "sweeps a chain", "processor s"], rows)


def _count(outcomes: list[Outcome], holds: Callable[[Outcome], bool]) -> str:
    return share(sum(map(holds, outcomes)), len(outcomes))


def _says(verdict: str) -> Callable[[Outcome], bool]:
    return lambda outcome: _verdict(outcome) == verdict


def _scores(outcomes: list[Outcome]) -> str:
    def alone(measure: str, value: str) -> list[str]:
        return [measure, value, *[""] * len(PEERS)]

    def with_peers(measure: str, some: list[Outcome], found: bool = False) -> list[str]:
        ours, theirs = (_found, _peer_found) if found else (_says("forcing"), _alarm)
        peers = [_count([o for o in some if peer in o["peers"]], partial(theirs, peer=peer)) for peer in PEERS]
        return [measure, _count(some, ours), *peers]

    def named(names: Container[str]) -> list[Outcome]:
        return [o for o in outcomes if o["name"] in names]

    real, cut = named(STUDIES), {kind: [o for o in outcomes if o["kind"] == kind] for kind in KINDS}
    ends = [o["summary"]["n"]["median"] for o in named({"mood"})]
    probs = np.array([prob for outcome in cut["placebo"] for prob in outcome["prob"]])
    eleven = [o for o in named(PUSHED | CONTROLS) if o["seed"] == 0]
    rows = [
        alone("Real studies that did not converge", _count(real, _says("not converged"))),
        alone("Placebo studies that did not, pushed or not", _count(named(SOURCES), _says("not converged"))),
        with_peers("Known pushes found, with their sign and onset", named(PUSHED), found=True),
        alone("Known pushes called `no forcing`", _count(named(PUSHED), _says("no forcing"))),
        alone(f"The end in `mood`, which is {PUSHED['mood'].end}", ", ".join(f"{end:.1f}" for end in ends)),
        with_peers("Controls and placebo tables called `forcing`", named(CONTROLS | PLACEBO_TABLES)),
        with_peers(f"Further pushes found ({', '.join(FURTHER_PUSHED)})", named(FURTHER_PUSHED), found=True),
        with_peers(f"Further controls called `forcing` ({', '.join(FURTHER_CONTROLS)})", named(FURTHER_CONTROLS)),
        *(with_peers(f"{words} called `forcing`", cut[kind]) for kind, (_, _, words) in KINDS.items()),
        alone("People in plain placebo studies with `prob_forced` above 0.9", share((probs > 0.9).sum(), len(probs))),
        alone("Added pushes with the onset in its interval", _count(cut["pushed"], partial(coverage.holds, name="m"))),
        alone("Added pushes with a second push claimed", _count(cut["pushed"], _claims_several)),
        alone(f"Processor seconds for {len(eleven)} of the 11 studies", f"{sum(o['processor'] for o in eleven):.0f}"),
        alone("Peak memory (MB)", f"{max((o['megabytes'] for o in real), default=math.nan):.0f}"),
    ]
    return table(["measure", "eoc", *(f"{peer} at p < {ALPHA}" for peer in PEERS)], rows)


def _coverage(outcomes: list[Outcome]) -> str:
    called = list(filter(_says("forcing"), outcomes))
    rows = [
        [KINDS[kind][2], *coverage.cells([o for o in called if o["kind"] == kind])] for kind in ("own_times", "swing")
    ]
    return table(["held, where the verdict is `forcing`", *coverage.HEADINGS], rows)


def _effort(outcomes: list[Outcome]) -> str:
    rows = []
    for kind in ("real", *KINDS, "all"):
        if some := [o for o in outcomes if kind in (o["kind"], "all")]:
            seconds, sweeps = [o["processor"] for o in some], spread([o["iterations"] for o in some], "{:,.0f}".format)
            stuck = _count(some, _says("not converged"))
            rows.append([kind, stuck, sweeps, spread(seconds), f"{sum(seconds):.0f}"])
    return table(["studies", "not converged", "sweeps a chain", "processor s", "in all"], rows)


def main() -> None:
    options = long_runs.parser(__doc__, "real")
    options.add_argument("--data", type=Path, required=True, metavar="DIR")
    options.add_argument("--seeds", type=int, default=3, help="runs of each real study")
    for kind, (flag, count, words) in KINDS.items():
        options.add_argument(flag, dest=kind, type=whole(0), default=count, metavar="STUDIES", help=words.lower())
    options.add_argument("--first-seed", type=whole(0), default=0, metavar="N", help="of the placebo studies")
    options.add_argument("--max-draws", type=int, default=100_000, help="a smaller budget only stops a run sooner")
    options.add_argument(
        "--studies", nargs="*", choices=STUDIES | DESIGNED, default=[*STUDIES, *DESIGNED], metavar="NAME"
    )
    args = options.parse_args()
    real = [
        {"kind": "real", "name": name, "seed": seed}
        for seed in range(args.seeds)
        for name in args.studies
        if name in STUDIES or seed == 0
    ]
    counts = {kind: getattr(args, kind) for kind in KINDS}
    cut = [
        {"kind": kind, "name": list(SOURCES)[seed % len(SOURCES)], "seed": seed}
        for index, seed in enumerate(range(args.first_seed, args.first_seed + max(counts.values())))
        for kind, count in counts.items()
        if index < count
    ]
    outcomes = long_runs.run(
        analyse, [job | {"data": str(args.data.resolve()), "max_draws": args.max_draws} for job in real + cut], args
    )
    real, pushed = ([o for o in outcomes if o["kind"] == kind] for kind in ("real", "pushed"))
    people = [pd.DataFrame({x: o[x] for x in ("prob", "forced")}) for o in pushed if _verdict(o) == "forcing"]
    publish(
        "real",
        machine(),
        _studies(real),
        _designed([o for o in real if o["name"] in DESIGNED]),
        _scores(outcomes),
        _coverage(outcomes),
        _effort(outcomes),
        *([reliability(pd.concat(people))] if people else []),
    )


if __name__ == "__main__":
    main()
