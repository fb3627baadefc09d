"""What a change-point analyst would do: skchange's CAPA (Fisch, Eckley and Fearnhead, 2022), of the `bench` extra."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from benchmarks.cluster_test import BASELINE
from eoc_jax import Study

Ratings = Float[np.ndarray, "reports people"]
Columns = Float[np.ndarray, "reports columns"]


class Change(NamedTuple):
    """The middle of the gap in which an anomaly begins, and the drop in the mean rating there."""

    m: float
    p: float


def _robust(ratings: Ratings) -> Columns:
    """From each person's first reports, in units of successive differences, which a lasting step hardly widens."""
    # On a coarse scale the median difference is often 0, so this takes the mean.
    spread = np.abs(np.diff(ratings, axis=0)).mean(0) * math.sqrt(math.pi) / 2
    return (ratings - ratings[:BASELINE].mean(0)) / _floored(spread, 1.0)


def _z_scores(ratings: Ratings) -> Columns:
    """These bound what one person can add, so that people's own shifts need no high penalty."""
    return (ratings - ratings.mean(0)) / _floored(ratings.std(0), 0.5)


def _mean_z_score(ratings: Ratings) -> Columns:
    """With people as columns CAPA ignores whether they move the same way. Their mean does not."""
    return _z_scores(ratings).sum(1, keepdims=True) / math.sqrt(ratings.shape[1])


def _floored(spread: Float[np.ndarray, " people"], share: float) -> Float[np.ndarray, " people"]:
    """At least this share of the median, or a person who hardly ever moves would raise an alarm by moving once."""
    return np.maximum(spread, share * np.median(spread[spread > 0]))


# Its power depends much on what it is given, so each of these is reported, with a penalty of its own.
SETUPS: dict[str, Callable[[Ratings], Columns]] = {
    "people, robustly scaled": _robust,
    "people, as z-scores": _z_scores,
    "the mean z-score": _mean_z_score,
}


def capa(study: Study, setup: str, penalty: float) -> list[Change]:
    """The onset of each segment or point anomaly. `penalty` multiplies skchange's default for this shape of study."""
    times, ratings = _table(study)
    anomalies = _anomalies(SETUPS[setup](ratings), penalty)
    edges = np.unique([0, *anomalies.ravel(), len(times)])
    levels = [ratings[start:end].mean() for start, end in pairwise(edges)]
    drops = dict(zip(edges[1:-1], -np.diff(levels), strict=True))
    # Where the first reports are the anomaly, the change is at its end.
    onsets = sorted({start or end for start, end in anomalies} & drops.keys())
    return [Change(float(times[onset - 1] + times[onset]) / 2, float(drops[onset])) for onset in onsets]


def calibrated_penalty(placebos: Sequence[Study], setup: str, rate: float) -> float:
    """The lowest penalty, to within 0.2%, at which at most this share of the studies has an anomaly."""
    suspects = [SETUPS[setup](_table(study)[1]) for study in placebos]
    low, high = 0.01, 100.0
    while high > 1.002 * low:
        middle = math.sqrt(low * high)
        alarms = [columns for columns in suspects if len(_anomalies(columns, middle))]
        if len(alarms) > rate * len(placebos):
            # A study without an anomaly has none at a higher penalty either.
            low, suspects = middle, alarms
        else:
            high = middle
    return high


def _table(study: Study) -> tuple[Float[np.ndarray, " reports"], Ratings]:
    """CAPA needs a full table, so a missed report is interpolated."""
    times = np.unique(study.time)
    series = zip(*map(study.by_series, (study.time, study.value)), strict=True)
    return times, np.column_stack([np.interp(times, time, value) for time, value in series])


def _anomalies(columns: Columns, penalty: float) -> Int[np.ndarray, "anomalies 2"]:
    """The first report of each, and the one after its last."""
    from skchange.detectors import CAPA
    from skchange.interval_scorers import L2Saving
    from skchange.penalties import mvcapa_penalty

    reports, count = columns.shape
    default = mvcapa_penalty(reports, count)
    detector = CAPA(
        L2Saving(baseline_mean=0.0),
        # By default a point pays far more than a segment, and a segment spans at most half of the reports.
        point_penalty=default if count > 1 else default.item(),
        max_segment_length=reports,
        penalty_scale=penalty,
        include_point_anomalies=True,
    )
    return detector.fit(columns).predict_segment_anomalies(columns)
