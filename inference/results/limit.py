"""How large a push the data rule out."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from inference.results.storage import Groups

_LITTLE_LEARNT = 0.7


class Limit(NamedTuple):
    """The 95% upper limit of the prevalence times the size of `p`, supposing that there is a forcing.

    With conditions or kinds of forcing it is that of the largest, since a drop and a rise would cancel in the mean.
    """

    points: float
    prior: float

    @property
    def mostly_prior(self) -> bool:
        """Whether the priors alone would have said nearly as much."""
        return self.points > _LITTLE_LEARNT * self.prior


def ruled_out(groups: Groups) -> Limit:
    """After the data, and before."""
    return Limit(_upper_limit(groups["posterior"]), _upper_limit(groups["prior"]))


def _upper_limit(draws: xr.Dataset) -> float:
    pairs = (("prevalence", "p_pop"), ("prevalence_condition", "p_condition"), ("prevalence", "p_kind"))
    pushes = [np.atleast_3d(draws[share]) * np.abs(np.atleast_3d(draws[p])) for share, p in pairs if p in draws]
    return float(np.quantile(np.concatenate(pushes, axis=2).max(2), 0.95))
