"""The real studies, with what their designs say is true, and placebo studies cut from real long runs."""

import math
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

import eoc_jax


class Truth(NamedTuple):
    """`sign` is that of `p`: 1 for a drop, -1 for a rise, and 0 where there was no push."""

    scale: tuple[float, float]
    sign: int = 0
    onset: float = math.nan
    end: float = math.nan


PUSHED = {
    "mood": Truth((0, 1), 1, 13.5, 26.5),
    "dictator_rise": Truth((0, 100), -1, 10.5),
    "rotation": Truth((0, 100), 1, 21.5),
    "feedback_negative": Truth((0, 100), 1, 11.5),
    "feedback_positive": Truth((0, 100), -1, 11.5),
    "alternating": Truth((1, 6), -1, 7.5),
    "bets_9": Truth((0, 5), -1, 10.5),
    "commons_vote": Truth((0, 10), 1, 10.5),
}
CONTROLS = {"bets_control": Truth((0, 5)), "commons_control": Truth((0, 10)), "unpushed_kreis": Truth((0, 180))}
PLACEBO_TABLES = {"placebo_ceiling": Truth((1, 6)), "placebo_percent": Truth((0.5, 1))}
STUDIES = PUSHED | CONTROLS | {"partner_drop": Truth((1, 6), 1, 240.0)} | PLACEBO_TABLES
# Studies whose design says more: their table, its scale, and how it is read.
DESIGNED = {
    "alternating, with its schedule": ("alternating", (1, 6), {"schedule": "kind_feedback"}),
    "feedback_within": ("feedback_within", (0, 100), {"covariates": ["depression"]}),
    "dictator_all": ("dictator_all", (0, 100), {"covariates": ["paranoia"]}),
}

# Each source of long runs: its scale, and the pushes that are added to it, in points.
SOURCES = {
    "runs_6_points": ((1, 6), (1, 2)),
    "runs_11_points": ((0, 10), (2, 3)),
    "runs_slider": ((0, 1), (0.15, 0.25)),
}
PEOPLE, REPORTS, WARM_UP_TRIALS = 48, 16, 20
PREVALENCES = (0.3, 0.5, 0.7, 0.9)

Kind = Literal["placebo", "pushed", "stirred", "scheduled"]


def real_study(folder: Path, name: str) -> eoc_jax.Study:
    """One of `STUDIES` or of `DESIGNED`."""
    if name in DESIGNED:
        file, scale, options = DESIGNED[name]
        return eoc_jax.read_study(folder / "studies" / f"{file}.csv", scale=scale, **options)
    table = pd.read_csv(folder / ("bang2017" if name.startswith("partner") else "studies") / f"{name}.csv")
    return eoc_jax.read_study(table.filter(["participant", "group", "time", "confidence"]), scale=STUDIES[name].scale)


def placebo(folder: Path, source: str, seed: int, kind: Kind = "placebo") -> tuple[eoc_jax.Study, np.ndarray, float]:
    """Each person's ratings from a random place in their run, so that nothing is shared in time.

    If `pushed`, some are lowered from one report on. If `stirred`, each of those is lowered or raised, as a coin falls.
    If `scheduled`, the study claims a forcing in two of four blocks, in every other study in each person's own order.
    Returns the study, who was moved, and the middle of the gap before that report.
    """
    pushed, scheduled = kind in ("pushed", "stirred"), kind == "scheduled"
    rng, (scale, pushes) = np.random.default_rng([seed, pushed]), SOURCES[source]
    table = pd.read_csv(folder / "studies" / f"{source}.csv").dropna().sort_values("time", kind="stable")
    runs = [run.to_numpy(float)[WARM_UP_TRIALS:] for _, run in table.groupby("participant")["confidence"]]
    runs = [run for run in runs if len(run) >= REPORTS]
    chosen = [runs[index] for index in rng.choice(len(runs), PEOPLE, replace=False)]
    ratings = np.array([run[rng.integers(len(run) - REPORTS + 1) :][:REPORTS] for run in chosen])
    time, onset = np.arange(1, REPORTS + 1), rng.integers(5, 12) + 0.5
    forced = rng.random(PEOPLE) < pushed * rng.choice(PREVALENCES)
    push = rng.choice(pushes) * forced * (rng.choice([-1, 1], PEOPLE) if kind == "stirred" else 1)
    ratings = np.clip(ratings - push[:, None] * (time > onset), *scale).round(9)
    rows = {
        "participant": np.repeat(np.arange(PEOPLE), REPORTS),
        "time": np.tile(time, PEOPLE),
        "confidence": ratings.ravel(),
    }
    if scheduled:
        blocks = np.tile([0, 1, 0, 1], (PEOPLE, 1))
        rows["level"] = np.repeat(rng.permuted(blocks, axis=1) if seed % 2 else blocks, REPORTS // 4)
    return (
        eoc_jax.read_study(pd.DataFrame(rows), scale=scale, schedule="level" if scheduled else None),
        forced,
        float(onset),
    )
