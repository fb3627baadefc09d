"""Schedules, covariates and paired conditions: do the intervals hold the simulated truth?

python -m benchmarks.designs
"""

import statistics
from dataclasses import replace

import eoc_jax
import inference
from benchmarks import long_runs
from benchmarks.long_runs import share
from benchmarks.timing import publish, table
from eoc_jax import Covariate, Design
from inference.planning.replicates import Job, Outcome

DESIGNS = {
    "schedule": Design(
        people=32, schedule=("none", "praise", "none", "pressure"), shuffle=True, p={"praise": -1, "pressure": 2}
    ),
    "covariates": Design(
        people=32, prevalence=0.75, covariates=[Covariate("age", p=0.03, mean=40, sd=12), Covariate("idle")]
    ),
    "same people": Design(
        people=24, prevalence=0.75, p={"easy": 1.5, "hard": 2.2}, p_sd=0.7, noise=0.3, same_people=True, stability=0.9
    ),
}
# Where few people are forced twice, how alike their responses are is mostly the prior's word, and pairing gains less.
PAIRED = ("same people", "48 same people")
DESIGNS[PAIRED[1]] = replace(DESIGNS[PAIRED[0]], people=48, prevalence=1)
# Each design's quantities: the path to one in a summary, and its true value.
TRUTHS = {
    "schedule": {
        "prevalence": (("prevalence",), 0.6),
        "`p` of praise": (("schedule", "kinds", "praise"), -1),
        "`p` of pressure": (("schedule", "kinds", "pressure"), 2),
    },
    "covariates": {
        "effect on `p`": (("covariates", "age", "p"), 0.03),
        "an idle one's on `p`": (("covariates", "idle", "p"), 0),
        "an idle one's on the chance": (("covariates", "idle", "chance"), 0),
    },
    "same people": {"difference in `p`": (("differences", 0, "p"), -0.7)},
}


def analyse(job: Job) -> Outcome:
    """Simulate one study, and give it to `infer`."""
    study, _ = eoc_jax.simulate(DESIGNS[job["design"]], seed=job["seed"])
    study = study if job["linked"] else replace(study, same_people=False)
    return {
        "summary": inference.infer(
            study, seed=job["seed"], max_draws=job["max_draws"], shared_background=True
        ).summary()
    }


def _at(outcome: Outcome, path: tuple) -> dict[str, float]:
    found = outcome["summary"]
    for key in path:
        found = found[key]
    return found


def _coverage(outcomes: list[Outcome]) -> str:
    rows = []
    for design, quantities in TRUTHS.items():
        own = [outcome for outcome in outcomes if outcome["design"] == design and outcome["linked"]]
        if not own:
            continue
        converged = sum(outcome["summary"]["verdict"] != "not converged" for outcome in own)
        for name, (path, truth) in quantities.items():
            held = sum(_at(outcome, path)["low"] <= truth <= _at(outcome, path)["high"] for outcome in own)
            rows.append([design, share(converged, len(own)), name, share(held, len(own))])
    return table(["design", "converged", "quantity", "95% interval holds the truth"], rows)


def _pairing(outcomes: list[Outcome], design: str) -> list[str]:
    widths = {
        (outcome["seed"], outcome["linked"]): (gap := _at(outcome, ("differences", 0, "p")))["high"] - gap["low"]
        for outcome in outcomes
        if outcome["design"] == design
    }
    ratios = [widths[seed, True] / x for (seed, linked), x in widths.items() if not linked and (seed, True) in widths]
    if not ratios:
        return []
    return [
        f"With {DESIGNS[design].people} people linked, the interval of the difference is "
        f"{statistics.median(ratios):.2f} of its width with them unlinked "
        f"(median of {len(ratios)} studies; {min(ratios):.2f} to {max(ratios):.2f})."
    ]


def main() -> None:
    options = long_runs.parser(__doc__, "designs")
    options.add_argument("--designs", nargs="+", choices=DESIGNS, default=DESIGNS)
    options.add_argument("--studies", type=int, default=50, help="of each design")
    options.add_argument("--unlinked", type=int, default=3, help="how many paired studies are also read as unpaired")
    options.add_argument("--max-draws", type=int, default=100_000, help="a smaller budget only stops a run sooner")
    args = options.parse_args()
    jobs = [
        {"design": design, "seed": seed, "linked": linked, "max_draws": args.max_draws}
        for seed in range(args.studies)
        for design in args.designs
        for linked in (True, False)
        if (linked and design in TRUTHS) or (design in PAIRED and seed < args.unlinked)
    ]
    outcomes = long_runs.run(analyse, jobs, args)
    publish("designs", _coverage(outcomes), *(line for design in PAIRED for line in _pairing(outcomes, design)))


if __name__ == "__main__":
    main()
