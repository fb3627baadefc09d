"""Posterior predictive checks: could the model have produced ratings like these?"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int

_REPLICATES = 400
_RARE = 0.005
_LAGS = np.arange(-3, 9)  # Stretches of time since a person's onset, in spacings.

_SWINGING = "change between reports after the onset, over that before"
_RESPONSE = "distance of the mean response from the model's"
_CHANGE = "mean change from first to second half"


class Reports(NamedTuple):
    """Where each report stands in the fitted forcing.

    Attributes:
        counts: How many each series has.
        since: The time since its series' likeliest onset, in spacings.
        weight: The probability that its series was forced.
    """

    counts: Int[np.ndarray, " series"]
    since: Float[np.ndarray, " reports"]
    weight: Float[np.ndarray, " reports"]


def predictive_checks(
    observed: Float[np.ndarray, " reports"], predicted: Float[np.ndarray, "chain draw reports"], reports: Reports
) -> list[dict[str, Any]]:
    """Each statistic of the data, its 95% range in the model's replicates, and the share that exceed it.

    A tie counts half: where the data hold the largest change that the scale allows, no replicate can exceed it.
    """
    replicates = predicted.reshape(-1, len(observed))
    replicates = replicates[:: max(1, len(replicates) // _REPLICATES)].astype(float)
    ratings = np.vstack([observed, replicates])
    return [
        {
            "statistic": name,
            "observed": float(x[0]),
            "low": float(np.quantile(x[1:], 0.025)),
            "high": float(np.quantile(x[1:], 0.975)),
            "prob_above": float(np.where(np.isclose(x[1:], x[0]), 0.5, x[1:] > x[0]).mean()),
        }
        for name, x in (_statistics(ratings, reports.counts) | _of_shape(ratings, reports)).items()
    ]


def has_failed(check: dict[str, Any]) -> bool:
    """Whether the ratings lie beyond nearly all of the replicates. Nothing is wrong with a close fit."""
    return check["prob_above"] <= _RARE or (check["prob_above"] >= 1 - _RARE and check["statistic"] != _RESPONSE)


def misfit(checks: list[dict[str, Any]], is_forced: bool) -> list[str]:
    """The failed checks that the answer rests on, as what the ratings do."""
    when = "after the onset" if is_forced else "late in the study"
    phrases = {
        (_SWINGING, True): f"they swing more {when} than the model expects",
        (_RESPONSE, True): f"their mean takes another course {when} than the model's",
        (_CHANGE, True): "they end higher than the model expects",
        (_CHANGE, False): "they end lower than the model expects",
    }
    failed = ((check["statistic"], check["prob_above"] < 0.5) for check in checks if has_failed(check))
    return [phrases[key] for key in failed if key in phrases]


def _of_shape(ratings: Float[np.ndarray, "copies reports"], reports: Reports) -> dict[str, np.ndarray]:
    """Of forced people, each aligned on their own onset. The model's own mean is that of all copies but the first."""
    counts, since, weight = reports
    within, squares = np.diff(np.repeat(np.arange(len(counts)), counts)) == 0, np.diff(ratings) ** 2
    # The step across the onset is the drop itself, and belongs to neither side.
    sides = [weight[1:] * (within & side) for side in (since[:-1] > 0, since[1:] <= 0)]
    found = {}
    if all(side.any() for side in sides):
        after, before = (squares @ side / side.sum() + 1e-12 for side in sides)
        found[_SWINGING] = np.sqrt(after / before)
    stretches = weight * (np.floor(since) == _LAGS[:, None])
    if (seen := stretches.any(1)).any():
        means = ratings @ stretches[seen].T
        found[_RESPONSE] = np.sqrt((((means - means[1:].mean(0)) / (means[1:].std(0) + 1e-12)) ** 2).mean(1))
    return found


def _statistics(ratings: Float[np.ndarray, "copies reports"], counts: np.ndarray) -> dict[str, np.ndarray]:
    first = np.cumsum(counts) - counts
    position, length = np.arange(counts.sum()) - np.repeat(first, counts), np.repeat(counts, counts)
    steps = np.diff(ratings)[:, position[1:] > 0]
    centred = ratings - np.repeat(np.add.reduceat(ratings, first, axis=1) / counts, counts, axis=1)
    late = np.sign(position - (length - 1) / 2)
    halves = np.add.reduceat(ratings * late, first, axis=1) / (counts // 2)
    return {
        "typical change between reports": np.sqrt((steps**2).mean(1)),
        "largest change between reports": np.abs(steps).max(1),
        "spread within a person": centred.std(1),
        _CHANGE: halves.mean(1),
        "spread of that change between people": halves.std(1),
    }
