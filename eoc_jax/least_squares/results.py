"""The result of `fit`: a table, and the curves that the table describes."""

from functools import cached_property, partial
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from eoc_jax import basis
from eoc_jax.errors import InputError
from eoc_jax.least_squares.table import UNFORCED, kind_columns
from eoc_jax.lookup import Participant, find_participant
from eoc_jax.study import Study, labels
from eoc_jax.units import Units, pad

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORCED = (*basis.Shape._fields, *basis.AMPLITUDES, "width")


class Fits:
    """The forced and the unforced least-squares curve of every series of a study. `fit` makes one."""

    def __init__(self, study: Study, table: pd.DataFrame) -> None:
        self._study, self._table = study, table

    def __len__(self) -> int:
        return len(self._table)

    def __repr__(self) -> str:
        return f"Fits({self._table['sse'].count()} of {len(self)} series fitted)"

    def _repr_html_(self) -> str:
        shown = [*self._study.series, "p", "m", "n", "displacement", "sse", "sse_unforced", "status"]
        table = self._table[shown].to_html(max_rows=12, float_format="{:.3g}".format, na_rep="")
        return (
            f"<p><b>{self!r}</b> Least squares describes a series; only the posterior says whether it was "
            f"forced. <code>.to_frame()</code> has every column.</p>{table}"
        )

    def to_frame(self) -> pd.DataFrame:
        """A row a series, in the study's order and units. docs/least-squares.md explains the columns."""
        return self._table.copy()

    def predict(self, t: ArrayLike, *, forced: bool = True) -> Float[np.ndarray, "series times"]:
        """The fitted curves at the times `t`, a row for each row of `to_frame()`.

        `t` is one list of times for all series, or a row of times for each. With `forced=False`, give the
        fit of the unforced model. A curve is not extended backwards: before a series' first report it keeps
        its value there. A series that was not fitted gives NaN.
        """
        try:
            times = np.atleast_2d(np.asarray(t, float))
            times = np.broadcast_to(times, (len(self), times.shape[-1]))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"t must be a list of numbers, or a table of numbers with a row for each of the {len(self)} series."
            ) from error
        return self._predict(np.arange(len(self)), times, forced)

    def plot(
        self, participant: Participant | None = None, *, measure: str | None = None, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw one series under its two curves: the first series of this participant and measure.

        Where participants share a name, add the group and condition, as in `"Ana (G2, control)"`.
        """
        from eoc_jax.plots import plot_series

        row = self._find(participant, measure)
        fitted, reports = self._table.iloc[row], slice(*self._study.offsets[row : row + 2])
        time, value = self._study.time[reports], self._study.value[reports]
        first, last = time[[0, -1]] if len(time) else (0, 1)
        grid = np.linspace(first, last, max(400, 4 * len(time)))
        has_curves = not np.isnan(fitted["sse"])
        forced, unforced = (
            self._predict(np.array([row]), grid[None], kind)[0] if has_curves else None for kind in (True, False)
        )
        return plot_series(
            time,
            value,
            grid,
            forced=forced,
            unforced=unforced,
            forcing=(fitted["m"], fitted["n"]),
            title=self._labels[row] + ("" if has_curves else f" ({fitted['status']})"),
            measure=fitted["measure"],
            time_unit=self._study.time_unit,
            ax=ax,
        )

    @cached_property
    def _labels(self) -> np.ndarray:
        return np.array(labels(self._study.series), dtype=object)

    def _find(self, participant: Participant | None, measure: str | None) -> int:
        rows = np.arange(len(self))
        if measure is not None:
            self._study.select(measure)
            rows = rows[self._table["measure"] == measure]
        if participant is not None:
            label = find_participant(participant, self._labels[rows], "There is no series of participant")
            rows = rows[self._labels[rows] == label]
        return int(rows[0])

    def _predict(self, rows: np.ndarray, times: np.ndarray, forced: bool) -> np.ndarray:
        table = self._table.iloc[rows]
        sources = {name: name for name in _FORCED} if forced else UNFORCED
        k = {name: table[source].to_numpy(float)[:, None] for name, source in sources.items()}
        for name in _FORCED:
            k.setdefault(name, np.zeros((len(rows), 1)))
        # A constant rating has no shape, and a fit without forcing no times; their amplitudes are 0.
        k |= {name: np.where(np.isnan(k[name]), 1.0, k[name]) for name in basis.Shape._fields}
        units = Units(pad(self._study, rows, 1).time, 1.0, 0.0, 1.0)
        k |= {name: units.to_unit(k[name], "time") for name in ("m", "n")}
        steps = None
        if forced and self._study.schedule:
            switches, jumps = (x[rows] for x in self._study.switches())
            drops = table[kind_columns(self._study.schedule.kinds) or ["p", "kick"]].fillna(0.0).to_numpy(float)
            # Weighted by their amplitudes, the kinds add up to one forcing for `p` and one for `kick`.
            weighted = np.einsum("rsk,rak->sar", jumps, drops.reshape(len(rows), 2, -1))
            steps = units.to_unit(switches, "time").T[..., None], weighted[..., None]
        with jax.enable_x64(True):
            return np.array(_curves(units.to_unit(times, "time"), k, steps, sigmoid=bool(k["width"].any())))


def restore(study: Study, table: pd.DataFrame) -> Fits:
    """Rebuild a result from the study and its `to_frame()` table, which may have been through a CSV file."""
    if len(table) != len(study):
        study = study.select(list(table["measure"].astype(str).unique()))
    kinds = study.schedule.kinds if study.schedule else ()
    missing = {"status", "reports", "sse", *_FORCED, *UNFORCED.values(), *kind_columns(kinds)} - set(table)
    if missing or not np.array_equal(table["reports"], study.series["reports"]):
        cause = f"lacks the columns {', '.join(sorted(missing))}" if missing else "is of another study"
        raise InputError(f"The table of fits {cause}. Fit the study again.")
    # Names come from the study, since a CSV file turns `007` into 7.
    return Fits(study, table.reset_index(drop=True).assign(**study.series))


@partial(jax.jit, static_argnames="sigmoid")
def _curves(
    t: Float[Array, "series times"], k: dict[str, Array], steps: tuple[Array, Array] | None, sigmoid: bool
) -> Array:
    shape = basis.Shape(*(k[name] for name in basis.Shape._fields))
    t, width = jnp.maximum(t, 0.0), k["width"] if sigmoid else 0.0
    terms = [k[name] * x for name, x in zip(basis.AMPLITUDES, basis.columns(t, shape, width), strict=True)]
    if steps is not None:
        rates = shape.alpha, shape.beta, shape.beta1
        terms[-2:] = (basis.scheduled_columns(t, steps[0], steps[1][:, i], *rates, width)[i] for i in (0, 1))
    return jnp.asarray(sum(terms))
