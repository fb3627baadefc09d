"""False alarms, power, coverage and reliability of the posterior, beside the least-squares rule p > 1.

python -m benchmarks.calibration
"""

import math

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

import eoc_jax
import inference
from benchmarks import long_runs
from benchmarks.long_runs import reliability, share
from benchmarks.scenarios import SCENARIOS, simulate
from benchmarks.timing import publish, table
from inference.planning.replicates import Job, Outcome

VERDICTS = ("forcing", "inconclusive", "no forcing", "not converged")


def analyse(job: Job) -> Outcome:
    """Simulate one study, and give it to `infer` and `fit` with their default settings."""
    study, truth = simulate(job["scenario"], job["seed"])
    result = inference.infer(study, seed=job["seed"])
    found = result.to_frame()
    people = {"forced": truth["forced"], "prob": found["prob_forced"], "fitted_p": eoc_jax.fit(study).to_frame()["p"]}
    for name in ("p", "m", "n"):
        people[name] = truth[name].between(found[f"{name}_low"], found[f"{name}_high"])
    return {
        "summary": result.summary(),
        "iterations": result.provenance["sampling"]["iterations"],
        "people": {name: column.tolist() for name, column in people.items()},
    }


def _people(outcomes: list[Outcome]) -> pd.DataFrame:
    return pd.concat([pd.DataFrame(outcome["people"]) for outcome in outcomes])


def _verdicts(by_scenario: dict[str, list[Outcome]]) -> str:
    rows = []
    for scenario, outcomes in by_scenario.items():
        verdicts, people = [outcome["summary"]["verdict"] for outcome in outcomes], _people(outcomes)
        calls = [
            share(rule(part).sum(), len(part))
            for part in (people[~people["forced"]], people[people["forced"]])
            for rule in (lambda x: x["prob"] > 0.9, lambda x: x["fitted_p"] > 1)
        ]
        rows.append([scenario, len(outcomes), *map(verdicts.count, VERDICTS), *calls])
    calls = [
        f"{who} {rule}"
        for who in ("unforced", "forced")
        for rule in ("with `prob_forced` > 0.9", "with fitted `p` > 1")
    ]
    return table(["scenario", "studies", *VERDICTS, *calls], rows)


def _coverage(by_scenario: dict[str, list[Outcome]]) -> str:
    rows = []
    for scenario, outcomes in by_scenario.items():
        design, people = SCENARIOS[scenario][1], _people(outcomes)
        true = {"prevalence": design.prevalence, "p": design.p, "m": design.m or design.duration / 2, "n": design.n}
        names = [name for name, value in true.items() if math.isfinite(value)]
        covered = [
            o["summary"][name]["low"] <= true[name] <= o["summary"][name]["high"] for o in outcomes for name in names
        ]
        forced = people[people["forced"]]
        own = [share(forced[name].sum(), len(forced)) if name in names else "-" for name in ("p", "m", "n")]
        areas = [_auc(_people([outcome])) for outcome in outcomes]
        rows.append([scenario, share(sum(covered), len(covered)), *own, f"{np.mean(areas):.3f} ({min(areas):.3f})"])
    return table(["scenario", "population", "own `p`", "own `m`", "own `n`", "AUC (worst study)"], rows)


def _auc(people: pd.DataFrame) -> float:
    forced, unforced = people["prob"][people["forced"]], people["prob"][~people["forced"]]
    return mannwhitneyu(forced, unforced).statistic / (len(forced) * len(unforced))


def main() -> None:
    options = long_runs.parser(__doc__, "calibration")
    options.add_argument("--times", type=float, default=1, help="multiplies every scenario's number of studies")
    options.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=list(SCENARIOS), metavar="NAME")
    args = options.parse_args()
    # Interleaved, so that a run that is stopped early has some of each.
    order = sorted(
        (i / count, number, scenario, i)
        for number, (scenario, (count, _)) in enumerate(SCENARIOS.items())
        for i in range(math.ceil(count * args.times))
        if scenario in args.scenarios
    )
    outcomes = long_runs.run(analyse, [{"scenario": name, "seed": 1000 * k + i} for _, k, name, i in order], args)
    by_scenario = {name: found for name in SCENARIOS if (found := [o for o in outcomes if o["scenario"] == name])}
    forced = {name: found for name, found in by_scenario.items() if SCENARIOS[name][1].prevalence}
    called = [outcome for found in forced.values() for outcome in found if outcome["summary"]["verdict"] == "forcing"]
    iterations = [outcome["iterations"] for outcome in outcomes]
    effort = f"Iterations a chain: median {np.median(iterations):.0f}, most {max(iterations)}."
    reliable = [reliability(_people(called))] if called else []
    publish("calibration", _verdicts(by_scenario), _coverage(forced), *reliable, effort)


if __name__ == "__main__":
    main()
