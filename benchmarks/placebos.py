"""Placebo studies, cut from real long runs of ratings, and what is added to them."""

import math
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

import eoc_jax
from benchmarks.coverage import Known

Kind = Literal["placebo", "scheduled", "practised", "pushed", "stirred", "own_times", "swing"]
Ratings = Float[np.ndarray, "people reports"]


class Source(NamedTuple):
    """The scale of some long runs, its step, and the pushes that are added to them, in points."""

    scale: tuple[float, float]
    step: float
    pushes: tuple[float, ...]


class AddedPush(NamedTuple):
    """A step down by `p` in the `forced`. `m` and `n` are the middles of the gaps in which it begins and ends."""

    m: float
    n: float
    p: float
    prevalence: float
    forced: Bool[np.ndarray, " people"]


SOURCES = {
    "runs_6_points": Source((1, 6), 1, (1, 2)),
    "runs_11_points": Source((0, 10), 1, (2, 3)),
    "runs_slider": Source((0, 1), 0.005, (0.15, 0.25)),
}
PEOPLE, REPORTS, WARM_UP_TRIALS = 48, 16, 20
PREVALENCES = (0.3, 0.5, 0.7, 0.9)
# Of the studies with several pushes.
LONG_REPORTS, SEVERAL_PREVALENCES = 24, (0.5, 0.7, 0.9)

_TIME = np.arange(1, REPORTS + 1)
# Kinds with one stream of random numbers are cut from the same ratings.
_STREAMS = {"placebo": 0, "scheduled": 0, "pushed": 1, "stirred": 1, "practised": 2, "own_times": 3, "swing": 4}
_SEVERAL_STREAM = 5


