"""The table of ragged series that every analysis starts from."""

import hashlib
import html
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from eoc_jax.errors import InputError
from eoc_jax.schedule import Schedule, Switches

IDENTITY = ("participant", "group", "condition")
ONSET = "known_onset"  # The column of a table of reports that holds `Study.onsets`.
_OWN_COLUMNS = (*IDENTITY, "measure", "time", "value", ONSET)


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
        schedule: The forcing behind each report, where it is known.
        covariates: A row a series, and a column a covariate: floats, or the names of categories. Any may be missing.
        same_people: Whether one identifier in two conditions is one person.
        onsets: When each series was pushed, where that is known; NaN for never.
    """

    series: pd.DataFrame
    time: Float[np.ndarray, " reports"]
    value: Float[np.ndarray, " reports"]
    time_unit: str = ""
    stated_scales: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    reading: Mapping[str, Any] = field(default_factory=dict)
    schedule: Schedule | None = None
    covariates: pd.DataFrame | None = None
    same_people: bool = True
    onsets: Float[np.ndarray, " series"] | None = None

    @property
    def measures(self) -> tuple[str, ...]:
        """The names of the measures."""
        return tuple(self.series["measure"].unique())

    @cached_property
    def offsets(self) -> Int[np.ndarray, " series+1"]:
        """Series `i` holds the reports from `offsets[i]` up to `offsets[i + 1]`."""
        return np.concatenate([[0], np.cumsum(self.series["reports"].to_numpy(np.int64))])

    @cached_property
    def person(self) -> Int[np.ndarray, " series"]:
        """A number from 0 up that is equal for the series of one person."""
        return persons(self.series, self.same_people)

    def switches(self) -> Switches:
        """When the schedule changes each series' levels, and by how much."""
        if self.schedule is None:
            raise InputError("This study has no schedule. Read it with schedule=COLUMN.")
        return self.schedule.switches(self.time, self.offsets)

    def by_series(self, reports: np.ndarray) -> list[np.ndarray]:
        """Split one entry a report, such as `time` or `value`, into an array a series."""
        return np.split(reports, self.offsets[1:-1]) if len(self) else []

    def __len__(self) -> int:
        return len(self.series)

    def __repr__(self) -> str:
        return f"Study({len(self)} series, {len(self.time)} reports, measures: {', '.join(self.measures)})"

    def _repr_html_(self) -> str:
        rows = {}
        for measure in self.measures:
            own = self.select(measure)
            rows[measure] = {"series": len(own), "reports": len(own.time)} | {
                name: f"{x.min():.6g} to {x.max():.6g}" if len(x) else ""
                for name, x in ((f"time ({self.time_unit})".removesuffix(" ()"), own.time), ("ratings", own.value))
            }
        told = [f"{'Simulated study' if self.reading.get('simulated') else 'Study'} of {len(set(self.person))} people"]
        told += [f"{self.series[name].nunique()} {name}s" for name in IDENTITY[1:] if name in self.series]
        told += [f"schedule: {self.schedule.column}"] if self.schedule else []
        told += [] if self.covariates is None else [f"covariates: {', '.join(self.covariates.columns)}"]
        return f"<p>{html.escape('; '.join(told))}.</p>{pd.DataFrame.from_dict(rows, orient='index').to_html()}"

    def select(self, measure: str | Sequence[str]) -> "Study":
        """The study with only this measure, or these."""
        wanted = [measure] if isinstance(measure, str) else list(measure)
        for name in wanted:
            if name not in self.measures:
                raise InputError(f"There is no measure {name!r}. Choose from: {', '.join(self.measures)}.")
        return subset(self, self.series["measure"].isin(wanted).to_numpy())

    def scale(self, measure: str) -> tuple[float, float]:
        """The ends of the rating scale as stated, or else the lowest and highest rating."""
        if measure in self.stated_scales:
            return self.stated_scales[measure]
        value = self.select(measure).value
        return (float(value.min()), float(value.max())) if value.size else (0.0, 1.0)

    def to_frame(self) -> pd.DataFrame:
        """A row a report: the series' names, `time` and `value`, then any schedule, onsets and covariates."""
        rows = np.repeat(np.arange(len(self)), np.diff(self.offsets))
        names = self.series.drop(columns="reports").iloc[rows].reset_index(drop=True)
        frame = names.assign(time=self.time, value=self.value)
        if self.schedule is not None:
            frame[frame_column(self.schedule.column)] = self.schedule.to_column()
        if self.onsets is not None:
            frame[ONSET] = self.onsets[rows]
        if self.covariates is not None:
            frame = frame.join(self.covariates.iloc[rows].reset_index(drop=True).rename(columns=frame_column))
        return frame


def persons(series: pd.DataFrame, same_people: bool) -> Int[np.ndarray, " series"]:
    """Number the people. They may change groups between conditions, unless the identifiers restart in each group."""
    names = series[[name for name in IDENTITY if name in series]]
    key = ["participant"]
    if "group" in names and names.drop_duplicates().drop(columns="group").duplicated().any():
        key.append("group")
    if "condition" in names and not same_people:
        key.append("condition")
    return names.groupby(key, sort=False, observed=True).ngroup().to_numpy(np.int64)


