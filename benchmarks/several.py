"""Studies with several pushes, real and added to placebo ratings, beside skchange's CAPA.

python -m benchmarks.several --data DIR

DIR holds the folder `studies`. Studies are drawn until `--count` of them qualify: each of their pushes is found when
it is added alone to the same ratings. CAPA needs the `bench` extra.
"""

import argparse
import math
import time
from collections.abc import Mapping, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import inference
from benchmarks import long_runs
from benchmarks.capa import SETUPS, Change, calibrated_penalty, capa
from benchmarks.long_runs import share
from benchmarks.placebos import SOURCES, AddedPush, long_placebo, several_pushes
from benchmarks.real_studies import SEVERAL, real_study
from benchmarks.timing import machine, publish, spread, table
from eoc_cli.options import whole
from eoc_jax import Study
from inference.planning.replicates import Job, Outcome

FALSE_ALARMS = 0.01
PLACEBO_SEED = 1_000_000  # The first of those that set CAPA's penalty, far from the seeds that it is scored on.
MOST_DRAWN = 10  # Studies for each that is wanted, so that the run ends even if none qualifies.


class Score(NamedTuple):
    """Counts over some studies. A claim is `unmatched` if no added push explains it, though it may be `at_an_end`."""

    added: int
    found: int
    claimed: int
    unmatched: int
    at_an_end: int


def source_of(seed: int) -> str:
    """The long runs that this seed's study is cut from."""
    return list(SOURCES)[seed % len(SOURCES)]


def added_to(job: Job) -> list[AddedPush]:
    """The pushes in a job's placebo study: all of its seed's, or the one that it has `alone`."""
    pushes = several_pushes(job["name"], job["seed"])
    return [pushes[job["alone"]]] if "alone" in job else pushes


def study_of(job: Job) -> Study:
    """A real study, or a placebo study with its pushes."""
    if job["name"] in SEVERAL:
        return real_study(Path(job["data"]), job["name"])
    return long_placebo(Path(job["data"]), job["name"], job["seed"], added_to(job))


def analyse(job: Job) -> Outcome:
    """Give one study to `infer`, with its default settings."""
    study, began = study_of(job), time.process_time()
    result = inference.infer(study, seed=job["seed"], max_draws=job["max_draws"])
    return {"processor": time.process_time() - began, "summary": result.summary()}


def calibrate(job: Job) -> Outcome:
    """CAPA's penalty for one setup, and its false alarms on as many other placebo studies."""
    count, setup = job["placebos"], job["setup"]
    seeds = range(PLACEBO_SEED, PLACEBO_SEED + 2 * count)
    studies = [long_placebo(Path(job["data"]), source_of(seed), seed) for seed in seeds]
    penalty = calibrated_penalty(studies[:count], setup, FALSE_ALARMS)
    return {"penalty": penalty, "alarms": sum(bool(capa(study, setup, penalty)) for study in studies[count:])}


def claims(outcome: Outcome) -> list[Change]:
    """The median onset and drop of each push that eoc reports."""
    summary = outcome["summary"]
    pushes = summary["pushes"] if summary["verdict"] == "forcing" else []
    return [Change(push["m"]["median"], push["p"]["median"]) for push in pushes]


def match(claimed: Sequence[Change], m: float, p: float) -> int | None:
    """Which claim has the sign of `p` and an onset within one report of `m`. Of several, the nearest."""
    near = [index for index, claim in enumerate(claimed) if claim.p * p > 0 and abs(claim.m - m) <= 1]
    return min(near, key=lambda index: abs(claimed[index].m - m), default=None)


def score(studies: Sequence[tuple[Sequence[AddedPush], Sequence[Change]]]) -> Score:
    """Compare what was added to each study with what was claimed."""
    found = at_an_end = 0
    for pushes, claimed in studies:
        matched = {match(claimed, push.m, push.p) for push in pushes} - {None}
        found += len(matched)
        at_an_end += len({match(claimed, push.n, -push.p) for push in pushes} - matched - {None})
    added, claimed_in_all = (sum(len(study[side]) for study in studies) for side in (0, 1))
    return Score(added, found, claimed_in_all, claimed_in_all - found, at_an_end)


