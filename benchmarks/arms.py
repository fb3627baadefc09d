"""Simulated two-arm studies, beside a t test that is told the true onset.

python -m benchmarks.arms

Every third study has arms whose trends and items differ, and every fifth has no push at all.
"""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import eoc_jax
import inference
from benchmarks import long_runs
from benchmarks.long_runs import share
from benchmarks.timing import machine, publish, spread, table
from eoc_cli.options import whole
from inference.planning.replicates import Job, Outcome
from inference.results.wording import excludes_zero

ARM = eoc_jax.Design(people=20, reports=14, same_times=True, noise=0.45, drift=0.25, relaxation_time=3.0, m_sd=1.0)
LEVEL = 0.05


def study_of(seed: int) -> tuple[eoc_jax.Study, float, float]:
    """Also returns the onset, and the true drop over everyone in the treated arm."""
    rng = np.random.default_rng([seed, 31])
    onset, p, prevalence = rng.uniform(20, 40), rng.uniform(0.75, 2.5), rng.uniform(0.4, 0.9) * (seed % 5 != 4)
    # Each row is a trend and the items. Where the arms do not differ, both take the first.
    ahead = np.linspace(-0.5, 0.5, ARM.reports)  # type: ignore[arg-type]
    backgrounds = rng.normal(0, 0.7, (2, 1)) * ahead + rng.normal(0, 0.12, (2, len(ahead)))
    arms = []
    for number, (name, chance) in enumerate({"control": 0.0, "treated": prevalence}.items()):
        design = replace(ARM, step=0.0, m=onset, p=p, prevalence=chance)
        rows = eoc_jax.simulate(design, seed=2 * seed + number)[0].to_frame()
        value = rows["value"] + np.tile(backgrounds[number * differs(seed)], ARM.people)
        names = {"participant": name[0] + rows["participant"], "condition": name}
        arms.append(rows[["time"]].assign(**names, confidence=value.round().clip(*ARM.scale)))
    return eoc_jax.read_study(pd.concat(arms), scale=ARM.scale), onset, prevalence * p


def differs(seed: int) -> bool:
    """Whether the arms of this study have backgrounds of their own."""
    return seed % 3 == 2


def t_test(study: eoc_jax.Study, onset: float) -> float:
    """The p value of the difference between the arms' change scores."""
    rows = study.to_frame()
    means = rows.pivot_table("value", ["condition", "participant"], rows["time"] > onset)
    change = means[True] - means[False]
    return float(stats.ttest_ind(change["control"], change["treated"]).pvalue)


def analyse(job: Job) -> Outcome:
    """Give one study to `infer`, with its default settings."""
    (study, onset, effect), began = study_of(job["seed"]), time.process_time()
    summary = inference.infer(study, seed=job["seed"], max_draws=job["max_draws"]).summary()
    return {
        "processor": time.process_time() - began,
        "truth": -effect,
        "contrast": summary["differences"][0]["effect"],
        "verdicts": {name: x["verdict"] for name, x in summary["conditions"].items()},
        "t_test": t_test(study, onset),
    }


def row(name: str, outcomes: Sequence[Outcome]) -> list[str]:
    """A study with an arm that did not converge gives no contrast, and counts as a miss."""
    told = [x for x in outcomes if "not converged" not in x["verdicts"].values()]
    pushed, idle = ([x for x in outcomes if bool(x["truth"]) == is_pushed] for is_pushed in (True, False))
    unpushed = [x["verdicts"]["control"] for x in outcomes] + [x["verdicts"]["treated"] for x in idle]
    cells = [share(sum(x["contrast"]["low"] <= x["truth"] <= x["contrast"]["high"] for x in told), len(told))]
    cells.append(share(unpushed.count("forcing"), len(unpushed)))
    for some in (pushed, idle):
        cells.append(share(sum(x in told and excludes_zero(x["contrast"]) for x in some), len(some)))
        cells.append(share(sum(x["t_test"] < LEVEL for x in some), len(some)))
    return [name, *cells, str(len(outcomes) - len(told))]


def main() -> None:
    options = long_runs.parser(__doc__, "arms")
    options.add_argument("--count", type=whole(1), default=50, metavar="STUDIES")
    options.add_argument("--max-draws", type=int, default=100_000, help="a smaller budget only stops a run sooner")
    args = options.parse_args()
    outcomes = long_runs.run(analyse, [{"seed": x, "max_draws": args.max_draws} for x in range(args.count)], args)
    kinds = {"alike": False, "different": True}
    rows = [row(name, [x for x in outcomes if differs(x["seed"]) == kind]) for name, kind in kinds.items()]
    header = ["backgrounds", "contrast held", "unpushed arms called `forcing`", "power", "of the t test"]
    publish(
        "arms",
        machine(),
        table([*header, "false differences", "of the t test", "not converged"], [*rows, row("all", outcomes)]),
        f"Processor seconds a study: {spread([x['processor'] for x in outcomes])}",
    )


if __name__ == "__main__":
    main()
