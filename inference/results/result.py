"""The posterior of one measure."""

import copy
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import pandas as pd
from jaxtyping import Array, ArrayLike, Float

from eoc_jax.basis import AMPLITUDES, Shape, forced_columns, free_columns
from eoc_jax.errors import InputError
from eoc_jax.lookup import Participant, find_participant
from eoc_jax.study import Study
from inference import arviz_compat
from inference.model.data import USED
from inference.results import storage
from inference.results.summary import Summary
from inference.results.tables import QUANTILES, series_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES = 500


class Result:
    """What `infer` and `load` return. All numbers are in the units of the data."""

    def __init__(self, groups: storage.Groups, record: dict[str, Any]) -> None:
        self._groups, self._record = groups, record

    @cached_property
    def idata(self) -> Any:
        """The draws: an `InferenceData` under ArviZ 0.x, and a `DataTree` under 1.x."""
        groups = {name: group.copy() for name, group in self._groups.items()}
        return arviz_compat.to_arviz(groups, storage.attributes(self._record))

    @cached_property
    def study(self) -> Study:
        """The data of this measure."""
        return storage.study_from(self._groups["constant_data"])

    @property
    def provenance(self) -> dict[str, Any]:
        """How it was made: `options`, `seed`, `versions`, `data_hash` and `sampling`."""
        return {key: copy.deepcopy(value) for key, value in self._record.items() if key != "summary"}

    def summary(self) -> Summary:
        """The answer: a dictionary that prints as plain sentences."""
        return Summary(copy.deepcopy(self._record["summary"]))

    def to_frame(self) -> pd.DataFrame:
        """A row a series. `p`, `m` and `n` are medians and 95% intervals given that it is forced."""
        return self._table.copy()

    def predict(self, t: Float[ArrayLike, " times"], participant: Participant | None = None) -> pd.DataFrame:
        """Each participant's curve at the times `t`, or one participant's, without noise or drift.

        It holds the person's own shifts and what the study shares, and stays within the scale.

        Returns a row for each participant and time, with the curve's `median`, its 95% band from `low`
        to `high`, and `unforced`, the median with the forcing taken out. All are NaN before a
        participant's first report.
        """
        time = np.atleast_1d(np.asarray(t, float))
        if time.ndim > 1:
            raise InputError(f"t has the shape {time.shape}. Give one list of times.")
        names = list(self._groups["posterior"]["participant"].values)
        if participant is not None:
            names = [find_participant(participant, names, "There is no posterior for")]
        frames = [self._predict(time, name) for name in names]
        return pd.concat(frames, ignore_index=True)

    def plot(self, participant: Participant | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Everyone's probability of forcing, or one participant's data, curve and onset."""
        from inference.plots import plot_forest, plot_participant

        return plot_forest(self, ax=ax) if participant is None else plot_participant(self, participant, ax=ax)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file that `load` and `arviz.from_netcdf` open. A failure leaves an earlier file whole."""
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        storage.save(Path(path), self._groups, self._record)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_() + self._table.to_html(max_rows=10, float_format="{:.3g}".format)

    @cached_property
    def _table(self) -> pd.DataFrame:
        status = self._groups["constant_data"]["series_status"].values
        converged = self._record["summary"]["verdict"] != "not converged"
        return series_table(self.study, status, self._groups["posterior"], converged)

    def _predict(self, time: Float[np.ndarray, " times"], name: str) -> pd.DataFrame:
        own = self._groups["posterior"].sel(participant=name)
        row = self._groups["constant_data"].indexes["series"].get_loc(name)
        times = self.study.time[slice(*self.study.offsets[row : row + 2])]
        # Format 1 has no background, and its model did not know that a scale ends.
        rest, scale = 0.0, (-np.inf, np.inf)
        if "background" in self._groups:
            own = own.sel(draw=self._groups["background"]["draw"])
            rest, scale = (
                self._background(time, times, row, own["trend"].values.reshape(-1, 1)),
                self._record["summary"]["scale"],
            )
        which = slice(None) if "background" in self._groups else np.linspace(0, own["p"].size - 1, _CURVES).astype(int)
        wanted = (*Shape._fields, *AMPLITUDES, "forced", "width")
        draws = {key: own[key].values.reshape(-1, 1)[which] for key in wanted if key in own}
        with jax.enable_x64(True):
            curves = (np.clip(np.asarray(x) + rest, *scale) for x in _curves(time, times[0], draws))
        unforced, curve = (np.where(time >= times[0], x, np.nan) for x in curves)
        band = dict(zip(("median", "low", "high"), np.quantile(curve, QUANTILES, axis=0), strict=True))
        return pd.DataFrame({"participant": name, "time": time, **band, "unforced": np.median(unforced, axis=0)})

    def _background(self, time: np.ndarray, times: np.ndarray, row: int, trend: np.ndarray) -> Any:
        """One series' trend, shared effects and own shifts: straight between its reports, and level after them."""
        used = self._groups["constant_data"]["series_status"].values == USED
        first = (self.study.series["reports"].to_numpy() * used)[:row].sum()
        own = self._groups["background"].isel(report=slice(first, first + len(times)))
        at_reports = (own["shared"] + own["own_shifts"]).values.reshape(-1, len(times))
        at_reports = at_reports + trend * (times - times[0]) / self._record["summary"]["span"]
        return np.array([np.interp(time, times, draw) for draw in at_reports])


def load(path: str | PathLike[str]) -> Result:
    """Open what `Result.save`, `eoc infer` or `eoc run` wrote."""
    return Result(*storage.load(Path(path)))


@jax.jit
def _curves(t: Array, first: float, draws: dict[str, Array]) -> tuple[Float[Array, "draws times"], ...]:
    shape, t = Shape(*(draws[name] for name in Shape._fields)), t[None]
    columns = free_columns(t - first, *shape[:3]) + forced_columns(t, shape, draws.get("width", 0.0))
    terms = [draws[name] * column for name, column in zip(AMPLITUDES, columns, strict=True)]
    unforced = sum(terms[1:4], terms[0])
    return unforced, unforced + draws["forced"] * (terms[4] + terms[5])
