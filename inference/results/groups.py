"""Which discussion groups were pushed, when, and who in them moved first."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import Float

from inference.model.data import Prepared
from inference.results.tables import CALLS, called, interval, weighted_quantiles
from inference.results.wording import ENDS, listed, moment

NAMED_ABOVE = 0.9  # The probability at which a member is named.
_MOST_TOLD = 8
Entries = Mapping[str, Any]


def summarise_groups(posterior: xr.Dataset, prepared: Prepared) -> dict[str, dict[str, Any]]:
    """The `groups` of a summary. Like a person's, their probabilities suppose a forcing in the study."""
    chance, forced, onset = (
        posterior[x].values.reshape(-1, len(prepared.used)) for x in ("prob_forced", "forced", "m")
    )
    names, found = prepared.study.series["participant"].to_numpy()[prepared.used], {}
    for number, name in enumerate(posterior["group"].values):
        members = np.flatnonzero(prepared.data.group[: len(names)] == number)
        # Given the rest of a draw, people are forced independently.
        weight, anyone = chance[:, members] + 1e-300, 1 - (1 - chance[:, members]).prod(1, keepdims=True)
        typical = (weight * onset[:, members]).sum(1, keepdims=True) / weight.sum(1, keepdims=True)
        times = weighted_quantiles(typical, anyone + 1e-300)[:, 0] if prepared.exposed[members].any() else [np.nan] * 3
        first = _chances_of_first(np.where(forced[:, members], onset[:, members], np.inf))
        found[str(name)] = {
            "people": len(members),
            "prob_forced": float(anyone.mean()),
            "people_forced": interval(forced[:, members].sum(1)),
            "prevalence": interval(posterior["prevalence_group"].isel(group=number)),
            "m": dict(zip(ENDS, times, strict=True)),
            "first": names[members[first.argmax()]] if first.max() > NAMED_ABOVE else None,
        } | ({"condition": prepared.groups["condition"][number]} if prepared.conditions else {})
    return found


def _chances_of_first(onset: Float[np.ndarray, "draws members"]) -> Float[np.ndarray, " members"]:
    """Of being forced before everyone else, while someone else is forced too. The unforced have an onset of `inf`."""
    second = np.sort(np.pad(onset, ((0, 0), (0, 1)), constant_values=np.inf))[:, 1:2]
    return ((onset < second) & np.isfinite(second)).mean(0)


def group_table(summary: Entries) -> pd.DataFrame:
    """A row a group. `docs/results.md` explains the columns."""
    rows = []
    for name, x in summary.get("groups", {}).items():
        row = {"group": name} | {key: x[key] for key in ("condition",) if key in x}
        row |= {"measure": summary["measure"], "people": x.get("people"), "status": status_of(x, summary)}
        row["prob_forced"] = x.get("prob_forced")
        for key in ("people_forced", "m"):
            row |= {key + f"_{end}" * (end != "median"): x.get(key, {}).get(end) for end in ENDS}
        rows.append(row | {key: x.get(key) for key in ("first", "leader")})
    return pd.DataFrame(rows)


def status_of(group: Entries, summary: Entries) -> str:
    """No group is singled out where its condition established no forcing."""
    verdict = summary.get("conditions", {}).get(group.get("condition"), summary)["verdict"]
    if verdict == "not converged":
        return verdict
    if verdict != "forcing" or "prob_forced" not in group:
        return "no forcing established"
    return str(called(group["prob_forced"]))


def by_status(summary: Entries) -> list[dict[str, Entries]]:
    """The groups that were probably forced, in order of onset; those that probably were not; and the uncertain."""
    groups = sorted(summary.get("groups", {}).items(), key=lambda x: x[1]["m"]["median"] or 0.0)
    return [{name: x for name, x in groups if status_of(x, summary) == call} for call in CALLS]


def about_groups(summary: Entries) -> list[str]:
    """Which were pushed and when, and who moved first."""
    pushed, spared, uncertain = by_status(summary)
    if not (count := len(pushed | spared | uncertain)):
        return []
    told = f"Someone was probably forced in {len(pushed)} of the {count} groups"
    if 0 < len(pushed) <= _MOST_TOLD:
        timed = "m" not in summary["known"]
        each = [name + (f" from {moment(x['m'], summary['time_unit'])}" if timed else "") for name, x in pushed.items()]
        told += f": {listed(each)}"
    told += "."
    if spared:
        told += f" Probably no one was in {_named(spared)}."
    if uncertain:
        told += f" The data cannot tell for {_named(uncertain)}."
    return [" ".join([told, *members_named(pushed, "first", "The first to be forced was probably")])]


def members_named(groups: Mapping[str, Entries], key: str, opening: str) -> list[str]:
    """A sentence with the member that each group has under this key, if any has."""
    each = [f"{x[key]} in {name}" for name, x in groups.items() if x.get(key)]
    more = [f"others in {len(each) - _MOST_TOLD} more groups"] * (len(each) > _MOST_TOLD)
    return [f"{opening} {listed(each[:_MOST_TOLD] + more)}."] if each else []


def _named(groups: Mapping[str, Entries]) -> str:
    return listed(list(groups)) if len(groups) <= _MOST_TOLD else f"{len(groups)} groups"
