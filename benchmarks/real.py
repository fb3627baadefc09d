"""The scoreboard: real studies, and placebo studies with and without an added push, beside the step test.

python -m benchmarks.real --data DIR

DIR holds the folders `studies` and `bang2017`. docs/calibration.md names their sources.
"""

import math
import time
from pathlib import Path

import numpy as np
import pandas as pd

import inference
from benchmarks import long_runs
from benchmarks.long_runs import reliability, share
from benchmarks.real_studies import CONTROLS, DESIGNED, PLACEBO_TABLES, PUSHED, SOURCES, STUDIES, placebo, real_study
from benchmarks.step_test import step_test
from benchmarks.timing import machine, peak_megabytes, publish, spread, table
from inference.planning.replicates import Job, Outcome

ALPHA = 0.01


def analyse(job: Job) -> Outcome:
    """Give one study to `infer`, with its default settings, and to the step test."""
    folder, truth = Path(job["data"]), {}
    if job["kind"] == "real":
        study = real_study(folder, job["name"])
    else:
        study, forced, onset = placebo(folder, job["name"], job["seed"], job["kind"])
        truth = {"forced": forced.tolist(), "onset": onset}
    began = time.perf_counter(), time.process_time()
    result = inference.infer(study, seed=job["seed"], max_draws=job["max_draws"])
    return truth | {
        "seconds": time.perf_counter() - began[0],
        "processor": time.process_time() - began[1],
        "megabytes": peak_megabytes(),
        "summary": result.summary(),
        "iterations": result.provenance["sampling"]["iterations"],
        "prob": result.to_frame()["prob_forced"].tolist(),
        "step": step_test(study)._asdict(),
    }


def _verdict(outcome: Outcome) -> str:
    return outcome["summary"]["verdict"]


def _found(outcome: Outcome) -> bool:
    """`forcing`, with the right sign and a median onset within one report of the middle of the true gap."""
    summary, truth = outcome["summary"], STUDIES[outcome["name"]]
    right = summary["p"]["median"] * truth.sign > 0 and abs(summary["m"]["median"] - truth.onset) <= 1
    return _verdict(outcome) == "forcing" and right


def _step_found(outcome: Outcome) -> bool:
    step, truth = outcome["step"], STUDIES[outcome["name"]]
    return step["p_value"] < ALPHA and step["drop"] * truth.sign > 0 and abs(step["onset"] - truth.onset) <= 1