def draw_studies(common: Job, args: argparse.Namespace) -> tuple[list[Outcome], list[Outcome]]:
    """The analyses of the studies that qualify, and those of pushes added alone."""
    if args.unscreened:
        return long_runs.run(analyse, _jobs(common, args.first_seed, args.count), args), []
    studies: list[Outcome] = []
    alone: list[Outcome] = []
    seed, last = args.first_seed, args.first_seed + MOST_DRAWN * args.count
    while seed < last and (wanted := args.count - len(studies)):
        # Few at a time, so that an interrupted run has whole studies to report.
        jobs = _jobs(common, seed, min(wanted, last - seed, 3 * args.workers))
        passed, runs = _screen(jobs, args)
        studies += long_runs.run(analyse, [job for job in jobs if job["seed"] in passed], args)
        alone += runs
        seed += len(jobs)
    return studies, alone


def _jobs(common: Job, first_seed: int, count: int) -> list[Job]:
    return [common | {"name": source_of(seed), "seed": seed} for seed in range(first_seed, first_seed + count)]


def _screen(jobs: Sequence[Job], args: argparse.Namespace) -> tuple[set[int], list[Outcome]]:
    """The seeds in which every push is found alone, and the analyses. A study's stop at the first that fails."""
    untried = {}
    for job in jobs:
        # The rarest push is the likeliest to fail, and so to spare the rest.
        order = sorted(enumerate(added_to(job)), key=lambda numbered: numbered[1].prevalence)
        untried[job["seed"]] = [job | {"alone": index} for index, _ in order]
    runs = []
    while waiting := [queue[0] for queue in untried.values() if queue]:
        runs += (outcomes := long_runs.run(analyse, waiting, args))
        found = {outcome["seed"] for outcome in outcomes if score([(added_to(outcome), claims(outcome))]).found}
        untried = {seed: queue[1:] for seed, queue in untried.items() if seed in found or not queue}
    return set(untried), runs


def _peer_claims(job: Job, peers: Sequence[Outcome]) -> dict[str, list[Change]]:
    study = study_of(job)
    return {f"CAPA on {peer['setup']}": capa(study, peer["setup"], peer["penalty"]) for peer in peers}


def _detection(studies: Sequence[Outcome], peers: Sequence[Outcome], screened: bool) -> str:
    methods: dict[str, list[tuple[list[AddedPush], list[Change]]]] = {}
    for study in studies:
        ours = {"eoc": claims(study)} if "summary" in study else {}
        for method, claimed in (ours | _peer_claims(study, peers)).items():
            methods.setdefault(method, []).append((added_to(study), claimed))
    rows = []
    for method, pairs in methods.items():
        x = score(pairs)
        rows.append([method, share(x.found, x.added), share(x.unmatched, x.claimed), x.at_an_end])
    header = ["method", f"pushes found in {len(studies)} studies" + " where each is found alone" * screened]
    return table([*header, "claims that match no added push", "of those, at the end of one"], rows)


def _coverage(studies: Sequence[Outcome]) -> str:
    found = [
        (push, study["summary"]["pushes"][index])
        for study in studies
        for push in added_to(study)
        if (index := match(claims(study), push.m, push.p)) is not None
    ]
    cells = [
        share(sum(told[name]["low"] <= getattr(push, name) <= told[name]["high"] for push, told in found), len(found))
        for name in ("m", "prevalence")
    ]
    return table(["held by the 95% interval", "typical onset", "prevalence"], [["Pushes that eoc found", *cells]])


