"""The default priors, and how the user's replace them. docs/model.md gives the reason for each."""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import ndtri

from eoc_jax.errors import InputError
from eoc_jax.units import Dimension, Units
from inference.data import Prepared, rating_step
from inference.parameters import Prior, layout
from inference.priors import Priors, Range, is_number

log = math.log

# Mean and standard deviation before the link, where the study lasts 1 and the rating scale spans 1.
DEFAULTS = {
    "chance": (0.0, 1.0),
    "p": (0.0, 0.27),
    "onset": (0.0, 1.0),
    "duration": (log(0.6), 1.0),
    "frequency": (-0.3, 1.0),
    "damping": (log(0.3), 1.0),
    "relaxation": (log(8.0), 1.0),
    "noise": (log(0.08), 1.0),
    "drift": (-0.5, 1.5),
    "onset_sd": (log(0.15), 0.7),
    "duration_sd": (log(0.25), 0.6),
    "frequency_sd": (log(0.5), 0.4),
    "damping_sd": (log(0.5), 0.4),
    "relaxation_sd": (log(0.4), 0.5),
    "noise_sd": (log(0.3), 0.7),
    "drift_sd": (log(0.8), 0.5),
    "level": (0.0, 0.4),
    "start": (0.0, 0.3),
    "swing": (0.0, 0.08),
    "slope": (0.0, 0.08),
    "start_sd": (log(0.12), 0.7),
    "swing_sd": (log(0.06), 0.8),
    "p_sd": (log(0.06), 0.6),
    "kick_sd": (log(0.05), 0.6),
    "drift_time": (log(0.4), 0.7),
    "width": (log(0.025), 0.8),
    "damping_shift": (0.0, 1.5),
    "group_chance_sd": (log(0.7), 0.7),
    "group_onset_sd": (log(0.15), 0.8),
    "group_drift_sd": (log(0.025), 1.0),
}
CONDITION_CORRELATION = {"chance": 0.3, "p": 0.8, "onset": 0.8, "duration": 0.8}
SMALLEST_P = 0.05
LOWEST_FLOOR = 0.003

_Z95 = float(ndtri(0.975))


class Structure(NamedTuple):
    """Which model to fit; `infer` explains each field."""

    width: float | Literal["estimate"] = 0.0
    onset: float | None = None
    end: float | None = None
    forcing: bool = True
    split_damping: bool = False


def build_prior(prepared: Prepared, priors: Priors, structure: Structure) -> Prior:
    """Combine the defaults, the user's priors and the study's design."""
    units, times = prepared.units, prepared.times()
    _check(structure, priors)
    gap = float(np.median([(time[-1] - time[0]) / (len(time) - 1) for time in times]))
    shortest = max(1.5 * gap, 0.05)
    if priors.duration:
        shortest = min(shortest, units.to_unit(priors.duration[0], "duration") / 2)
    smallest_p = _smallest_p(priors, units)
    table = DEFAULTS | _user_rows(priors, units, shortest)
    if structure.width != "estimate":
        table["width"] = (log(units.to_unit(structure.width, "duration") or 1.0), 0.0)

    names = layout(max(len(prepared.conditions), 1))
    shared = np.array([CONDITION_CORRELATION.get(name, 0.0) for name in names])
    correlation = np.equal.outer(np.array(names), np.array(names)) * shared
    np.fill_diagonal(correlation, 1.0)
    loc, scale = np.array([table[name] for name in names]).T

    earliest, latest = _onset_window(prepared, times, gap, priors, structure)
    slowest, fastest = 2 * math.pi, max(math.pi / gap, 4 * math.pi)
    if priors.period:
        fastest, slowest = (2 * math.pi / units.to_unit(period, "duration") for period in priors.period)
    step = priors.rating_step
    if step is None:
        step = rating_step(prepared.study.value[prepared.used_reports()])
    return Prior(
        loc=loc,
        scale=scale,
        precision=np.linalg.inv(correlation),
        root=np.linalg.cholesky(correlation),
        earliest=np.float64(earliest),
        latest=np.float64(latest),
        shortest=np.float64(shortest),
        end=np.float64(np.nan if structure.end is None else units.to_unit(structure.end, "time")),
        slowest=np.float64(slowest),
        fastest=np.float64(fastest),
        smallest_p=np.float64(max(smallest_p, 1e-9)),
        floor=np.float64(max(units.to_unit(step, "points") / math.sqrt(12), LOWEST_FLOOR)),
        lag=np.float64(2 * gap),
        allowed=np.float64(structure.forcing),
        conditions=max(len(prepared.conditions), 1),
        smooth=structure.width != 0,
        split=structure.split_damping,
    )


