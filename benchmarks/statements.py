"""Checks three things that an answer says: the verdict under other priors, what is ruled out, and who was forced.

python -m benchmarks.statements --data DIR

DIR holds the folder `studies`. Without it, people at the end of the scale are left out.
"""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import eoc_jax
import inference
from benchmarks import long_runs
from benchmarks.long_runs import share
from benchmarks.placebos import SOURCES, placebo
from benchmarks.timing import machine, publish, table
from eoc_cli.options import whole
from inference.evidence.sensitivity import UNDECIDED
from inference.planning.replicates import Job, Outcome
from inference.results.tables import CANNOT_TELL

SMALL = eoc_jax.Design(people=20, reports=14, same_times=True, noise=0.45, drift=0.25)
KINDS = {"sudden": (3.0, 1.0), "slow": (20.0, 1.0), "widespread": (3.0, 12.0), "slow and widespread": (20.0, 12.0)}
FIRST_PLACEBO = 2000
PILED = 0.2


def weak_push(seed: int) -> tuple[eoc_jax.Study, float]:
    """A study with a push that is hard to find, and its drop over everyone."""
    rng, (relaxation_time, m_sd) = np.random.default_rng([seed, 33]), list(KINDS.values())[seed % len(KINDS)]
    design = replace(SMALL, p=rng.uniform(0.4, 1.5), prevalence=rng.uniform(0.5, 1), m=rng.uniform(20, 40))
    study = eoc_jax.simulate(design, seed=seed, relaxation_time=relaxation_time, m_sd=m_sd)[0]
    return study, design.p * design.prevalence  # type: ignore[operator]


def analyse(job: Job) -> Outcome:
    """Give one weak push to `infer`, under the job's priors."""
    study, truth = weak_push(job["seed"])
    priors = inference.Priors(**job["priors"])
    summary = inference.infer(study, priors=priors, seed=job["seed"], max_draws=job["max_draws"]).summary()
    limit = summary.limit and summary.limit.points
    return {"verdict": summary["verdict"], "others": summary.other_priors, "limit": limit, "truth": truth}


def at_the_ends(job: Job) -> Outcome:
    """The people of a placebo study with an added push who often rate at an end of the scale."""
    name = list(SOURCES)[job["seed"] % len(SOURCES)]
    study, known = placebo(Path(job["data"]), name, job["seed"], "pushed")
    result = inference.infer(study, seed=job["seed"], max_draws=job["max_draws"])
    piled = [np.isin(x, SOURCES[name].scale).mean() > PILED for x in study.by_series(study.value)]
    people = result.to_frame()[["status", "prob_forced"]].assign(forced=known.forced)[piled]
    return {"people": people.to_dict("records") * (result.summary()["verdict"] == "forcing")}


def _limits(outcomes: Sequence[Outcome]) -> str:
    told = [x for x in outcomes if x["limit"]]
    kinds = {name: [x for x in told if x["seed"] % len(KINDS) == number] for number, name in enumerate(KINDS)}
    rows = [
        [
            name,
            share(sum(x["limit"] > x["truth"] for x in some), len(some)),
            f"{np.median([x['limit'] / x['truth'] for x in some]):.1f}",
        ]
        for name, some in (kinds | {"all": told}).items()
        if some
    ]
    return table(["pushes that were not found", "the limit lies above the truth", "median ratio"], rows)


def _piled(outcomes: Sequence[Outcome]) -> str:
    people = pd.DataFrame(
        [x for study in outcomes for x in study["people"]], columns=["status", "prob_forced", "forced"]
    )
    told = people[~people["status"].isin(CANNOT_TELL)].rename(columns={"prob_forced": "prob"})
    marked = f"Marked `cannot tell`: {share(len(people) - len(told), len(people))}. The rest:"
    return f"{marked}\n\n{long_runs.reliability(told)}" if len(told) else marked


def main() -> None:
    options = long_runs.parser(__doc__, "statements")
    options.add_argument("--data", type=Path, metavar="DIR")
    options.add_argument("--weak", type=whole(0), default=60, metavar="STUDIES")
    options.add_argument("--priors", type=whole(0), default=30, metavar="STATEMENTS")
    options.add_argument("--pushed", type=whole(0), default=24, metavar="STUDIES", help="placebo ones")
    options.add_argument("--max-draws", type=int, default=100_000, help="a smaller budget only stops a run sooner")
    args = options.parse_args()
    common = {"max_draws": args.max_draws}
    weak = long_runs.run(analyse, [common | {"seed": x, "priors": {}} for x in range(args.weak)], args)
    said = [(x, other) for x in weak for other in x["others"] if other["verdict"] != UNDECIDED]
    # Half are of a verdict that changes, where there are so many, since those are the ones that a reader is warned of.
    changes, stays = ([x for x in said if (x[0]["verdict"] != x[1]["verdict"]) == kind] for kind in (True, False))
    chosen = (changes[: args.priors // 2] + stays)[: args.priors]
    jobs = [common | {"seed": x["seed"], "priors": other["priors"], "said": other["verdict"]} for x, other in chosen]
    runs = long_runs.run(analyse, jobs, args)
    seeds = range(FIRST_PLACEBO, FIRST_PLACEBO + args.pushed * bool(args.data))
    piled = long_runs.run(at_the_ends, [common | {"seed": x, "data": str(args.data.resolve())} for x in seeds], args)
    agreed, made = sum(x["verdict"] == x["said"] for x in runs), sum(len(x["others"]) for x in weak)
    publish(
        "statements",
        machine(),
        f"A real run under the other prior gave the stated verdict in {share(agreed, len(runs))}, of which "
        f"{len(changes[: args.priors // 2])} were changes. Of all, {share(made - len(said), made)} were `{UNDECIDED}`.",
        _limits(weak),
        _piled(piled),
    )


if __name__ == "__main__":
    main()
