"""Splits a posterior into its rival readings, such as a late drop and an early rise that ends."""

from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from jaxtyping import Float, Int
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from inference.results.shapes import spread
from inference.results.tables import interval

WORTH_TELLING = 0.05
_VALLEY = 0.2  # Two onsets are rivals if the density between them falls to this share of the lower peak.


def readings(posterior: xr.Dataset, spacing: float, last_report: float, smallest_p: float) -> list[dict[str, Any]]:
    """Each reading with a probability of 5% or more, the most probable first. They differ in sign or in onset."""
    variables = {"prevalence": "prevalence"} | {name: f"{name}_pop" for name in ("p", "kick", "m", "n")}
    draws = {name: posterior[x].values.ravel() for name, x in variables.items()}
    lowers = draws["p"] > 0
    # Beside a swing, p can pass through 0, and its two signs are then one reading.
    is_split = (abs(draws["p"]) < smallest_p / 2).mean() <= _VALLEY * min(lowers.mean(), 1 - lowers.mean())
    found = []
    for side in (lowers, ~lowers) if is_split else (np.ones_like(lowers),):
        cluster = _clusters(draws["m"][side], spacing)
        for number in np.unique(cluster):
            own = np.flatnonzero(side)[cluster == number]
            if (probability := len(own) / side.size) >= WORTH_TELLING:
                estimates = {name: interval(x[own]) for name, x in draws.items()}
                if "onset_sd" in posterior:
                    estimates["onset_sd"] = spread(posterior["onset_sd"].values.ravel()[own], spacing)
                still_on = (draws["n"][own] > last_report).mean()
                found.append({"probability": probability, **estimates, "prob_still_on": still_on})
    return sorted(found, key=lambda reading: -reading["probability"])


def _clusters(onset: Float[np.ndarray, " draws"], spacing: float) -> Int[np.ndarray, " draws"]:
    if not len(onset):
        return np.zeros(0, int)
    cell = ((onset - onset.min()) / (spacing / 4)).astype(int) + 8
    density = gaussian_filter1d(np.bincount(cell, minlength=cell.max() + 9).astype(float), 2.0, mode="constant")
    peaks, found = find_peaks(density, prominence=0)
    peaks = peaks[found["prominences"] >= (1 - _VALLEY) * density[peaks]]
    valleys = [left + density[left:right].argmin() for left, right in pairwise(peaks)]
    return np.searchsorted(valleys, cell)
