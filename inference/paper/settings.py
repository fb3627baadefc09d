"""The start, the bounds and the onset window. The paper prints no start or bounds, so the defaults are ours."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from eoc_jax.errors import InputError
from eoc_jax.params import Params
from eoc_jax.study import Study

Named = Mapping[str, float]


class Timing(NamedTuple):
    """The typical first report, last report, and gap between two reports."""

    first: float
    last: float
    gap: float

    @property
    def span(self) -> float:
        """From the first to the last."""
        return self.last - self.first


class Search(NamedTuple):
    """Where least squares starts and where it may go, for all 13 coefficients."""

    start: dict[str, float]
    lower: dict[str, float]
    upper: dict[str, float]


def timing(study: Study) -> Timing:
    """Medians over the series that last some time."""
    times = [time for part in study.by_series(study.time) if len(time := np.unique(part)) > 1]
    if not times:
        raise InputError("No one has reports at two different times, so there is no curve to fit. Try eoc check.")
    return Timing(*map(float, np.median([(t[0], t[-1], np.diff(t).mean()) for t in times], axis=0)))


def onset_window(study: Study, given: Sequence[float] | None) -> tuple[float, float]:
    """By default the middle third of the reports: about the paper's 20 to 40 minutes, if they last an hour."""
    first, last, _ = timing(study)
    if given is None:
        return first + (last - first) / 3, last - (last - first) / 3
    low, high = given
    if not -math.inf < low < high < math.inf:
        raise InputError(f"The onset window runs from {low:g} to {high:g}. Give two finite times, the earlier first.")
    if high <= study.time.min() or low >= study.time.max():
        raise InputError(
            f"The onset window, {low:g} to {high:g}, lies outside the reports, which run from {study.time.min():g} "
            f"to {study.time.max():g}. Give it in the time unit of the data."
        )
    return low, high


def search(study: Study, measure: str, times: Timing, start: Named, lower: Named, upper: Named) -> Search:
    """The user's values, over defaults that scale with the study's time and the measure's ratings."""
    low, high = study.scale(measure)
    points, rate = high - low or 1.0, 1 / times.span
    frequency, beta1 = 2 * math.pi * 2 * rate, 6 * rate
    # A start also sets the size of a coefficient's steps, so one of 0 would not follow the unit of time.
    level = (low + high) / 2 + points / 20 or points / 20
    first = Params(
        alpha=frequency / 4,
        beta=frequency**2,
        gamma=frequency**2 * level,
        theta0=level + points / 30,
        dtheta0=frequency * points / 30,
        beta1=beta1,
        gamma1=beta1 * level,
        theta01=level - points / 15,
        d1=beta1 / 2,
        e=frequency / 4,
        m=times.first + times.span / 2,
        n=float(study.time.max()) + times.span / 2,
        # From a start of either sign, the search tends to keep that sign whatever the ratings do.
        p=0.0,
    )
    # d1 and p are free in sign, or the equilibrium would be lower by construction.
    fastest = max(math.pi / times.gap, 2 * frequency)
    least = {"alpha": 0.0, "beta": rate**2, "beta1": rate, "m": min(float(study.time.min()), 0.0)}
    most = {"alpha": 2 * fastest, "beta": fastest**2, "beta1": 2 * fastest, "m": float(study.time.max())}
    # A default bound gives way to the user's start, and to their bound on the other side.
    stated = [(name, x) for given in (start, lower, upper) for name, x in given.items() if math.isfinite(x)]
    for name, x in stated:
        if name in least:
            least[name] = min(least[name], x)
        if name in most:
            most[name] = max(most[name], x)
    return Search(
        {**first._asdict(), **start},
        {**dict.fromkeys(Params._fields, -math.inf), **least, **lower},
        {**dict.fromkeys(Params._fields, math.inf), **most, **upper},
    )