def _effort(kinds: Mapping[str, Sequence[Outcome]]) -> str:
    rows = []
    for kind, outcomes in kinds.items():
        if seconds := [outcome["processor"] for outcome in outcomes]:
            stuck = sum(outcome["summary"]["verdict"] == "not converged" for outcome in outcomes)
            rows.append([kind, share(stuck, len(outcomes)), spread(seconds), f"{sum(seconds):.0f}"])
    return table(["studies", "not converged", "processor s", "in all"], rows)


def _real(outcomes: Sequence[Outcome], peers: Sequence[Outcome]) -> str:
    def told(push: Mapping[str, Any]) -> str:
        sizes = sorted(math.copysign(1, push["p"]["median"]) * push["p"][end] for end in ("low", "high"))
        return (
            f"{_way(push['p']['median'])} at {push['m']['median']:.1f} by {abs(push['p']['median']):.3g} "
            + "({:.3g} to {:.3g}) in {median:.0%} ({low:.0%} to {high:.0%})".format(*sizes, **push["prevalence"])
        )

    rows = []
    for outcome in outcomes:
        name, truth = outcome["name"], SEVERAL[outcome["name"]]
        rows.append([name, "the design", "; ".join(f"{_way(truth.sign)} at {m:g}" for m in truth.onsets)])
        if summary := outcome.get("summary"):
            rows.append([name, "eoc", "; ".join(map(told, summary["pushes"])) or f"`{summary['verdict']}`"])
        for method, claimed in _peer_claims(outcome, peers).items():
            rows.append([name, method, "; ".join(f"{_way(x.p)} at {x.m:g}" for x in claimed) or "nothing"])
    return table(["study", "according to", "pushes"], rows)


def _way(p: float) -> str:
    return "drop" if p > 0 else "rise"


def _penalties(peers: Sequence[Outcome]) -> str:
    rows = [[peer["setup"], f"{peer['penalty']:.3g}", share(peer["alarms"], peer["placebos"])] for peer in peers]
    return table(["CAPA on", f"penalty scale for {FALSE_ALARMS:.0%}", "false alarms on other placebo studies"], rows)


def main() -> None:
    options = long_runs.parser(__doc__, "several")
    options.add_argument("--data", type=Path, required=True, metavar="DIR")
    options.add_argument("--count", type=whole(0), default=40, metavar="STUDIES", help="that must qualify")
    options.add_argument("--first-seed", type=whole(0), default=0, metavar="N", help="of the placebo studies")
    options.add_argument("--unscreened", action="store_true", help="add no push alone, and take --count studies")
    options.add_argument("--studies", nargs="*", choices=SEVERAL, default=list(SEVERAL), metavar="NAME")
    options.add_argument("--placebos", type=whole(0), default=300, metavar="STUDIES", help="that set CAPA's penalty")
    options.add_argument("--capa-only", action="store_true", help="run only CAPA, on --count unscreened studies")
    options.add_argument("--max-draws", type=int, default=100_000, help="a smaller budget only stops a run sooner")
    args = options.parse_args()
    setups = SETUPS if find_spec("skchange") and args.placebos else {}
    if args.capa_only and not setups:
        options.error("--capa-only needs skchange, of the `bench` extra, and --placebos above 0.")
    data = {"data": str(args.data.resolve())}
    peers = long_runs.run(calibrate, [data | {"setup": setup, "placebos": args.placebos} for setup in setups], args)
    common = data | {"max_draws": args.max_draws}
    real = [common | {"name": name, "seed": 0} for name in args.studies]
    if args.capa_only:
        studies, of_eoc = _jobs(common, args.first_seed, args.count), []
    else:
        real = long_runs.run(analyse, real, args)
        studies, alone = draw_studies(common, args)
        of_eoc = [_coverage(studies), _effort({"real": real, "several pushes": studies, "one push alone": alone})]
    publish(
        "several_capa" if args.capa_only else "several",
        machine(*["skchange"] * bool(peers)),
        _real(real, peers),
        _detection(studies, peers, screened=not (args.unscreened or args.capa_only)),
        *of_eoc,
        _penalties(peers) if peers else "CAPA was not run.",
    )


if __name__ == "__main__":
    main()
