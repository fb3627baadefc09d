"""The real studies, with what their designs say is true."""

import math
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import eoc_jax


class Truth(NamedTuple):
    """`sign` is that of `p`: 1 for a drop, -1 for a rise, and 0 where there was no push."""

    scale: tuple[float, float]
    sign: int = 0
    onset: float = math.nan
    end: float = math.nan


class Pushes(NamedTuple):
    """Several pushes of one `sign`, each at the middle of the gap before the first report that can show it."""

    scale: tuple[float, float]
    sign: int
    onsets: tuple[float, ...]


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
# Counted apart from those. A name after a dot is one condition of the table.
FURTHER_PUSHED = {"dmt_arms.DMT": Truth((0, 11), -1, 8.5)}
FURTHER_CONTROLS = {"dmt_arms.PCB": Truth((0, 11)), "stable_cue": Truth((0, 1))}
STUDIES = (
    PUSHED | CONTROLS | {"partner_drop": Truth((1, 6), 1, 240.0)} | PLACEBO_TABLES | FURTHER_PUSHED | FURTHER_CONTROLS
)
SEVERAL = {
    "robot_big": Pushes((0, 1000), 1, (3.5, 9.5)),
    "betrayal_twice": Pushes((0, 300), 1, (11.5, 27.5)),
    "alternating": Pushes((1, 6), -1, (7.5, 21.5, 35.5)),  # Where `kind_feedback` turns to 1.
}
# Studies whose design says more: their table, its scale, and how it is read.
DESIGNED = {
    "alternating, with its schedule": ("alternating", (1, 6), {"schedule": "kind_feedback"}),
    "feedback_within": ("feedback_within", (0, 100), {"covariates": ["depression"]}),
    "dictator_all": ("dictator_all", (0, 100), {"covariates": ["paranoia"]}),
}


def real_study(folder: Path, name: str) -> eoc_jax.Study:
    """One of `STUDIES`, `SEVERAL` or `DESIGNED`."""
    if name in DESIGNED:
        file, scale, options = DESIGNED[name]
        return eoc_jax.read_study(folder / "studies" / f"{file}.csv", scale=scale, **options)
    file, _, condition = name.partition(".")
    table = pd.read_csv(folder / ("bang2017" if name.startswith("partner") else "studies") / f"{file}.csv")
    if condition:
        table = table[table["condition"] == condition]
    scale = (STUDIES | SEVERAL)[name].scale
    return eoc_jax.read_study(table.filter(["participant", "group", "time", "confidence"]), scale=scale)
