"""Drops the digits of draws that lie far below their own spread, which would be most of a saved file."""

from collections.abc import Mapping

import numpy as np
import xarray as xr
from jaxtyping import Float

# A draw moves by at most half of this share of its interquartile range, and of its own size.
STEP = 2.0**-6
# The lowest log-likelihoods have the largest weights in `loo`, and its Pareto k rests on their differences.
_TAIL, _TAIL_STEP = 1 / 8, 2.0**-12
_SAMPLE = 256
_MARK = "rounded"


def rounded(groups: Mapping[str, xr.Dataset]) -> dict[str, xr.Dataset]:
    """Round the draws of each participant and report, once. Those of the population stay as they are."""
    return {name: _group(group, _TAIL_STEP if name == "log_likelihood" else STEP) for name, group in groups.items()}


def _group(group: xr.Dataset, tail_step: float) -> xr.Dataset:
    found = {
        name: x.copy(data=_draws(x.values, tail_step)).assign_attrs({_MARK: f"to {STEP} of the interquartile range"})
        for name, x in group.data_vars.items()
        if x.dims[:2] == ("chain", "draw") and {"participant", "report"} & set(x.dims) and x.dtype.kind == "f"
        # What matters in a probability near 1 is its last digits.
        if _MARK not in x.attrs and name != "prob_forced"
    }
    return group.assign(found)


def _draws(draws: Float[np.ndarray, "chain draw *rest"], tail_step: float) -> Float[np.ndarray, "chain draw *rest"]:
    flat = draws.reshape(-1, *draws.shape[2:])
    sample = np.sort(flat[:: max(len(flat) // _SAMPLE, 1)], axis=0)
    # Ratings on the steps of a scale are small as they are, and must stay on them.
    if not flat.size or 4 * len(np.unique(sample)) < sample.size:
        return draws
    tail, lower, upper = (sample[int(share * len(sample))] for share in (_TAIL, 0.25, 0.75))
    with np.errstate(invalid="ignore", over="ignore"):
        reach = np.minimum(upper - lower, abs(draws))
        reach *= np.where(draws < tail, tail_step, STEP)
        # A power of two leaves zeros at the end of each number, which compress to nothing.
        exponent = np.frexp(reach)[1] - 1
        found = np.ldexp(np.round(np.ldexp(draws, -exponent)), exponent)
    low, high = flat.min(0), flat.max(0)
    return np.where((reach > 0) & (low < draws) & (draws < high), np.clip(found, low, high), draws)
