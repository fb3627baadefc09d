"""One measure of a study, as the grid of reports in unit time and unit scale that the model reads."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from eoc_jax.errors import InputError
from eoc_jax.study import Study
from eoc_jax.units import Units
from inference.model.design import Term, design_of
from inference.model.scale import Scale, scale_of

FEWEST_TIMES = 3
FEWEST_SERIES = 3
MOST_ITEMS = 64  # Beyond this, neighbouring reports share an item, and the cost stays linear in the reports.
_SMALLEST = 16  # Less would be no faster, and small studies then share one compiled program.
NEVER = 100.0  # In spans, the delay of someone who was never pushed.
USED = "used"
TOO_SHORT = f"left out: reports at fewer than {FEWEST_TIMES} different times"
LONELY = f"left out: its condition has fewer than {FEWEST_SERIES} usable series"
WILD = "left out: a rating lies far outside everyone else's"

PerReport = Float[Any, "slots series"]
PerSeries = Float[Any, " series"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Data:
    """A slot holds the reports that people made at one time or, if their times differ, at one turn.

    The series are on the last axis, where a CPU vectorises. Both axes are padded.

    Attributes:
        time: Of each report. An empty cell repeats the time before it.
        gap: The time since the cell before.
        below, above: The bounds of the latent rating.
        mask: The cells that hold a report.
        later: Those of them that are not the first of their series.
        item: Which item each slot is.
        real: 0 for a series that is padding.
        design: The design matrix of conditions and covariates.
        delay: Where each series has a known onset of its own, how much later than the typical one it is. Else 0.
        switches, jumps: When a known schedule changes each kind's level, and by how much. Empty without one.
        levels: The same schedule, as the level that acted up to each report.
        groups, persons: The padded number of groups, and of people where some have several series. Else 0.
    """

    time: PerReport
    gap: PerReport
    below: PerReport
    above: PerReport
    mask: Bool[Any, "slots series"]
    later: Bool[Any, "slots series"]
    item: Float[Any, "slots items"]
    real: PerSeries
    condition: Int[Any, " series"]
    group: Int[Any, " series"]
    person: Int[Any, " series"]
    design: Float[Any, "rows series"]
    delay: PerSeries
    switches: Float[Any, "switches series"]
    jumps: Float[Any, "switches kinds series"]
    levels: Float[Any, "slots kinds series"]
    groups: int = field(metadata={"static": True})
    persons: int = field(metadata={"static": True})


@dataclass(frozen=True)
class Prepared:
    """The `Data`, and all that leads back from it to the study.

    Attributes:
        scale: In the user's units.
        status: `USED`, or why not, for each series of the study.
        cells: The slot and the series of each used report, in the study's order.
        conditions: Their names; empty where there are fewer than two.
        groups: A row a group, with its `group` and `condition`; empty where no two people share a group.
        dose: The range of the schedule's levels, which the model counts as 1.
        onset: The typical one of the study's known onsets, in the user's units.
        is_apart: Whether it has conditions that are each to be fitted by themselves.
    """

    study: Study
    data: Data
    units: Units
    scale: Scale
    status: np.ndarray
    cells: tuple[Int[np.ndarray, " reports"], Int[np.ndarray, " reports"]]
    conditions: tuple[str, ...]
    groups: pd.DataFrame
    terms: tuple[Term, ...]
    dose: float
    onset: float | None
    is_apart: bool

    @property
    def kinds(self) -> tuple[str, ...]:
        """The named kinds of forcing, if any."""
        return self.study.schedule.kinds if self.study.schedule else ()

    @property
    def used(self) -> Int[np.ndarray, " used"]:
        """The rows of `study.series` that the model sees. They are the first series of `data`."""
        return np.flatnonzero(self.status == USED)

    @property
    def exposed(self) -> Bool[np.ndarray, " used"]:
        """False for a series that is known never to have been pushed."""
        return self.data.delay[: len(self.used)] < NEVER

    def times(self) -> list[Float[np.ndarray, " reports"]]:
        """The distinct report times of each used series, in unit time."""
        every = self.study.by_series(self.study.time)
        return [self.units.to_unit(np.unique(every[row]), "time") for row in self.used]

    def used_reports(self) -> np.ndarray:
        """Which of the study's reports the model sees."""
        return np.repeat(self.status == USED, np.diff(self.study.offsets))

    def ratings(self) -> Float[np.ndarray, " reports"]:
        """Their ratings, in the user's units."""
        return self.study.value[self.used_reports()]


