"""The paper's fits of one measure: with forcing, without it, and from a second start."""

from typing import NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Float

from eoc_jax.curves import general
from eoc_jax.least_squares.coefficients import fit_coefficients
from eoc_jax.params import Params
from eoc_jax.study import Study
from inference.paper.settings import Search

SECOND_START = 10  # Its p is this many times smaller, and its d1 and e as many times larger.
SAME_CURVE = 1e-3  # Of the rating scale.
_GRID = 160


class Fitted(NamedTuple):
    """A table of `fit_coefficients`, and its curves over `PaperFits.grid`."""

    table: pd.DataFrame
    curves: Float[np.ndarray, "series grid"]


class PaperFits(NamedTuple):
    """Every table has a row for each series of `study`. `grid` runs from a series' first report to its last."""

    study: Study
    search: Search
    grid: Float[np.ndarray, "series grid"]
    forced: Fitted
    unforced: Fitted
    second: Fitted

    def quantities(self) -> pd.DataFrame:
        """What the paper reads from each series' fits; NaN where there is no fit."""
        forced, unforced = self.forced.table, self.unforced.table
        drop = forced["d1"] * forced["p"] / forced["beta1"]
        equilibrium = forced["gamma1"] / forced["beta1"] - drop
        without = unforced["gamma1"] / unforced["beta1"]
        return forced[["relative_error", "distance", "p", "m", "n", "beta1", "gamma1"]].assign(
            first_report=self.grid[:, 0],
            last_report=self.grid[:, -1],
            drop=drop,
            damping_ratio=forced["alpha"] / np.sqrt(forced["beta"]),
            equilibrium_forced=equilibrium,
            equilibrium_unforced_model=without,
            equilibrium_change=equilibrium - without,
            beta1_unforced_model=unforced["beta1"],
            gamma1_unforced_model=unforced["gamma1"],
            p_second_start=self.second.table["p"],
        )

    def gaps(self) -> Float[np.ndarray, " series"]:
        """The largest distance between each series' curves from the two starts, in points."""
        return np.abs(self.forced.curves - self.second.curves).max(1)

    def same_curve(self) -> np.ndarray:
        """Whether the two starts led each series to the same curve."""
        return self.gaps() <= SAME_CURVE * self._points()

    def showcase(self) -> int | None:
        """A series that the two starts lead to one curve: that which forcing helps most. None if there is none."""
        gain = (self.unforced.table["sse"] - self.forced.table["sse"])[self.same_curve()].dropna()
        plausible = gain[self.quantities()["drop"].abs().loc[gain.index] <= self._points()]
        return int((plausible if len(plausible) else gain).idxmax()) if len(gain) else None

    def _points(self) -> float:
        return float(np.ptp(self.study.scale(self.study.measures[0]))) or 1.0


def fit_as_paper(study: Study, search: Search, width: float) -> PaperFits:
    """Fit a study of one measure."""
    start = search.start
    second = start | {"p": start["p"] / SECOND_START} | {name: start[name] * SECOND_START for name in ("d1", "e")}
    rated, ends = np.diff(study.offsets) > 0, np.full((2, len(study)), np.nan)
    ends[:, rated] = study.time[[study.offsets[:-1][rated], study.offsets[1:][rated] - 1]]
    grid = np.linspace(ends[0], ends[1], _GRID, axis=1)

    def fitted(start: dict[str, float], forced: bool) -> Fitted:
        table = fit_coefficients(study, start, search.lower, search.upper, forced=forced, width=width)
        with jax.enable_x64(True):
            curves = _general(grid, Params(*(table[name].to_numpy() for name in Params._fields)), width)
        return Fitted(table, np.asarray(curves))

    return PaperFits(study, search, grid, fitted(start, True), fitted(start, False), fitted(second, True))


_general = jax.jit(general, static_argnums=2)
