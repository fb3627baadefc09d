"""What a neuroscientist would do: MNE's cluster permutation test of the change from the first reports."""

from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from eoc_jax import Study

BASELINE = 3  # Reports.
FLIPS = 2000


class Cluster(NamedTuple):
    """The strongest cluster's p-value, the middle of the gap before it, and the mean drop within it."""

    p_value: float
    onset: float
    drop: float


def cluster_test(study: Study, seed: int = 0) -> Cluster | None:
    """Test each report less the mean of the person's first three. None without MNE, which is in the `bench` extra."""
    if not find_spec("mne"):
        return None
    from mne.stats import permutation_cluster_1samp_test

    times = np.unique(study.time)
    # The test needs a full table, so a missed report is interpolated.
    series = zip(*map(study.by_series, (study.time, study.value)), strict=True)
    ratings = np.array([np.interp(times, time, value) for time, value in series])
    change = ratings - ratings[:, :BASELINE].mean(1, keepdims=True)
    t, clusters, p_values, _ = permutation_cluster_1samp_test(change, n_permutations=FLIPS, rng=seed, verbose="error")
    if not len(clusters):
        return Cluster(1.0, float(times[0]), 0.0)
    best = np.argmax([abs(t[cluster].sum()) for cluster in clusters])
    (reports,) = clusters[best]
    onset = (times[max(reports[0] - 1, 0)] + times[reports[0]]) / 2
    return Cluster(float(p_values[best]), float(onset), float(-change[:, reports].mean()))