def _check(structure: Structure, priors: Priors) -> None:
    width, onset, end = structure.width, structure.onset, structure.end
    if width != "estimate" and not (is_number(width) and float(width) >= 0):
        raise InputError(f"width is {width!r}. Use 0 for a step, a positive time for a sigmoid, or 'estimate'.")
    if onset is not None and not is_number(onset):
        raise InputError(f"onset is {onset!r}. Give the time at which the forcing was applied.")
    if end is not None and not (is_number(end) or end == math.inf):
        raise InputError(f"end is {end!r}. Give the time at which the forcing stopped, or inf for never.")
    for option, fixed, prior in (("onset", onset, "m"), ("end", end, "duration")):
        if fixed is not None and getattr(priors, prior):
            raise InputError(f"The {option} is given as known, and {prior} has a prior too. Keep one of them.")
    if priors.width and width != "estimate":
        raise InputError(f"The width has a prior but is fixed at {width}. Set width to 'estimate'.")


def _smallest_p(priors: Priors, units: Units) -> float:
    reach = units.to_unit(max(map(abs, priors.p)), "points") if priors.p else math.inf
    if priors.smallest_p is None:
        return min(SMALLEST_P, reach / 5)
    smallest = units.to_unit(priors.smallest_p, "points")
    if smallest >= min(reach, 1.0):
        raise InputError(
            f"smallest_p is {priors.smallest_p:g}, which rules out every p that its prior or the rating scale "
            "allows. Lower smallest_p."
        )
    return smallest


def _user_rows(priors: Priors, units: Units, shortest: float) -> dict[str, Range]:
    """Each range that the user set, as a normal distribution before the link."""

    links: dict[str, tuple[str, Dimension | None, object]] = {
        "prevalence": ("chance", None, ndtri),
        "p": ("p", "points", float),
        "p_sd": ("p_sd", "points", log),
        "duration": ("duration", "duration", lambda x: log(x - shortest)),
        "width": ("width", "duration", log),
        "relaxation_time": ("relaxation", "duration", lambda x: -log(x)),
        "damping": ("damping", None, log),
        "noise": ("noise", "points", log),
        "drift_time": ("drift_time", "duration", log),
    }
    rows = {}
    for field, (name, dimension, link) in links.items():
        if ends := getattr(priors, field):
            low, high = (link(units.to_unit(x, dimension) if dimension else x) for x in ends)  # type: ignore[operator]
            rows[name] = ((low + high) / 2, abs(high - low) / (2 * _Z95))
    return rows


def _onset_window(
    prepared: Prepared, times: list[np.ndarray], gap: float, priors: Priors, structure: Structure
) -> Range:
    """By default, after a baseline of three reports and before the last but one."""
    units = prepared.units
    baseline = [np.interp(min(2, (len(time) - 1) / 4), np.arange(len(time)), time) for time in times]
    earliest = max(float(np.median(baseline)), 0.05)
    latest = max(float(np.quantile([time[-2] for time in times], 0.75)), earliest + gap / 2)
    first, last = (units.to_user(x, "time") for x in (min(t[0] for t in times), max(t[-1] for t in times)))
    stated = priors.m if structure.onset is None else (structure.onset, structure.onset)
    if stated:
        if stated[1] <= first or stated[0] >= last:
            said = " to ".join(f"{x:g}" for x in dict.fromkeys(stated))
            raise InputError(
                f"An onset at {said} cannot be seen in reports that run from {first:g} to {last:g}: forcing shows "
                "only against reports from before it. Give the onset in the time unit of the data."
            )
        earliest, latest = (units.to_unit(x, "time") for x in stated)
    if structure.end is not None:
        end = units.to_unit(structure.end, "time")
        latest = latest if stated else min(latest, end - gap)
        if not earliest <= latest < end:
            onset = units.to_user(max(earliest, latest), "time")
            raise InputError(
                f"The forcing is said to end at {structure.end:g}, but may start as late as {onset:g}. "
                "Give a later end, or an earlier onset or prior for m."
            )
    return earliest, latest