def _studies(real: list[Outcome]) -> str:
    rows = []
    for name, truth in STUDIES.items():
        if not (runs := [outcome for outcome in real if outcome["name"] == name]):
            continue
        first, step = runs[0]["summary"], runs[0]["step"]
        pushed = f"{'drop' if truth.sign > 0 else 'rise'} at {truth.onset:g}" if truth.sign else "no push"
        factor = "over " * first["bayes_factor_is_lower_bound"] + f"{first['bayes_factor']:.2g}"
        onset = (
            f"{'drop' if first['p']['median'] > 0 else 'rise'} at "
            + "{median:.1f} ({low:.1f} to {high:.1f})".format(**first["m"])
        )
        stepped = (
            f"{'drop' if step['drop'] > 0 else 'rise'} at {step['onset']:g}" if step["p_value"] < ALPHA else "nothing"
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
                stepped,
                effort,
                f"{runs[0]['processor']:.0f}",
            ]
        )
    return table(
        ["study", "truth", "seeds", "verdicts", "Bayes factor", "found", "step test", "sweeps a chain", "processor s"],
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


def _scores(real: list[Outcome], *cut: list[Outcome]) -> str:
    placebos, pushed, scheduled, stirred = cut

    def count(outcomes: list[Outcome], holds: object) -> str:
        return share(sum(map(holds, outcomes)), len(outcomes))

    def says(verdict: str) -> object:
        return lambda outcome: _verdict(outcome) == verdict

    def alarm(outcome: Outcome) -> bool:
        return outcome["step"]["p_value"] < ALPHA

    def holds_onset(outcome: Outcome) -> bool:
        return outcome["summary"]["m"]["low"] <= outcome["onset"] <= outcome["summary"]["m"]["high"]

    known, unpushed = ([o for o in real if o["name"] in names] for names in (PUSHED, CONTROLS | PLACEBO_TABLES))
    ends = [o["summary"]["n"]["median"] for o in real if o["name"] == "mood"]
    probs = np.array([prob for outcome in placebos for prob in outcome["prob"]])
    eleven = [o for o in real if o["seed"] == 0 and o["name"] in PUSHED | CONTROLS]
    rows = [
        ["Real studies that did not converge", count(real, says("not converged")), ""],
        [
            "Placebo studies that did not, pushed or not",
            count(placebos + pushed + scheduled + stirred, says("not converged")),
            "",
        ],
        ["Known pushes found, with their sign and onset", count(known, _found), count(known, _step_found)],
        ["Known pushes called `no forcing`", count(known, says("no forcing")), ""],
        [f"The end in `mood`, which is {PUSHED['mood'].end}", ", ".join(f"{end:.1f}" for end in ends), ""],
        ["Controls and placebo tables called `forcing`", count(unpushed, says("forcing")), count(unpushed, alarm)],
        ["Placebo studies called `forcing`", count(placebos, says("forcing")), count(placebos, alarm)],
        ["Their people with `prob_forced` above 0.9", share((probs > 0.9).sum(), len(probs)), ""],
        ["Placebo studies with an idle schedule called `forcing`", count(scheduled, says("forcing")), ""],
        ["Added jumps both ways called `forcing`", count(stirred, says("forcing")), count(stirred, alarm)],
        ["Added pushes called `forcing`", count(pushed, says("forcing")), count(pushed, alarm)],
        ["Their onset inside its 95% interval", count(pushed, holds_onset), ""],
        [f"Processor seconds for {len(eleven)} of the 11 studies", f"{sum(o['processor'] for o in eleven):.0f}", ""],
        ["Peak memory (MB)", f"{max((o['megabytes'] for o in real), default=math.nan):.0f}", ""],
    ]
    return table(["measure", "eoc", f"step test at p < {ALPHA}"], rows)


def main() -> None:
    options = long_runs.parser(__doc__, "real")
    options.add_argument("--data", type=Path, required=True, metavar="DIR")
    options.add_argument("--seeds", type=int, default=3, help="runs of each real study")
    options.add_argument("--placebos", type=int, default=102, help="placebo studies without a push")
    options.add_argument("--pushed", type=int, default=60, help="and with one")
    options.add_argument("--scheduled", type=int, default=102, help="and with a schedule that did nothing")
    options.add_argument("--stirred", type=int, default=30, help="and with jumps both ways at one time")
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
    counts = {"placebo": args.placebos, "pushed": args.pushed, "scheduled": args.scheduled, "stirred": args.stirred}
    cut = [
        {"kind": kind, "name": list(SOURCES)[seed % len(SOURCES)], "seed": seed}
        for seed in range(max(counts.values()))
        for kind, count in counts.items()
        if seed < count
    ]
    outcomes = long_runs.run(
        analyse, [job | {"data": str(args.data.resolve()), "max_draws": args.max_draws} for job in real + cut], args
    )
    real, placebos, pushed, *others = ([o for o in outcomes if o["kind"] == kind] for kind in ("real", *counts))
    people = [pd.DataFrame({x: o[x] for x in ("prob", "forced")}) for o in pushed if _verdict(o) == "forcing"]
    publish(
        "real",
        machine(),
        _studies(real),
        _designed([o for o in real if o["name"] in DESIGNED]),
        _scores([o for o in real if o["name"] in STUDIES], placebos, pushed, *others),
        *([reliability(pd.concat(people))] if people else []),
    )


if __name__ == "__main__":
    main()
