"""How large a push the data rule out."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from inference.model.data import USED
from inference.results.storage import Groups

_LITTLE_LEARNT = 0.7
_QUARTERS = np.arange(-3, 4, 2) / 8  # Their middles, in spans from the middle of the study.


class Limit(NamedTuple):
    """The 95% upper limit of the drop or rise over everyone, supposing that there is a forcing.

    With conditions or kinds of forcing it is that of the largest, since a drop and a rise would cancel in the mean.

    Attributes:
        mostly_prior: Whether the priors alone would have said nearly as much of the forcing.
    """

    points: float
    mostly_prior: bool


def ruled_out(groups: Groups, is_scheduled: bool) -> Limit:
    """Without a schedule, a slow or widespread push can pass for the study's own course. So that counts as push."""
    after, before = _sizes(groups["posterior"]), _sizes(groups["prior"])
    mostly_prior = bool(after.quantile(0.95) > _LITTLE_LEARNT * before.quantile(0.95))
    if "background" in groups and not is_scheduled:
        after = after + _course(groups)
    return Limit(float(after.quantile(0.95)), mostly_prior)


def _sizes(draws: xr.Dataset) -> xr.DataArray:
    pairs = (("prevalence", "p_pop"), ("prevalence_condition", "p_condition"), ("prevalence", "p_kind"))
    pushes = [np.atleast_3d(draws[share]) * np.abs(np.atleast_3d(draws[p])) for share, p in pairs if p in draws]
    return draws["prevalence"].copy(data=np.concatenate(pushes, axis=2).max(2))


def _course(groups: Groups) -> xr.DataArray:
    """How far the trend and what people share move their mean between quarters of the study, in some draws."""
    study, shared = groups["constant_data"], groups["background"]["shared"]
    time = study["time"].values[np.repeat(study["series_status"].values == USED, study["series_reports"].values)]
    quarter = xr.DataArray(pd.cut(time, len(_QUARTERS), labels=False), dims="report", name="quarter")
    means = shared.groupby(quarter).mean()
    means = means + groups["posterior"].get("trend_pop", 0.0) * means["quarter"].copy(data=_QUARTERS[means["quarter"]])
    return means.max("quarter") - means.min("quarter")
