"""From the search's arrays to the table of fits, in the user's units and in plain words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int

from eoc_jax.basis import AMPLITUDES
from eoc_jax.least_squares.problem import Changes
from eoc_jax.least_squares.search import Found
from eoc_jax.study import Study
from eoc_jax.units import Dimension, Padded, Units, pad

FEWEST_TIMES = 4
PARAMETERS = 11
# A rating is an outlier when it lies this many times the range of all the others beyond them.
OUTLIER = 5.0

_SHAPE: dict[str, Dimension] = {"alpha": "rate", "beta": "rate squared", "beta1": "rate"}
_FREE = AMPLITUDES[1:4]
# The columns of the unforced fit, by the name of their forced counterpart.
UNFORCED = {
    "equilibrium": "equilibrium_unforced_model",
    **{name: f"{name}_unforced" for name in ("sse", "objective", *_SHAPE, *_FREE)},
}
_COLUMNS = (
    *("status", "reports", "sse", "sse_unforced", "p", "m", "n", "still_on", "kick", "displacement"),
    *(*_SHAPE, "regime", "equilibrium", "equilibrium_forced", "equilibrium_unforced_model", *_FREE),
    *(UNFORCED[name] for name in (*_SHAPE, *_FREE)),
    *("objective", "objective_unforced", "width"),
)
_BOUNDS = (
    ("no damping", "fastest damping"),
    ("lowest frequency", "highest frequency"),
    ("slowest relaxation", "fastest relaxation"),
)


class Table:
    """The table while it is filled. A series that cannot be searched gets its row at once.

    Attributes:
        pending: The rows that wait for `enter`.
    """

    def __init__(self, study: Study, width: float) -> None:
        self._series, self._width = study.series, width
        self._kinds = study.schedule.kinds if study.schedule else ()
        self._numbers = {name: np.full(len(study), np.nan) for name in (*_COLUMNS, *kind_columns(self._kinds))}
        self._span = study.switches().span(pad(study, np.arange(len(study)), 1).time[:, 0]) if study.schedule else None
        self._status = np.full(len(study), "", dtype=object)
        times, ratings = (_runs(x, study.offsets) for x in (study.time, study.value))
        self._status[times < FEWEST_TIMES] = f"not fitted: reports at fewer than {FEWEST_TIMES} times"
        self._status[(times == 1) & (np.diff(study.offsets) > 1)] = "not fitted: all reports are at one time"
        self._status[times == 0] = "not fitted: no ratings"
        self._enter_constant(study, np.flatnonzero((times >= FEWEST_TIMES) & (ratings == 1)))
        self.pending = np.flatnonzero(self._status == "")

    def _enter_constant(self, study: Study, rows: Int[np.ndarray, " constant"]) -> None:
        self._status[rows] = "constant: the rating never changes"
        level = study.value[study.offsets[rows]]
        for name in ("sse", "objective", *AMPLITUDES, "displacement", *kind_columns(self._kinds)):
            for column in (name, UNFORCED.get(name, name)):
                self._numbers[column][rows] = level if name == "equilibrium" else 0.0

    def enter(
        self,
        rows: Int[np.ndarray, " series"],
        padded: Padded,
        units: Units,
        changes: Changes | None,
        unforced: Found,
        forced: Found,
    ) -> None:
        """Fill in the rows of series that were searched."""
        units = Units(*(x[:, 0] for x in units))
        plain = _in_user_units(unforced, units)
        numbers = _in_user_units(forced, units) | {column: plain[name] for name, column in UNFORCED.items()}
        if changes and self._span:
            m, n = (x[rows] for x in self._span)
            numbers |= _of_each_kind(forced, units, changes, self._kinds) | {"m": m, "n": n, "still_on": n == np.inf}
        for name, column in numbers.items():
            self._numbers[name][rows] = column
        self._status[rows] = _statuses(padded, changes, unforced, forced)

    def to_frame(self) -> pd.DataFrame:
        k = self._numbers
        ratio = k["alpha"] / np.sqrt(k["beta"])
        regime = np.array(["", "oscillating", "critical", "overdamped"], dtype=object)
        derived = {
            "status": self._status,
            "reports": self._series["reports"].to_numpy(),
            "still_on": k["still_on"] == 1,
            "regime": regime[np.select([ratio < 1 - 1e-6, ratio <= 1 + 1e-6, ratio > 1], [1, 2, 3])],
            "equilibrium_forced": k["equilibrium"] - k["p"],
            "width": float(self._width),
        }
        return pd.concat([self._series.drop(columns="reports"), pd.DataFrame(k | derived)], axis=1)


def kind_columns(kinds: tuple[str, ...]) -> list[str]:
    """The columns of each named kind's `p`, then those of its `kick`."""
    return [f"{name}_{kind}" for name in ("p", "kick") for kind in kinds]


