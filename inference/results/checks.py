"""Posterior predictive checks: could the model have produced ratings like these?"""

from typing import Any

import numpy as np
from jaxtyping import Float, Int

_REPLICATES = 400


def predictive_checks(
    observed: Float[np.ndarray, " reports"],
    predicted: Float[np.ndarray, "chain draw reports"],
    counts: Int[np.ndarray, " series"],
) -> list[dict[str, Any]]:
    """Each statistic of the data, its 95% range in the model's replicates, and the share that exceed it.

    A tie counts half: where the data hold the largest change that the scale allows, no replicate can exceed it.
    """
    replicates = predicted.reshape(-1, len(observed))
    replicates = replicates[:: max(1, len(replicates) // _REPLICATES)].astype(float)
    real, made = _statistics(observed[None], counts), _statistics(replicates, counts)
    return [
        {
            "statistic": name,
            "observed": float(real[name][0]),
            "low": float(np.quantile(made[name], 0.025)),
            "high": float(np.quantile(made[name], 0.975)),
            "prob_above": float(np.where(np.isclose(made[name], real[name]), 0.5, made[name] > real[name]).mean()),
        }
        for name in real
    ]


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
        "mean change from first to second half": halves.mean(1),
        "spread of that change between people": halves.std(1),
    }
