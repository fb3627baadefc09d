"""Which groups were pushed, whether members move together, and who leads.

python -m benchmarks.groups --data DIR

DIR holds the folder `studies`. Without it, the real pairs are left out.
"""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import eoc_jax
import inference
from benchmarks import long_runs
from benchmarks.long_runs import share
from benchmarks.timing import machine, publish, table
from eoc_cli.options import whole
from inference.model.data import prepare
from inference.planning.replicates import Job, Outcome
from inference.results.tables import CALLS
from inference.results.together import FOUND_BELOW, summarise_together

PUSHED = eoc_jax.Design(
    people=32, group_size=4, group_share=0.9, prevalence=0.5, m_sd=9.0, noise=0.45, drift=0.25, relaxation_time=3.0
)
GROUPS, MEMBERS, REPORTS, SHAMS = 8, 4, 16, 100
PAIRS = ("pairs_active", "pairs_isolated")


def discussion(
    seed: int, led: float = 0.0, pull: float = 0.0, jumps: float = 0.0, reports: int = REPORTS
) -> tuple[eoc_jax.Study, list[bool]]:
    """Unpushed groups whose members share a third of each surprise. Also returns which have a leader.

    In the share `led` of groups, the others take up half of the first member's last departure. In the rest, all take
    up `pull` of the others'. A group makes so many `jumps` together, on average, up or down.
    """
    rng = np.random.default_rng([seed, 32])
    has_leader, state, found = rng.random(GROUPS) < led, np.zeros((GROUPS, MEMBERS)), []
    for _ in range(reports):
        others = (state.sum(1, keepdims=True) - state) / (MEMBERS - 1)
        drawn = np.where(has_leader[:, None], 0.5 * state[:, :1] * (np.arange(MEMBERS) > 0), pull * others)
        state = 0.3 * state + drawn + rng.normal(0, 0.5, state.shape) + rng.normal(0, 0.35, (GROUPS, 1))
        found.append(state)
    shared = (rng.normal(0, 1.2, (GROUPS, 1, reports)) * (rng.random((GROUPS, 1, reports)) < jumps / reports)).cumsum(
        -1
    )
    value = rng.normal(3.5, 0.6, (GROUPS, MEMBERS, 1)) + np.stack(found, -1) + shared
    group, member, time = (x.ravel() for x in np.indices(value.shape))
    rows = {
        "participant": [f"{'ABCD'[x]}{y}" for x, y in zip(member, group, strict=True)],
        "group": group,
        "time": time,
    }
    table = pd.DataFrame(rows | {"confidence": value.round().clip(0, 7).ravel()})
    return eoc_jax.read_study(table, scale=(0, 7)), has_leader.tolist()


def analyse(job: Job) -> Outcome:
    """Give one study to `infer`, with its default settings."""
    truth: dict[str, bool] = {}
    if job["kind"] == "pushed":
        study, people = eoc_jax.simulate(PUSHED, seed=job["seed"])
        truth = people.groupby("group")["forced"].any().to_dict()
    elif job["kind"] in PAIRS:
        study = pairs(Path(job["data"]), job["kind"])
    else:
        study = discussion(job["seed"], pull=0.3, jumps=job["kind"] == "jumping")[0]
    result = inference.infer(study, seed=job["seed"], max_draws=job["max_draws"])
    groups, summary = result.groups(), result.summary()
    each = groups[["status", "prob_forced"]].assign(forced=groups["group"].map(truth).fillna(False))
    return {"verdict": summary["verdict"], "together": summary["together"], "groups": each.to_dict("records")}


def pairs(folder: Path, name: str) -> eoc_jax.Study:
    """Real pairs, who talk or are apart."""
    return eoc_jax.read_study(folder / "studies" / f"{name}.csv", scale=(50, 100))


def unfitted(study: eoc_jax.Study) -> tuple[dict, list[str | None]]:
    """`together` and the leaders, with no forcing taken out, which needs no sampling."""
    together, leaders = summarise_together(np.zeros(len(study.value)), prepare(study))
    assert together is not None
    return together, leaders


def _classes(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for name, some in {"all": outcomes, "`forcing`": [x for x in outcomes if x["verdict"] == "forcing"]}.items():
        groups = pd.DataFrame(
            [group for x in some for group in x["groups"]], columns=["status", "prob_forced", "forced"]
        )
        right, wrong = (groups["status"] == np.where(groups["forced"], *CALLS[:2][::way]) for way in (1, -1))
        likelier = groups["status"].isin(CALLS) & (groups["prob_forced"] > 0.5)
        counts = [(likelier == groups["forced"]).sum(), right.sum(), wrong.sum()]
        rows.append([name, len(some), *(share(x, len(groups)) for x in counts)])
    return table(["verdict", "studies", "groups on the right side of 50%", "called rightly", "called wrongly"], rows)


def _leaders(count: int) -> str:
    rows = []
    kinds = {"half of the groups": (0.5, 0.0), "none; all pull each other": (0.0, 0.4)}
    for (name, (led, pull)), reports in itertools.product(kinds.items(), (REPORTS, 3 * REPORTS)):
        studies = [discussion(seed, led, pull, reports=reports) for seed in range(count)]
        each = [pair for study, truth in studies for pair in zip(unfitted(study)[1], truth, strict=True)]
        named = [has_leader and who[0] == "A" for who, has_leader in each if who]
        rows.append([name, reports, share(len(named), len(each)), share(sum(named), len(named))])
    return table(["a leader in", "reports", "groups in which one is named", "named rightly"], rows)


def _pairs(outcomes: Sequence[Outcome]) -> str:
    rows = []
    for x in outcomes:
        study, rng = pairs(Path(x["data"]), x["kind"]), np.random.default_rng(0)
        shams = (
            replace(study, series=study.series.assign(group=rng.permutation(study.series["group"])))
            for _ in range(SHAMS)
        )
        claimed = sum(unfitted(sham)[0]["p_value"] < FOUND_BELOW for sham in shams)
        rows.append(
            [x["kind"], f"{x['together']['correlation']:.2f}", f"{x['together']['p_value']:.2g}", share(claimed, SHAMS)]
        )
    return table(["study", "correlation", "p", "claimed in sham groups"], rows)


def main() -> None:
    options = long_runs.parser(__doc__, "groups")
    options.add_argument("--data", type=Path, metavar="DIR")
    options.add_argument("--pushed", type=whole(0), default=30, metavar="STUDIES")
    options.add_argument("--unpushed", type=whole(0), default=10, metavar="STUDIES", help="of each kind")
    options.add_argument("--led", type=whole(1), default=100, metavar="STUDIES", help="of each kind")
    options.add_argument("--max-draws", type=int, default=100_000, help="a smaller budget only stops a run sooner")
    args = options.parse_args()

    def run(kind: str, count: int, **more: str) -> list[Outcome]:
        jobs = [{"kind": kind, "seed": x, "max_draws": args.max_draws, **more} for x in range(count)]
        return long_runs.run(analyse, jobs, args)

    unpushed = {kind: [x["verdict"] for x in run(kind, args.unpushed)] for kind in ("pulling", "jumping")}
    alarms = [[kind, share(x.count("forcing"), len(x)), x.count("not converged")] for kind, x in unpushed.items()]
    publish(
        "groups",
        machine(),
        _classes(run("pushed", args.pushed)),
        table(["unpushed groups", "called `forcing`", "not converged"], alarms),
        _leaders(args.led),
        _pairs([x for name in PAIRS if args.data for x in run(name, 1, data=str(args.data.resolve()))]),
    )


if __name__ == "__main__":
    main()
