"""The raw means before and during the forcing, and the t test of their change, which reviewers ask for."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from inference.model.data import Prepared

Entries = Mapping[str, Any]


def with_conventional(summary: dict[str, Any], prepared: Prepared) -> dict[str, Any]:
    """The summary with `before_after` for the study and each condition, and a `t_test` for each difference."""
    if len(prepared.kinds) > 1:  # Their changes may cancel.
        return summary
    conditions = summary.get("conditions", {})
    splits = {name: _split(x if x.get("verdict") == "forcing" else summary, summary) for name, x in conditions.items()}
    common = _split(summary, summary)
    table = _means(prepared, list(splits.values()) or [common])
    found = summary | {"before_after": _change(table) | common}
    if conditions:
        arms = {name: table[table["condition"] == number] for number, name in enumerate(conditions)}
        found["conditions"] = {x: conditions[x] | {"before_after": _change(arms[x]) | splits[x]} for x in arms}
        found["differences"] = [
            x | {"t_test": _contrast(arms[x["first"]], arms[x["second"]])} for x in summary["differences"]
        ]
    return found


def _split(found: Entries, summary: Entries) -> dict[str, Any]:
    """`before` are the reports up to `until`, and `after` those from `start` to `stop`. `split` says what set them."""
    if "schedule" in summary:
        return {"split": "schedule"}
    if found["verdict"] != "forcing" and "m" not in summary["known"]:
        middle = summary["last_report"] - summary["span"] / 2
        return {"split": "halves", "until": middle, "start": middle, "stop": math.inf}
    start, end = (found[x]["median"] for x in "mn")
    onsets = [x["m"]["median"] for x in found.get("pushes", ()) if "condition" not in x]
    ends = [end] if found["verdict"] == "forcing" or "n" in summary["known"] else []
    stop = min([x for x in (*ends, *onsets) if start < x < summary["last_report"]], default=math.inf)
    split = "given onset" if "m" in summary["known"] else "estimated onset"
    return {"split": split, "until": min([start, *onsets]), "start": start, "stop": stop}


def _means(prepared: Prepared, splits: list[dict[str, Any]]) -> pd.DataFrame:
    """A row for each series with ratings on both sides. There is one of the `splits` for each condition."""
    study, seen, series = prepared.study, prepared.used_reports(), prepared.cells[1]
    condition, time = prepared.data.condition[: len(prepared.used)], study.time[seen]
    if study.schedule:
        level = study.schedule.levels[seen, 0]
        after = abs(level) > abs(level).min()
        before = ~after
    else:
        until, start, stop = np.array([[x[key] for x in splits] for key in ("until", "start", "stop")])[
            :, condition[series]
        ]
        # Those who were never pushed are split at the typical onset.
        time = time - (prepared.data.delay[: len(condition)] * prepared.exposed * prepared.units.span)[series]
        before, after = time <= until, (start < time) & (time <= stop)
    value = pd.Series(prepared.ratings())
    table = pd.DataFrame({"before": value.where(before), "after": value.where(after)}).groupby(series).mean()
    table = table.assign(drop=table["before"] - table["after"], condition=condition, person=study.person[prepared.used])
    # Members of a group are not independent, nor are one person's series.
    grouped = len(prepared.groups) > 1
    return table.assign(unit=prepared.data.group[table.index] if grouped else table["person"], grouped=grouped).dropna()


def _change(table: pd.DataFrame) -> dict[str, Any]:
    drops = table.groupby("unit")["drop"].mean()
    test = _told(stats.ttest_1samp(drops, 0.0), table) if _varies(drops) else None
    return {"before": table["before"].mean(), "after": table["after"].mean(), "t_test": test}


def _contrast(first: pd.DataFrame, second: pd.DataFrame) -> dict[str, Any] | None:
    """Paired where most people are in both."""
    both = first.merge(second, on="person", suffixes=("", "_second"))
    if len(both) > max(len(first), len(second)) / 2:
        gaps = (both["drop"] - both["drop_second"]).groupby(both["unit"]).mean()
        return _told(stats.ttest_1samp(gaps, 0.0), both) | {"paired": True} if _varies(gaps) else None
    drops = [x.groupby("unit")["drop"].mean() for x in (first, second)]
    if min(map(len, drops)) < 2 or not any(map(_varies, drops)):
        return None
    moments = [y for x in drops for y in (x.mean(), x.std(), len(x))]
    t, p_value = stats.ttest_ind_from_stats(*moments)
    return {"t": t, "df": sum(map(len, drops)) - 2, "p_value": p_value, "of": _units(first), "paired": False}


def _varies(drops: pd.Series) -> bool:
    return len(drops) > 1 and not np.allclose(drops, drops.iloc[0])


def _told(test: Any, table: pd.DataFrame) -> dict[str, Any]:
    return {"t": test.statistic, "df": int(test.df), "p_value": test.pvalue, "of": _units(table)}


def _units(table: pd.DataFrame) -> str:
    return "groups" if table["grouped"].any() else "people"