def subset(study: Study, keep: Bool[np.ndarray, " series"]) -> Study:
    """The study with only these series."""
    kept = np.repeat(keep, np.diff(study.offsets))
    return replace(
        study,
        series=study.series[keep].reset_index(drop=True),
        time=study.time[kept],
        value=study.value[kept],
        schedule=study.schedule and replace(study.schedule, levels=study.schedule.levels[kept]),
        covariates=None if study.covariates is None else study.covariates[keep].reset_index(drop=True),
        onsets=None if study.onsets is None else study.onsets[keep],
    )


def frame_column(name: str) -> str:
    """Where a table of reports holds the schedule or covariate of this name, which may be one of the table's own."""
    return f"{name}_" if name.rstrip("_") in _OWN_COLUMNS else name


def from_reports(
    reports: pd.DataFrame,
    measures: Sequence[str] = (),
    *,
    schedule: str | None = None,
    baseline: str | None = None,
    covariates: Sequence[str] = (),
    onsets: bool = False,
    **details: Any,
) -> Study:
    """Build a study from checked rows of `participant`, `measure`, `time` and `value`.

    `group` and `condition` are optional. A row whose time or value is NaN is no report, but its series
    keeps its place. The order of the rows does not matter; `measures` orders the measures.
    `schedule` and `covariates` name further columns. A schedule holds numbers, or names if it has a `baseline`.
    With `onsets`, the column `ONSET` holds them.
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
    owner = np.cumsum(opens) - 1
    series["reports"] = np.bincount(owner[rated], minlength=len(series))
    if schedule is not None:
        details["schedule"] = _schedule(schedule, reports[frame_column(schedule)].iloc[order[rated]], baseline)
    if onsets:
        details["onsets"] = reports[ONSET].to_numpy(np.float64)[order][opens]
    if covariates:
        first = reports[[frame_column(name) for name in covariates]].iloc[order].groupby(owner).first()
        details["covariates"] = _covariates({name: first[frame_column(name)] for name in covariates})
    return Study(series[[*names, "measure", "reports"]], time[rated], value[rated], **details)


def _schedule(column: str, cells: pd.Series, baseline: str | None) -> Schedule:
    if baseline is None:
        return Schedule(column, (), None, cells.to_numpy(np.float64)[:, None])
    kinds = tuple(sorted(set(cells) - {baseline}, key=natural_order))
    return Schedule(column, kinds, baseline, (cells.to_numpy(object)[:, None] == np.array(kinds, object)).astype(float))


def _covariates(columns: Mapping[str, pd.Series]) -> pd.DataFrame:
    def typed(cells: pd.Series) -> pd.Series:
        if pd.api.types.is_numeric_dtype(cells):
            return cells.astype(np.float64)
        return cells.astype(object).where(cells.notna(), None)

    return pd.DataFrame({name: typed(cells) for name, cells in columns.items()}).reset_index(drop=True)


def design_record(study: Study) -> dict[str, Any]:
    """The schedule, onsets, covariates and `same_people` as plain JSON values. Empty for a study that uses none."""
    record: dict[str, Any] = {} if study.same_people else {"same_people": False}
    if study.schedule is not None:
        record["schedule"] = vars(study.schedule) | {"levels": study.schedule.levels.astype(float).T.tolist()}
    if study.onsets is not None:
        record["onsets"] = [None if np.isnan(x) else x for x in study.onsets.tolist()]
    if study.covariates is not None:
        record["covariates"] = [
            {
                "name": name,
                "numeric": pd.api.types.is_numeric_dtype(cells),
                "values": cells.astype(object).where(cells.notna(), None).tolist(),
            }
            for name, cells in study.covariates.items()
        ]
    return record


def design_from(record: Mapping[str, Any]) -> dict[str, Any]:
    """The inverse of `design_record`, as keywords of `Study`."""
    found: dict[str, Any] = {"same_people": record.get("same_people", True)}
    if given := record.get("schedule"):
        levels = np.array(given["levels"], float).T
        found["schedule"] = Schedule(given["column"], tuple(given["kinds"]), given["baseline"], levels)
    if given := record.get("onsets"):
        found["onsets"] = np.array(given, float)
    if given := record.get("covariates"):
        columns = {x["name"]: pd.Series(x["values"], dtype=float if x["numeric"] else object) for x in given}
        found["covariates"] = _covariates(columns)
    return found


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
    """SHA-256 of all that an analysis reads: names, times, ratings, the time unit, stated scales and design."""
    scales = {m: [float(end) for end in study.stated_scales[m]] for m in study.measures if m in study.stated_scales}
    digest = hashlib.sha256(json.dumps([study.series.to_dict("list"), study.time_unit, scales]).encode())
    digest.update(study.time.astype("<f8").tobytes())
    digest.update(study.value.astype("<f8").tobytes())
    if design := design_record(study):
        digest.update(json.dumps(design).encode())
    return digest.hexdigest()


def natural_order(name: str) -> tuple[str, str]:
    """A sort key that puts P2 before P10."""
    return re.sub(r"\d+", lambda digits: digits.group().rjust(24, "0"), name), name
