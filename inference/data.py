"""One measure of a study, as the padded arrays in unit time and unit scale that the model reads."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from eoc_jax.errors import InputError
from eoc_jax.study import Study
from eoc_jax.units import Units, pad

FEWEST_TIMES = 3
FEWEST_SERIES = 3
MOST_CONDITIONS = 12
USED = "used"
TOO_SHORT = f"left out: reports at fewer than {FEWEST_TIMES} different times"
WILD = "left out: a rating lies far outside everyone else's"


class Block(NamedTuple):
    """Series of similar length. The series are on the last axis, where a CPU vectorises."""

    time: Float[Any, "reports series"]
    gap: Float[Any, "reports series"]
    value: Float[Any, "reports series"]
    mask: Float[Any, "reports series"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Data:
    """The blocks, and who is who along their joined series axis. `real` is 0 for padding.

    `groups` is the padded number of groups, and 0 where the model has no group level.
    """

    blocks: tuple[Block, ...]
    real: Float[np.ndarray, " series"]
    condition: Int[np.ndarray, " series"]
    group: Int[np.ndarray, " series"]
    groups: int = field(metadata={"static": True})

    def unobserved(self) -> "Data":
        """The same design with no ratings, whose posterior is the prior."""
        return replace(self, blocks=tuple(block._replace(mask=0 * block.mask) for block in self.blocks))

    def in_float32(self) -> "Data":
        """The same study with its basis functions computed in float32. Their products stay in float64."""
        return replace(self, blocks=tuple(block._replace(time=block.time.astype("float32")) for block in self.blocks))


@dataclass(frozen=True)
class Prepared:
    """`Data`, and what leads from it back to the study.

    Attributes:
        status: For each series of the study, `USED` or why it is left out.
        slots: The position on the series axis of each used series.
        groups: A row a group: its `group` and `condition`; empty where no two people share a group.
    """

    study: Study
    data: Data
    units: Units
    status: np.ndarray
    slots: Int[np.ndarray, " used"]
    conditions: tuple[str, ...]
    groups: pd.DataFrame

    @property
    def used(self) -> Int[np.ndarray, " used"]:
        """The rows of `study.series` that the model sees."""
        return np.flatnonzero(self.status == USED)

    def times(self) -> list[Float[np.ndarray, " reports"]]:
        """The distinct report times of each used series, in unit time."""
        every = self.study.by_series(self.study.time)
        return [self.units.to_unit(np.unique(every[row]), "time") for row in self.used]

    def used_reports(self) -> np.ndarray:
        """Which of the study's reports the model sees."""
        return np.repeat(self.status == USED, np.diff(self.study.offsets))


def prepare(study: Study) -> Prepared:
    """Lay out a study of one measure for the model."""
    (measure,) = study.measures
    status = _status(study)
    used = np.flatnonzero(status == USED)
    if len(used) < FEWEST_SERIES:
        raise InputError(
            f"{measure} has {len(used)} usable series, too few to pool: the model needs {FEWEST_SERIES} or more "
            f"people with reports at {FEWEST_TIMES} or more times. Describe single series with fit instead."
        )
    units = _units(study, status == USED)
    series = study.series.iloc[used]
    condition, conditions = _conditions(series)
    group, groups = _groups(series)

    blocks, slots, size = [], np.empty(len(used), int), 0
    for members in _similar_lengths(series["reports"].to_numpy()):
        blocks.append(_block(study, used[members], units))
        slots[members] = size + np.arange(len(members))
        size += blocks[-1].time.shape[1]

    def placed(values: np.ndarray) -> np.ndarray:
        result = np.zeros(size, values.dtype)
        result[slots] = values
        return result

    group_slots = min(bucket(len(groups), 8), size)
    data = Data(tuple(blocks), placed(np.ones(len(used))), placed(condition), placed(group), group_slots)
    return Prepared(study, data, units, status, slots, conditions, groups)


def bucket(count: int, step: int) -> int:
    """Round up, by at most a quarter or one `step`, so that similar studies share a compiled program."""
    step = max(step, 2 ** (count.bit_length() - 3))
    return int(-(-count // step) * step)


def rating_step(value: Float[np.ndarray, " reports"]) -> float:
    """The step between ratings. A few stray half points do not halve it."""
    levels, counts = np.unique(value.round(9), return_counts=True)
    if len(levels) < 2:
        return 0.0
    by_use = np.argsort(-counts, kind="stable")
    usual = np.sort(levels[by_use[: 1 + np.searchsorted(np.cumsum(counts[by_use]), 0.95 * len(value))]])
    return float(np.diff(usual if len(usual) >= 4 else levels).min())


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


def _units(study: Study, used: np.ndarray) -> Units:
    """Time runs from 0 to 1 over a typical series, and ratings from -1/2 to 1/2 over the scale."""
    first, last = study.time[study.offsets[:-1][used]], study.time[study.offsets[1:][used] - 1]
    value = study.value[np.repeat(used, np.diff(study.offsets))]
    low, high = study.stated_scales.get(study.measures[0], (value.min(), value.max()))
    origin = np.median(first)
    return Units(float(origin), float(np.median(last) - origin), (low + high) / 2, float(high - low) or 1.0)


def _conditions(series: pd.DataFrame) -> tuple[np.ndarray, tuple[str, ...]]:
    if "condition" not in series or series["condition"].nunique() < 2:
        return np.zeros(len(series), int), ()
    code, names = pd.factorize(series["condition"])
    if len(names) > MOST_CONDITIONS:
        raise InputError(
            f"The condition column has {len(names)} different values, and the model compares at most "
            f"{MOST_CONDITIONS}. If they are discussion groups, name that column as the group."
        )
    return code, tuple(names)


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


def _similar_lengths(lengths: Int[np.ndarray, " used"]) -> list[Int[np.ndarray, " members"]]:
    """Split off the longest series where that more than halves the work, since each block costs compiling."""

    def work(part: np.ndarray) -> int:
        return bucket(len(part), 16) * bucket(int(part.max()), 8)

    cuts = np.unique(lengths)[:-1]
    costs = [work(lengths[lengths <= cut]) + int(lengths.max()) * (lengths > cut).sum() for cut in cuts]
    if not costs or 2 * min(costs) > work(lengths):
        return [np.arange(len(lengths))]
    short = lengths <= cuts[np.argmin(costs)]
    parts = (np.flatnonzero(short), np.flatnonzero(~short))
    return [part[members] for part in parts for members in _similar_lengths(lengths[part])]


def _block(study: Study, rows: Int[np.ndarray, " members"], units: Units) -> Block:
    length = bucket(int(np.diff(study.offsets)[rows].max()), 8)
    size = bucket(len(rows), 16 if length <= 64 else 2)
    time, value, mask = pad(study, np.resize(rows, size), length)
    mask[len(rows) :] = False
    time, value = units.to_unit(time, "time"), units.to_unit(value, "rating")
    parts = (time, np.diff(time, axis=1, prepend=time[:, :1]), value * mask, mask)
    return Block(*(np.ascontiguousarray(part.T, dtype=float) for part in parts))
