"""Forced people's ratings against the time since their own onset, which shows a response that the plain mean blurs."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from inference.results.comparisons import verdict_in
from inference.results.course import expected_ratings, report_spacing
from inference.results.curves import quantiles
from inference.results.result import Result, curves_of
from inference.results.tables import LIKELY

FEWEST_PEOPLE = 3
_MOST_BINS = 60
_FEWEST_SHARE = 0.25  # Far from the onset, a bin holds only those whose onset was very early or very late.
_ENOUGH_FOR_HALVES = 24  # People. Bins of half a spacing then hold a dozen.


class Aligned(NamedTuple):
    """Each report less the rating that was expected of it without the forcing, and their means in bins of time.

    Attributes:
        since: The time since the median of that person's onset.
        response: The median and the 95% band of what the model's forcing adds to the same reports.
    """

    owner: Int[np.ndarray, " reports"]
    since: Float[np.ndarray, " reports"]
    change: Float[np.ndarray, " reports"]
    time: Float[np.ndarray, " bins"]
    mean: Float[np.ndarray, " bins"]
    response: Float[np.ndarray, "3 bins"]


def people_to_align(result: Result) -> dict[str | None, Int[np.ndarray, " people"]]:
    """Where onsets are people's own, the probably forced of each forced condition, by their places in the posterior."""
    summary = result.summary()
    if summary["verdict"] != "forcing":
        return {}
    table, found = result.to_frame().iloc[curves_of(result).rows], {}
    for condition in summary.get("conditions", [None]):
        chosen = (table["status"] == "probably forced") & (table["prob_forced"] > LIKELY)
        chosen &= condition is None or table["condition"] == condition
        is_spread = summary.arms.get(condition or "", summary).get("timing") == "own times"
        if is_spread and verdict_in(summary, condition) == "forcing" and chosen.sum() >= FEWEST_PEOPLE:
            found[condition] = np.flatnonzero(chosen)
    return found


def aligned(result: Result, people: Int[np.ndarray, " people"]) -> Aligned:
    """No bin straddles the onset."""
    curves = curves_of(result)
    reports = np.flatnonzero(np.isin(curves.owner, people))
    owner = curves.owner[reports]
    since = curves.time[reports] - result.to_frame()["m"].to_numpy()[curves.rows][owner]
    forced, unforced = expected_ratings(curves, reports)
    change = curves.value[reports] - unforced.mean(1)

    width = max(report_spacing(curves) / (1 + (len(people) >= _ENOUGH_FOR_HALVES)), float(np.ptp(since)) / _MOST_BINS)
    place = np.floor(since / width).astype(int)
    bins, counts = np.unique(np.unique(np.stack([place, owner]), axis=1)[0], return_counts=True)
    most = int(counts.max())
    member = np.equal.outer(bins[counts >= max(_FEWEST_SHARE * most, min(2, most))], place)
    weights = member / member.sum(1, keepdims=True)
    return Aligned(owner, since, change, weights @ since, weights @ change, quantiles(weights @ (forced - unforced)))
