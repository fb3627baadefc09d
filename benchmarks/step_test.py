"""What a psychologist would do without this package: test a step in everyone's ratings."""

from typing import NamedTuple

import numpy as np

from eoc_jax import Study

FLIPS = 2000


class Step(NamedTuple):
    """The p-value of the best step, and the time and size of the drop that fits the mean rating best."""

    p_value: float
    onset: float
    drop: float


def step_test(study: Study, seed: int = 0) -> Step:
    """Fit each person a line plus a step, and take the largest t statistic of the steps over people.

    The steps are tried at all times with two reports on each side. Flipping people's signs gives the p-value.
    """
    times = np.unique(study.time)
    onsets = ((times[1:] + times[:-1]) / 2)[1:-1]
    steps = np.array(
        [_steps(*series, onsets)[0] for series in zip(*map(study.by_series, (study.time, study.value)), strict=True)]
    )
    signs = np.vstack([np.ones(len(steps)), np.random.default_rng(seed).choice([-1, 1], (FLIPS, len(steps)))])
    mean = signs @ steps / len(steps)
    largest = np.abs(mean / np.sqrt((steps**2).mean(0) - mean**2 + 1e-300)).max(1)
    size, explained = _steps(times, study.to_frame().groupby("time")["value"].mean().to_numpy(), onsets)
    best = explained.argmax()
    return Step(float((largest >= largest[0]).mean()), float(onsets[best]), float(-size[best]))


def _steps(time: np.ndarray, value: np.ndarray, onsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each onset's step beside a line, and the sum of squares that it explains."""
    line = np.linalg.qr(np.stack([np.ones_like(time), time], axis=1))[0]
    step = (time > onsets[:, None]).astype(float)
    step -= step @ line @ line.T
    length = (step**2).sum(1)
    size = np.where(length > 1e-9, step @ value / np.maximum(length, 1e-9), 0.0)
    return size, size**2 * length
