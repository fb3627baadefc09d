"""A forcing whose times and levels are known, because the experimenter set them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int


class Switches(NamedTuple):
    """When each series' levels change, and by how much.

    A level that held at the first report has a switch at `-inf`. Rows are padded with jumps of 0 at `inf`.
    """

    times: Float[np.ndarray, "series switches"]
    jumps: Float[np.ndarray, "series switches kinds"]

    def span(self, first: Float[np.ndarray, " series"]) -> tuple[Float[np.ndarray, " series"], ...]:
        """The first switch on, no earlier than the time `first`, and the last switch off, which may be `inf`.

        Both are NaN where nothing ever acts.
        """
        real = self.times < np.inf
        is_on = abs(self.jumps.sum(1)).max(1) > 1e-9 * abs(self.jumps).max((1, 2))
        ends = (
            np.maximum(self.times[:, 0], first),
            np.where(is_on, np.inf, self.times.max(1, where=real, initial=-np.inf)),
        )
        return tuple(np.where(real[:, 0], x, np.nan) for x in ends)


@dataclass(frozen=True, eq=False)
class Schedule:
    """The level of forcing behind each report of a study.

    A report's level acts from the report before up to it. The first report's has acted for ever.

    Attributes:
        column: The name of the column that held it.
        kinds: The names of the kinds of forcing, without the baseline. Empty for a column of numbers.
        baseline: The name that stands for no forcing. `None` for a column of numbers.
        levels: A row for each of `Study.time`: the number, or a column of 0 and 1 for each kind.
    """

    column: str
    kinds: tuple[str, ...]
    baseline: str | None
    levels: Float[np.ndarray, "reports kinds"]

    def to_column(self) -> np.ndarray:
        """Each report's number, or the name of its kind."""
        if not self.kinds:
            return self.levels[:, 0]
        which = self.levels @ np.arange(1, len(self.kinds) + 1)
        return np.array([self.baseline, *self.kinds], dtype=object)[which.astype(int)]

    def switches(self, time: Float[np.ndarray, " reports"], offsets: Int[np.ndarray, " series+1"]) -> Switches:
        """The changes of level, for the series that `offsets` marks off in `time`."""
        series = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        opens = np.arange(len(time)) == offsets[series]
        jump = self.levels - np.where(opens[:, None], 0.0, np.roll(self.levels, 1, axis=0))
        changes = jump.any(axis=1)
        row = series[changes]
        place = pd.Series(row).groupby(row).cumcount().to_numpy()
        times = np.full((len(offsets) - 1, place.max(initial=0) + 1), np.inf)
        jumps = np.zeros((*times.shape, self.levels.shape[1]))
        times[row, place] = np.where(opens, -np.inf, np.roll(time, 1))[changes]
        jumps[row, place] = jump[changes]
        return Switches(times, jumps)