def prepare(study: Study, step: float | None = None, apart: bool = False) -> Prepared:
    """Lay out a study of one measure for the model. `step` is the step between ratings, where it is stated.

    Conditions that are to be fitted `apart` must each be large enough to pool. If none is, they stay together.
    """
    (measure,) = study.measures
    status = _status(study)
    if apart := apart and "condition" in study.series:
        company = pd.Series(status == USED).groupby(study.series["condition"].to_numpy()).transform("sum").to_numpy()
        if apart := bool(company.max(initial=0) >= FEWEST_SERIES):
            status[(status == USED) & (company < FEWEST_SERIES)] = LONELY
    used = np.flatnonzero(status == USED)
    if len(used) < FEWEST_SERIES:
        raise InputError(
            f"{measure} has {len(used)} usable series, too few to pool: the model needs {FEWEST_SERIES} or more "
            f"people with reports at {FEWEST_TIMES} or more times. Describe single series with fit instead."
        )
    series, seen = study.series.iloc[used], np.repeat(status == USED, np.diff(study.offsets))
    time, value = study.time[seen], study.value[seen]
    low, high = study.stated_scales.get(measure, (value.min(), value.max()))
    scale = scale_of(value, (float(low), float(high)), step)
    units = _units(study, status == USED, scale)
    person = pd.factorize(study.person[used])[0]
    design = design_of(series, None if study.covariates is None else study.covariates.iloc[used], person)
    switches, jumps, dose = _schedule(study, used, units)
    onset, delay = _onsets(study, used, units)
    group, groups = _groups(series)

    cells = _cells(time, series["reports"].to_numpy())
    slots = int(cells[0].max()) + 1
    shape = padded_shape(slots, len(used))

    def grid(reports: np.ndarray, empty: Any) -> np.ndarray:
        filled = np.full(shape, empty)
        filled[cells] = reports
        return filled

    def padded(values: np.ndarray) -> np.ndarray:
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, shape[1] - len(used))])

    def held(reports: np.ndarray) -> np.ndarray:
        return pd.DataFrame(grid(reports, np.nan)).ffill().bfill().fillna(0.0).to_numpy()

    times = held(units.to_unit(time, "time"))
    below, above = (units.to_unit(bound, "rating") for bound in scale.interval(value))
    mask, items = grid(np.ones(len(time), bool), False), min(shape[0], MOST_ITEMS)
    data = Data(
        time=np.ascontiguousarray(times),
        gap=np.ascontiguousarray(np.diff(times, axis=0, prepend=times[:1])),
        below=grid(below, -1.0),
        above=grid(above, 1.0),
        mask=mask,
        later=mask & (mask.cumsum(0) > 1),
        item=np.eye(items)[np.arange(shape[0]) * items // shape[0]],
        real=padded(np.ones(len(used))),
        condition=padded(design.condition),
        group=padded(group),
        person=padded(person),
        design=padded(design.matrix),
        delay=padded(delay),
        switches=padded(switches),
        jumps=padded(jumps),
        levels=np.stack([held(x / dose) for x in (study.schedule.levels[seen].T if study.schedule else [0 * time])], 1),
        groups=bucket(len(groups), 8),
        persons=bucket(int(person.max()) + 1, 8) if person.max() + 1 < len(used) else 0,
    )
    apart = apart and bool(design.conditions)
    return Prepared(
        study, data, units, scale, status, cells, design.conditions, groups, design.terms, dose, onset, apart
    )


def padded_shape(slots: int, series: int) -> tuple[int, int]:
    """The size of the grid that holds this many."""
    return bucket(max(slots, _SMALLEST), 4), bucket(max(series, _SMALLEST), 8)


def bucket(count: int, step: int) -> int:
    """Round up, by at most a quarter or one `step`, so that similar studies share a compiled program."""
    step = max(step, 2 ** (count.bit_length() - 3))
    return int(-(-count // step) * step)


def _cells(time: Float[np.ndarray, " reports"], counts: Int[np.ndarray, " used"]) -> tuple[np.ndarray, np.ndarray]:
    """Slots go by time where people report at the same times, so that a missed report moves no later one."""
    series = np.repeat(np.arange(len(counts)), counts)
    distinct, by_time = np.unique(time, return_inverse=True)
    repeated = (np.diff(by_time) == 0) & (np.diff(series) == 0)
    if len(distinct) <= 1.5 * counts.max() and not repeated.any():
        return by_time, series
    return np.arange(len(time)) - np.repeat(np.cumsum(counts) - counts, counts), series


def _status(study: Study) -> np.ndarray:
    status = np.full(len(study), USED, dtype=object)
    if study.value.size and study.measures[0] not in study.stated_scales:
        # With no stated scale the ratings set it, and one mistyped number would set it for everyone.
        low, high = np.quantile(study.value, [0.05, 0.95], method="nearest")
        fence = 10 * (high - low) or np.inf
        wild = (study.value < low - fence) | (study.value > high + fence)
        status[[part.any() for part in study.by_series(wild)]] = WILD
    status[[len(np.unique(time)) < FEWEST_TIMES for time in study.by_series(study.time)]] = TOO_SHORT
    return status


def _units(study: Study, used: np.ndarray, scale: Scale) -> Units:
    """Time runs from 0 to 1 over a typical series, and ratings from -1/2 to 1/2 over the scale."""
    first, last = study.time[study.offsets[:-1][used]], study.time[study.offsets[1:][used] - 1]
    low, high = scale.low, scale.high
    origin = np.median(first)
    return Units(float(origin), float(np.median(last) - origin), (low + high) / 2, float(high - low) or 1.0)


def _schedule(study: Study, used: np.ndarray, units: Units) -> tuple[np.ndarray, np.ndarray, float]:
    """The switches and the jumps, with the series last, and the level that counts as 1."""
    if study.schedule is None:
        return np.zeros((0, len(used))), np.zeros((0, 1, len(used))), 1.0
    times, jumps = (x[used] for x in study.switches())
    if not jumps[np.isfinite(times)].any():
        raise InputError(
            f"The schedule {study.schedule.column} never changes between one person's reports, and forcing shows "
            "only as a change. If it differs between people, name it as the condition or as a covariate."
        )
    levels = jumps.cumsum(1)
    dose = float(max(levels.max(), 0) - min(levels.min(), 0))
    return units.to_unit(times.T, "time"), jumps.transpose(1, 2, 0) / dose, dose


def _onsets(study: Study, used: np.ndarray, units: Units) -> tuple[float | None, Float[np.ndarray, " used"]]:
    """The typical known onset, and each series' delay."""
    if study.onsets is None:
        return None, np.zeros(len(used))
    onsets, first, last = study.onsets[used], study.time[study.offsets[used]], study.time[study.offsets[used + 1] - 1]
    if not (seen := (first < onsets) & (onsets < last)).any():
        raise InputError(
            f"No one's onset lies among their reports, which run from {first.min():g} to {last.max():g}. Forcing shows "
            "only against reports from before it. Give the onsets in the time unit of the data."
        )
    typical = float(np.quantile(onsets[seen], 0.5, method="inverted_cdf"))
    return typical, np.fmin((onsets - typical) / units.span, NEVER)


def _groups(series: pd.DataFrame) -> tuple[np.ndarray, pd.DataFrame]:
    """One group in two conditions held two discussions, and people with no group's name share none."""
    keys = [name for name in ("group", "condition") if name in series]
    if "group" in series:
        alone = np.where(series["group"] == "", np.arange(len(series)), -1)
        code = series.groupby([*keys, alone], sort=False).ngroup().to_numpy()
        first = np.unique(code, return_index=True)[1]
        if len(first) < len(series):
            return code, series[keys].iloc[first].reset_index(drop=True)
    return np.zeros(len(series), int), pd.DataFrame()