def _runs(x: np.ndarray, offsets: np.ndarray) -> Int[np.ndarray, " series"]:
    """How many runs of equal numbers each series has."""
    opens = np.append(np.diff(x, prepend=np.nan) != 0, True)
    opens[offsets] = True
    return np.diff(np.searchsorted(np.flatnonzero(opens), offsets))


def _in_user_units(found: Found, units: Units) -> dict[str, np.ndarray]:
    solution, shape = found.solution, found.shape
    amplitudes = dict(zip(AMPLITUDES, np.array(solution.amplitudes, float), strict=False))
    m, n = np.minimum(shape.m, shape.n), np.maximum(shape.m, shape.n)
    for name in ("p", "kick"):
        amplitudes[name] = np.where(m == n, 0.0, np.where(shape.m < shape.n, 1, -1) * amplitudes[name])
    return {
        **{name: units.to_user(getattr(shape, name), dimension) for name, dimension in _SHAPE.items()},
        **{name: units.to_user(x, "points") for name, x in amplitudes.items()},
        "equilibrium": units.to_user(amplitudes["equilibrium"], "rating"),
        "sse": units.to_user(solution.sse, "points squared"),
        "objective": units.to_user(solution.objective, "points squared"),
        "displacement": units.to_user(solution.displacement, "points") + 0.0,
        "m": np.where(m < n, units.to_user(m, "time"), np.nan),
        "n": np.where(m < n, units.to_user(n, "time"), np.nan),
        "still_on": (m < n) & (n >= 1),
    }


def _of_each_kind(found: Found, units: Units, changes: Changes, kinds: tuple[str, ...]) -> dict[str, np.ndarray]:
    """The forced amplitudes for a level of 1. `p` and `kick` are those of the kind with the largest `p`."""
    level, *_ = amplitudes = np.array(found.solution.amplitudes, float)
    p, kick = (units.to_user(x, "points") / changes.largest.T for x in np.split(amplitudes[1 + len(_FREE) :], 2))
    equilibrium = units.to_user(level, "rating") + (p * changes.first.T).sum(0)
    strongest = abs(p).argmax(0), np.arange(len(level))
    p, kick = np.where(changes.switches.jumps.any(1).T, [p, kick], np.nan)
    named = dict(zip(kind_columns(kinds), [*p, *kick], strict=False))
    return {"equilibrium": equilibrium, "p": p[strongest], "kick": kick[strongest], **named}


def _statuses(padded: Padded, changes: Changes | None, unforced: Found, forced: Found) -> np.ndarray:
    point = np.asarray(forced.solution.point)
    onset = point[3:].min(0)
    parameters, is_unforced, at_first, unseen = PARAMETERS, point[3] == point[4], onset == 0, np.zeros(len(onset), bool)
    if changes:
        parameters, is_unforced, at_first = len(forced.solution.amplitudes) + len(_SHAPE), onset == 1, unseen
        unseen = np.linalg.matrix_rank(changes.switches.jumps) < changes.first.shape[1]
    notes = {
        "no forcing improves the fit": is_unforced & ~unseen,
        "its schedule does not show the effect of every forcing": unseen,
        f"no more reports than the {parameters} parameters": padded.mask.sum(1) <= parameters,
        "one extreme rating dominates": _has_outlier(padded),
        "still improving at the last step": ~(forced.settled & unforced.settled),
        **{
            f"on a bound: {name}": point[axis] == side
            for axis, names in enumerate(_BOUNDS)
            for side, name in enumerate(names)
        },
        "on a bound: onset at the first report, so no earlier rating shows whether it was forced": at_first,
        "the unforced fit is on a bound": np.isin(unforced.solution.point[:3], (0, 1)).any(0),
    }
    return sentences("fitted", notes)


def _has_outlier(padded: Padded) -> Bool[np.ndarray, " series"]:
    ordered = np.sort(np.where(padded.mask, padded.value, np.inf), axis=1)
    ranks = np.array([0, 1, -2, -1]) % padded.mask.sum(1, keepdims=True)
    lowest, low, high, highest = np.take_along_axis(ordered, ranks, axis=1).T
    above, below = (highest - high, high - lowest), (low - lowest, highest - low)
    return np.any([(gap > OUTLIER * rest) & (rest > 0) for gap, rest in (above, below)], axis=0)


def sentences(opening: str, notes: Mapping[str, Bool[np.ndarray, " series"]]) -> np.ndarray:
    """For each series, the opening and the notes that hold. Each distinct sentence is built once."""
    codes, which = np.unique(2 ** np.arange(len(notes)) @ np.array(list(notes.values())), return_inverse=True)
    texts = ["; ".join([opening, *(note for k, note in enumerate(notes) if code >> k & 1)]) for code in codes]
    return np.array(texts, dtype=object)[which]