def placebo(folder: Path, name: str, seed: int, kind: Kind = "placebo") -> tuple[eoc_jax.Study, Known]:
    """Each person's ratings from a random place in their run, so that nothing is shared in time, and then:

    - `scheduled`: the study claims a forcing in two of four blocks, in every other study in each person's own order.
    - `practised`: everyone starts lower and warms up, and tires steadily. No one is pushed.
    - `pushed`: some are lowered from one report on.
    - `stirred`: each of those is lowered or raised, as a coin falls.
    - `own_times`: some are lowered, each from a report of their own.
    - `swing`: some get a lightly damped kick at nearly one time, with a small drop or none.
    """
    rng, source = np.random.default_rng([seed, _STREAMS[kind]]), SOURCES[name]
    ratings = _cut(folder / "studies" / f"{name}.csv", rng, REPORTS)
    added, known = _forcing(kind, source, rng)
    if kind == "practised":
        practice, fatigue = min(source.pushes) * rng.uniform(0.25, 1, 2)
        added = added - practice * np.exp(-(_TIME - 1) / rng.uniform(1.5, 4)) - fatigue * (_TIME - 1) / (REPORTS - 1)
    if kind in ("practised", "swing"):
        # Plain rounding would turn a smooth change into a step at one report for everyone. This keeps its mean.
        added = source.step * np.floor(added / source.step + rng.random(added.shape))
    rows = _rows(ratings + added, source)
    if kind == "scheduled":
        blocks = np.tile([0, 1, 0, 1], (PEOPLE, 1))
        rows["level"] = np.repeat(rng.permuted(blocks, axis=1) if seed % 2 else blocks, REPORTS // 4)
    schedule = "level" if kind == "scheduled" else None
    return eoc_jax.read_study(pd.DataFrame(rows), scale=source.scale, schedule=schedule), known


def several_pushes(name: str, seed: int) -> list[AddedPush]:
    """Two pushes for an even seed and three for an odd one, in order of onset, each on people of its own.

    Onsets lie after report 3, before the last four, and at least 5 reports apart. A third of the pushes last. The
    rest end after 2 to 4 reports, and at least 2 before the next onset. Two thirds are drops.
    """
    rng, gaps = np.random.default_rng([seed, _SEVERAL_STREAM, 1]), np.arange(3, LONG_REPORTS - 3) + 0.5
    onsets = np.zeros(2 + seed % 2)
    while np.diff(onsets).min() < 5:
        onsets = np.sort(rng.choice(gaps, len(onsets)))
    pushes = []
    # If the last push ends, at least one report follows.
    for m, following in zip(onsets.tolist(), [*onsets[1:], LONG_REPORTS + 1.5], strict=True):
        length = math.inf if rng.random() < 1 / 3 else int(rng.integers(2, min(4, int(following - m) - 2) + 1))
        p = max(SOURCES[name].pushes) * (1 if rng.random() < 2 / 3 else -1)
        prevalence = float(rng.choice(SEVERAL_PREVALENCES))
        pushes.append(AddedPush(m, m + length, p, prevalence, rng.random(PEOPLE) < prevalence))
    return pushes


def long_placebo(folder: Path, name: str, seed: int, pushes: Sequence[AddedPush] = ()) -> eoc_jax.Study:
    """A placebo study of `LONG_REPORTS` with these pushes added. The ratings beneath them depend on the seed alone."""
    rng, source = np.random.default_rng([seed, _SEVERAL_STREAM]), SOURCES[name]
    ratings, time = _cut(folder / "studies" / f"{name}.csv", rng, LONG_REPORTS), np.arange(1, LONG_REPORTS + 1)
    for push in pushes:
        ratings = ratings - push.p * np.outer(push.forced, (push.m < time) & (time < push.n))
    return eoc_jax.read_study(pd.DataFrame(_rows(ratings, source)), scale=source.scale)


def kicked(since: Ratings, period: float, damping: float) -> Ratings:
    """The paper's response to a kick of 1, `sqrt(beta) S(since)`, for a damping ratio below 1."""
    phase, root = 2 * np.pi / period * np.maximum(since, 0), np.sqrt(1 - damping**2)
    return np.exp(-damping * phase) * np.sin(root * phase) / root


def _rows(ratings: Ratings, source: Source) -> dict[str, np.ndarray]:
    people, reports = ratings.shape
    return {
        "participant": np.repeat(np.arange(people), reports),
        "time": np.tile(np.arange(1, reports + 1), people),
        "confidence": np.clip(ratings, *source.scale).round(9).ravel(),
    }


@cache
def _runs(path: Path) -> list[Float[np.ndarray, " trials"]]:
    table = pd.read_csv(path).dropna().sort_values("time", kind="stable")
    return [run.to_numpy(float)[WARM_UP_TRIALS:] for _, run in table.groupby("participant")["confidence"]]


def _cut(path: Path, rng: np.random.Generator, reports: int) -> Ratings:
    runs = [run for run in _runs(path) if len(run) >= reports]
    chosen = [runs[index] for index in rng.choice(len(runs), PEOPLE, replace=False)]
    return np.array([run[rng.integers(len(run) - reports + 1) :][:reports] for run in chosen])


def _forcing(kind: Kind, source: Source, rng: np.random.Generator) -> tuple[Ratings, Known]:
    """What the forcing adds to each rating, and its truth."""
    onset, luck = rng.integers(5, 12) + 0.5, rng.random(PEOPLE)
    prevalence = rng.choice(PREVALENCES) * (kind in ("pushed", "stirred", "own_times", "swing"))
    p, kick, onset_sd, swing = rng.choice(source.pushes), 0.0, 0.0, 0.0
    sign = rng.choice([-1, 1], (PEOPLE, 1)) if kind == "stirred" else 1
    m = np.full(PEOPLE, onset)
    if kind in ("own_times", "swing"):
        onset_sd = rng.uniform(1.5, 3) if kind == "own_times" else rng.uniform(0.2, 0.6)
        m = rng.normal(onset, onset_sd, PEOPLE)
    since = _TIME - m[:, None]
    if kind == "swing":
        p, kick = p * rng.choice([0, 0.25]), p * rng.uniform(1, 1.5)
        swing, gap = kick * kicked(since, rng.uniform(5, 8), rng.uniform(0.03, 0.15)), (m, m)
    else:
        # A step shows only in which gap it fell.
        edges, before = np.concatenate([[-np.inf], _TIME, [np.inf]]), (since <= 0).sum(1)
        gap = edges[before], edges[before + 1]
    forced = luck < prevalence
    population = {"prevalence": prevalence, "p": p, "onset_sd": onset_sd, "kick": kick, "m": onset}
    return forced[:, None] * (swing - p * sign * (since > 0)), Known(population, forced, *gap)
