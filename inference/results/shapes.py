"""The numbers that say which shape a forcing had: a drop, a swing or both, at one time or at people's own."""

from typing import Any

import numpy as np
import xarray as xr

from inference.model.defaults import KICK_LOST
from inference.model.equations import kick_for_height
from inference.results.tables import interval

SURE = 0.95
_LOWERED = 3  # As for the verdict `no forcing`.
OWN_TIMES = 0.5  # In spacings. Onsets that are spread by less mostly fall between the same two reports.
_INSTANT = 0.02  # In spacings. No ratings can tell so small a spread from none, which the prior only approaches.


def swung(posterior: xr.Dataset, kick: xr.DataArray, smallest: float) -> xr.DataArray:
    """The draws in which this kick starts a swing that peaks more than `smallest` away."""
    damping = posterior.get("damping_forced", posterior["damping_pop"])
    return abs(kick) > smallest * kick_for_height(damping, KICK_LOST)


def oscillation(swings: xr.DataArray, beforehand: xr.DataArray) -> dict[str, Any]:
    """Whether a forcing added a swing, from the draws of the posterior and of the prior in which it did."""
    return {"prob_oscillation": float(swings.mean()), "oscillation": _called(swings, beforehand, "yes", "no")}


def summarise_shape(posterior: xr.Dataset, prior: xr.Dataset, smallest: float, spacing: float) -> dict[str, Any]:
    """The entries of a summary. Both numbers are in the user's units."""
    swings, beforehand = (swung(x, _largest(x, "kick"), smallest) for x in (posterior, prior))
    drops = _largest(posterior, "p") >= smallest
    shapes = {"drop": ~swings, "swing": swings & ~drops, "both": swings & drops}
    found = {
        "kick": interval(posterior["kick_pop"]),
        **oscillation(swings, beforehand),
        "period": interval(posterior["period_pop"]),
        "damping_ratio": interval(posterior["damping_pop"]),
        "shapes": {name: float(x.mean()) for name, x in shapes.items()},
        "smallest_p": smallest,
    }
    if "onset_sd" in posterior:
        apart, expected = (x["onset_sd"] > OWN_TIMES * spacing for x in (posterior, prior))
        timing = {"prob_own_times": float(apart.mean()), "timing": _called(apart, expected, "own times", "together")}
        found |= {"onset_sd": spread(posterior["onset_sd"].values, spacing), **timing}
    return found


def spread(onset_sd: np.ndarray, spacing: float) -> dict[str, float]:
    """The interval of the onsets' standard deviation. It starts at 0 where everyone may have one onset."""
    found = interval(onset_sd)
    return found | {"low": found["low"] * (found["low"] > _INSTANT * spacing)}


def _largest(draws: xr.Dataset, name: str) -> xr.DataArray:
    """The typical size. Kinds with opposite signs would cancel in their mean."""
    return abs(draws[f"{name}_kind"]).max("kind") if f"{name}_kind" in draws else abs(draws[f"{name}_pop"])


def _called(after: xr.DataArray, before: xr.DataArray, yes: str, no: str) -> str:
    """A prior that hardly expects a thing cannot rule it out: the data must."""
    probability = float(after.mean())
    ruled_out = probability < 1 - SURE and probability <= float(before.mean()) / _LOWERED
    return yes if probability > SURE else no if ruled_out else "cannot tell"
