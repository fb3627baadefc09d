"""Joins the draws of conditions that were fitted apart into those of one study, and takes them apart again.

The conditions are independent, so any pairing of their draws is a draw of all of them.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr
from jaxtyping import Int

from inference.model.data import USED, Prepared
from inference.results import storage, variables
from inference.results.storage import Groups

_BY_REPORT = ("posterior_predictive", "prior_predictive", "background", "log_likelihood", "observed_data")
_BY_SERIES = ("posterior", "prior")
_OF_EACH = ("prevalence", "effect", "p_pop", "kick_pop", "m_pop", "n_pop")
_OF_EVERYONE = ("prevalence", "effect")
_SERIES = ("chain", "draw", "participant")


def joined(arms: Mapping[str, Groups], speaking: Sequence[str], prepared: Prepared) -> Groups:
    """The study's groups, and those that hold what is left of each condition's.

    What describes the population is a mean over conditions, and for a forcing over the `speaking` ones alone.
    """
    condition = prepared.data.condition[: len(prepared.used)]
    series, reports = (np.argsort(np.argsort(x, kind="stable")) for x in (condition, condition[prepared.cells[1]]))
    groups = {"constant_data": storage.study_group(prepared.study, prepared.status)}
    for name in _BY_REPORT:
        whole = xr.concat([x[name] for x in arms.values()], "report").isel(report=reports)
        groups[name] = whole.assign_coords(report=np.arange(len(reports)))
    groups["sample_stats"] = xr.concat([x["sample_stats"] for x in arms.values()], "condition").sum("condition")
    people = xr.DataArray(np.bincount(condition), {"condition": list(arms)})
    forced = (people * [float(x["posterior"]["prevalence"].mean()) + 1e-9 for x in arms.values()]).sel(
        condition=list(speaking)
    )
    for name in _BY_SERIES:
        each = {arm: x[name] for arm, x in arms.items()}
        own = _stacked([_along(x, "participant") for x in each.values()], "participant").isel(participant=series)
        own = own.assign_coords(participant=variables.participants(prepared))
        whole = xr.merge([_population(each, people, forced), _of_groups(each), own], join="outer")
        order = {"kind": list(prepared.kinds), "term": [x.name for x in prepared.terms]}
        groups[name] = whole.reindex({axis: x for axis, x in order.items() if x}).transpose("chain", "draw", ...)
    for number, arm in enumerate(arms.values(), 1):
        groups |= {_name(number, name): _left_over(name, x) for name, x in arm.items() if name not in _BY_REPORT}
    return groups


def of_condition(groups: Groups, number: int, name: str) -> Groups:
    """The groups of the condition with this name, which was joined as this one, counting from 1."""
    prefix, study = _name(number, ""), groups["constant_data"]
    found = {key.removeprefix(prefix): x for key, x in groups.items() if key.startswith(prefix)}
    series, reports = places_in(study, name)
    for key in _BY_REPORT:
        found[key] = groups[key].isel(report=reports).assign_coords(report=np.arange(len(reports)))
    for key in _BY_SERIES:
        own = groups[key][[x for x in groups[key] if groups[key][x].dims == _SERIES]].isel(participant=series)
        found[key] = found[key].merge(own.assign_coords(participant=found[key]["participant"]))
    return found


def places_in(study: xr.Dataset, name: str) -> tuple[Int[np.ndarray, " series"], Int[np.ndarray, " reports"]]:
    """Where a condition stands on the `participant` axis, and on the `report` axis."""
    used = study["series_status"].values == USED
    chosen = study["series_condition"].values[used] == name
    return np.flatnonzero(chosen), np.flatnonzero(np.repeat(chosen, study["series_reports"].values[used]))


def _name(number: int, group: str) -> str:
    return f"condition_{number}_{group}"


def _left_over(name: str, group: xr.Dataset) -> xr.Dataset:
    return group.drop_vars([x for x in group if name in _BY_SERIES and group[x].dims == _SERIES])


def _along(draws: xr.Dataset, axis: str) -> xr.Dataset:
    return draws[[name for name in draws if axis in draws[name].dims]]


def _stacked(parts: Sequence[xr.Dataset], axis: str) -> xr.Dataset:
    """What a part lacks is NaN."""
    return xr.concat(parts, axis, data_vars="all", join="outer", combine_attrs="override")


def _population(each: Mapping[str, xr.Dataset], people: xr.DataArray, forced: xr.DataArray) -> xr.Dataset:
    parts = [x.drop_dims(["participant", "group"], errors="ignore") for x in each.values()]
    stack = _stacked(parts, "condition").assign_coords(condition=list(each))
    found = {}
    for name, x in stack.items():
        is_forcing = name in variables.OF_A_FORCING and name not in _OF_EVERYONE
        mean = _mean(x, forced if is_forcing else people)
        found[name] = mean.where(mean.notnull(), _mean(x, people)).assign_attrs(x.attrs)
        if name in _OF_EACH:
            own = f"{str(name).removesuffix('_pop')}_condition"
            found[own] = x.assign_attrs(meaning=variables.VARIABLES[own][1])
    return xr.Dataset(found)


def _mean(x: xr.DataArray, weights: xr.DataArray) -> xr.DataArray:
    """Over the conditions that have a weight. What was given comes back as it was."""
    x = x.sel(condition=weights["condition"])
    least = x.min("condition")
    return least.where(least == x.max("condition"), x.weighted(weights).mean("condition"))


def _of_groups(each: Mapping[str, xr.Dataset]) -> xr.Dataset:
    parts = {name: _along(x, "group") for name, x in each.items() if "group" in x.dims}
    names = variables.across_conditions({name: x["group"].values.tolist() for name, x in parts.items()})
    return _stacked([*parts.values()], "group").assign_coords(group=names) if parts else xr.Dataset()
