"""The table of ragged series that every analysis starts from."""

import hashlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from eoc_jax.errors import InputError

IDENTITY = ("participant", "group", "condition")


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """Ratings over time. A series is one participant's reports of one measure.

    Make one with `read_study` or `simulate`.

    Attributes:
        series: A row a series: `participant`, `group` and `condition` where the study has them,
            `measure`, and `reports`, their number, which may be 0.
        time: The times of all reports, series after series, rising within each.
        value: The ratings at those times.
        time_unit: Such as `"s"`; empty when unknown.
        stated_scales: The ends of the rating scale, for each measure whose scale is known.
        reading: How the file was read, as plain JSON values.
    """

    series: pd.DataFrame
    time: Float[np.ndarray, " reports"]
    value: Float[np.ndarray, " reports"]
    time_unit: str = ""
    stated_scales: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)

    @property
    def measures(self) -> tuple[str, ...]:
        """The names of the measures."""
        return tuple(self.series["measure"].unique())

    @cached_property
    def offsets(self) -> Int[np.ndarray, " series+1"]:
        """Series `i` holds the reports from `offsets[i]` up to `offsets[i + 1]`."""
        return np.concatenate([[0], np.cumsum(self.series["reports"].to_numpy(np.int64))])

    def by_series(self, reports: np.ndarray) -> list[np.ndarray]:
        """Split one entry a report, such as `time` or `value`, into an array a series."""
        return np.split(reports, self.offsets[1:-1]) if len(self) else []

    def __len__(self) -> int:
        return len(self.series)

    def __repr__(self) -> str:
        return f"Study({len(self)} series, {len(self.time)} reports, measures: {', '.join(self.measures)})"

    def select(self, measure: str | Sequence[str]) -> "Study":
        """The study with only this measure, or these."""
        wanted = [measure] if isinstance(measure, str) else list(measure)
        for name in wanted:
            if name not in self.measures:
                raise InputError(f"There is no measure {name!r}. Choose from: {', '.join(self.measures)}.")
        keep = self.series["measure"].isin(wanted).to_numpy()
        kept = np.repeat(keep, np.diff(self.offsets))
        series = self.series[keep].reset_index(drop=True)
        return replace(self, series=series, time=self.time[kept], value=self.value[kept])

    def scale(self, measure: str) -> tuple[float, float]:
        """The ends of the rating scale as stated, or else the lowest and highest rating."""
        if measure in self.stated_scales:
            return self.stated_scales[measure]
        value = self.select(measure).value
        return (float(value.min()), float(value.max())) if value.size else (0.0, 1.0)

    def to_frame(self) -> pd.DataFrame:
        """A row a report: the series' names, `time` and `value`."""
        rows = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        names = self.series.drop(columns="reports").iloc[rows].reset_index(drop=True)
        return names.assign(time=self.time, value=self.value)


def from_reports(reports: pd.DataFrame, measures: Sequence[str] = (), **details: Any) -> Study:
    """Build a study from checked rows of `participant`, `measure`, `time` and `value`.

    `group` and `condition` are optional. A row whose time or value is NaN is no report, but its series
    keeps its place. The order of the rows does not matter; `measures` orders the measures.
    """
    names = [name for name in IDENTITY if name in reports]
    codes, levels = [], {}
    for name in ("measure", *reversed(names)):
        code, found = pd.factorize(reports[name].astype(str))
        ordered = sorted(found, key=natural_order)
        if name == "measure":
            ordered = list(dict.fromkeys([*measures, *ordered]))
        levels[name] = pd.Index(ordered)
        codes.append(levels[name].get_indexer(found)[code])
    time, value = (reports[name].to_numpy(np.float64) for name in ("time", "value"))
    order = np.lexsort((value, time, *reversed(codes)))
    keys, time, value = np.stack(codes)[:, order], time[order], value[order]
    opens = np.concatenate([[True], (keys[:, 1:] != keys[:, :-1]).any(axis=0)])[: len(order)]
    rated = np.isfinite(time) & np.isfinite(value)
    series = pd.DataFrame({name: levels[name][key[opens]] for name, key in zip(levels, keys, strict=True)})
    series["reports"] = np.bincount((np.cumsum(opens) - 1)[rated], minlength=len(series))
    return Study(series[[*names, "measure", "reports"]], time[rated], value[rated], **details)


def labels(series: pd.DataFrame) -> list[str]:
    """A name for each series, distinct within a measure: `Ana`, or `Ana (G2, forced)` where needed."""
    extra = [name for name in IDENTITY[1:] if name in series]
    shared = series.duplicated(["participant", "measure"], keep=False)
    rows = zip(shared, series["measure"], series["participant"], *(series[c] for c in extra), strict=True)
    taken: set[tuple[str, str]] = set()
    result = []
    for ambiguous, measure, participant, *place in rows:
        label = f"{participant} ({', '.join(place)})" if ambiguous else participant
        while (measure, label) in taken:
            label += "'"
        taken.add((measure, label))
        result.append(label)
    return result


def fingerprint(study: Study) -> str:
    """SHA-256 of all that an analysis reads: names, times, ratings, the time unit and stated scales."""
    scales = {m: [float(end) for end in study.stated_scales[m]] for m in study.measures if m in study.stated_scales}
    digest = hashlib.sha256(json.dumps([study.series.to_dict("list"), study.time_unit, scales]).encode())
    digest.update(study.time.astype("<f8").tobytes())
    digest.update(study.value.astype("<f8").tobytes())
    return digest.hexdigest()


def natural_order(name: str) -> tuple[str, str]:
    """A sort key that puts P2 before P10."""
    return re.sub(r"\d+", lambda digits: digits.group().rjust(24, "0"), name), name
