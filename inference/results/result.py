"""The posterior of one measure."""

import copy
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from jaxtyping import ArrayLike, Float

from eoc_jax.errors import InputError
from eoc_jax.lookup import Participant, find_participant
from eoc_jax.study import Study, fingerprint
from inference import arviz_compat
from inference.results import joining, storage
from inference.results.curves import Curves
from inference.results.groups import group_table
from inference.results.limit import Limit, ruled_out
from inference.results.summary import Summary
from inference.results.tables import series_table, unjudged, with_pushes

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        summary = Summary(copy.deepcopy(self._record["summary"]))
        summary.limit = self._limit
        summary.arms = {name: Summary.of(summary["conditions"][name], x._limit) for name, x in self._arms.items()}
        return summary

    def condition(self, name: str) -> "Result":
        """The result of one condition, which was fitted by itself."""
        if name not in self._arms:
            choices = f"Choose from: {', '.join(self._arms)}." if self._arms else "This result has one background."
            raise InputError(f"No condition {name!r} was fitted by itself. {choices}")
        return self._arms[name]

    def push(self, number: int) -> "Result":
        """The same result, with this push in the place of the strongest. They count from 1, in order of onset."""
        each = [x for arm in self._arms.values() if arm.summary()["pushes"] for x in pushes_of(arm)] or pushes_of(self)
        each = sorted(each, key=lambda x: x.summary()["m"]["median"])
        if not (isinstance(number, Integral) and 1 <= number <= len(each)):
            raise InputError(f"There is no push {number!r}. Give a whole number from 1 to {len(each)}.")
        return each[number - 1]

    def to_frame(self) -> pd.DataFrame:
        """A row a series. `p`, `m` and `n` are medians and 95% intervals given that it is forced."""
        return self._table.copy()

    def groups(self) -> pd.DataFrame:
        """A row a discussion group: whether anyone in it was forced, when, who first, and whom the others followed."""
        return group_table(self._record["summary"])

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
        people = {name: person for person, name in enumerate(self._groups["posterior"]["participant"].values)}
        names = people if participant is None else [find_participant(participant, people, "There is no posterior for")]
        frames = [
            pd.DataFrame({"participant": name, "time": time, **self._curves.band(people[name], time)._asdict()})
            for name in names
        ]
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
        return self.summary()._repr_html_()

    @cached_property
    def _table(self) -> pd.DataFrame:
        if self._arms:
            rows = self._curves.rows[np.concatenate([*self._places.values()])]
            found = pd.concat([x._table.loc[:, "status":] for x in self._arms.values()]).set_axis(rows)
            table = self.study.series.join(found)
            return table.fillna({"status": pd.Series(self._groups["constant_data"]["series_status"].values)})
        each = [x._own_table for x in self._pushes]
        return with_pushes(self._own_table, each) if each else self._own_table

    @cached_property
    def _own_table(self) -> pd.DataFrame:
        status = self._groups["constant_data"]["series_status"].values
        converged = self._record["summary"]["verdict"] != "not converged"
        table = series_table(self.study, status, self._groups["posterior"], converged)
        return unjudged(table) if converged and self._record["summary"].get("stir_alone") else table

    @cached_property
    def _pushes(self) -> list["Result"]:
        each = zip(storage.each_push(self._groups), Summary(self._record["summary"]).several(), strict=False)
        return [Result(groups, self._record | {"summary": dict(summary)}) for groups, summary in each]

    @cached_property
    def _curves(self) -> Curves:
        arms = [(x._curves, self._places[name]) for name, x in self._arms.items()]
        return Curves(self._groups, self.study, self._record["summary"], arms)

    @cached_property
    def _limit(self) -> Limit | None:
        summary = self._record["summary"]
        is_open = summary["verdict"] in ("no forcing", "inconclusive") and summary["bayes_factor"] is not None
        return ruled_out(self._groups, "schedule" in summary) if is_open and not self._arms else None

    @cached_property
    def _arms(self) -> dict[str, "Result"]:
        found = {}
        for number, (name, sampling) in enumerate(self._record.get("sampling", {}).get("conditions", {}).items(), 1):
            groups = joining.of_condition(self._groups, number, name)
            record = {"summary": self._record["summary"]["conditions"][name], "sampling": sampling}
            record["data_hash"] = fingerprint(storage.study_from(groups["constant_data"]))
            found[name] = Result(groups, self._record | record)
        return found

    @cached_property
    def _places(self) -> dict[str, np.ndarray]:
        return {name: joining.places_in(self._groups["constant_data"], name)[0] for name in self._arms}


def load(path: str | PathLike[str]) -> Result:
    """Open what `Result.save`, `eoc infer` or `eoc run` wrote."""
    return Result(*storage.load(Path(path)))


def as_saved(result: Result) -> Result:
    """What `load` would give after `result.save`, without the wait."""
    return Result(storage.as_saved(result._groups), result._record)


def pushes_of(result: Result) -> list[Result]:
    """The result as each established push sees it; with one or none, only itself."""
    return result._pushes or [result]


def arms_in(result: Result) -> dict[str, Result]:
    """The conditions that were fitted by themselves."""
    return result._arms


def group_of(result: Result, name: str) -> xr.Dataset:
    """One group of `result.idata`, without the cost of making that. It must not be changed."""
    return result._groups[name]


def curves_of(result: Result) -> Curves:
    """The curves behind `result.predict`, which all its figures share."""
    return result._curves
