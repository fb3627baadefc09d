"""The prior of one study: the table's defaults, the user's ranges, and what the design fixes."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

import jax
import numpy as np
import pandas as pd
from jaxtyping import Bool, Float
from scipy.special import ndtri

from eoc_jax.errors import InputError
from eoc_jax.units import Units
from inference.model.data import Data, Prepared
from inference.model.links import Limits
from inference.model.parameters import (
    CONDITION_CORRELATION,
    IN_SPACINGS,
    PARAMETERS,
    PER_LEVEL,
    PER_PUSH,
    SAME_PERSON,
    Parameter,
    names,
)
from inference.model.priors import Priors, Range, is_number

SMALLEST_P = 0.05
CLEAR_KICK = 2.5  # Times the smallest p.
KICK_LOST = 1.7  # A kick of `1 + 1.7 damping` peaks within 4% of 1, up to a damping ratio of 2.
WIDEST_SPREAD = 0.3  # Times that lie anywhere in the study, all equally likely, have a standard deviation of 0.29.
BRIEFEST = 1.2  # In spacings, the least duration of a push in a window. One that could end unseen may be of any size.
LOWEST_FLOOR = 0.003
FLOOR_SHARE = 0.6

_Z95 = float(ndtri(0.975))
_SAME_TIMES = 0.15  # In spacings, the standard deviation between people of the time of one report.
_NO_BOUND, _OUT_OF_REACH = -10.0, 100.0
_NOTHING = -30.0  # The logarithm of a spread that is absent.


class Freedom(NamedTuple):
    """How freely a forcing takes its shape. `Limits` explains the first three.

    Attributes:
        spreads: Priors before the link that replace the table's. The centre of `end_sd` is in spacings.
    """

    idle_kick: float
    kick_fades: float
    longest_period: float
    spreads: dict[str, Range]


# Between them, people who report at their own times trace even a single bump.
OWN_TIMES = Freedom(0.18, 1.6, 1.0, {})
# At the same times, a bump, a slow swing and own times are free terms for whatever the curve misses. Real ratings fit
# them in several ways that mean nothing, and the chains do not settle.
SAME_TIMES = Freedom(0.4, 0.35, 2 / 3, {"onset_sd": (-4.2, 2.0), "end_sd": (math.log(0.08 / WIDEST_SPREAD), 0.5)})


# Each of several pushes pays for being large and widespread, where large items would pay once for all of them.
# Pushes that come more than once are also briefer.
_IN_WINDOWS: dict[str, Range] = {"p_pop": (0.0, 0.28), "prevalence": (0.2, 1.0), "duration_pop": (-1.2, 1.7)}


class Structure(NamedTuple):
    """Which model to fit; `infer` explains each field."""

    width: float | Literal["estimate"] = 0.0
    onset: float | None = None
    end: float | None = None
    forcing: bool = True
    split_damping: bool = False


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Prior:
    """The prior in unit time and unit scale. Only the static fields cause a new compilation.

    The parameters of the population and its conditions form one vector of standard normal numbers.

    Attributes:
        centre, spread: Of each entry before its link.
        precision: Of the vector. It ties the conditions together.
        allowed: For each condition, 1, or 0 in the model where no one in it is forced.
        growth: For each condition, the share of the push that acts. It is 1 but in annealing.
        layout: The name of each entry. `p_pop` runs over the kinds of forcing, and within each over the conditions.
        fixed: The parameters with a spread of 0.
        smooth: Whether the forcing is switched by a sigmoid.
        others: The same for each further push, in cyclic order of onset. Only their `per_push` entries count.
    """

    centre: Float[Any, " population"]
    spread: Float[Any, " population"]
    precision: Float[Any, "population population"]
    limits: Limits
    allowed: Float[Any, " conditions"]
    growth: Float[Any, " conditions"]
    layout: tuple[str, ...] = field(metadata={"static": True})
    fixed: frozenset[str] = field(metadata={"static": True})
    smooth: bool = field(metadata={"static": True})
    others: tuple["Prior", ...] = ()

    @property
    def conditions(self) -> int:
        """Their number, which is 1 in a study without any."""
        return self.layout.count("prevalence")

    @property
    def split(self) -> bool:
        """Whether forced series have a damping of their own."""
        return "damping_contrast" not in self.fixed

    @property
    def known(self) -> set[str]:
        """Those of `m` and `n` that are given, not estimated."""
        return {name for name, row in (("m", "m_pop"), ("n", "duration_pop")) if row in self.fixed}

    @property
    def per_push(self) -> Bool[np.ndarray, " population"]:
        """The entries that each push has for itself."""
        return np.isin(self.layout, PER_PUSH)

    def turned(self) -> "Prior":
        """The same, seen from the next push."""
        (first, *rest), own = self.others, self.per_push
        centre, spread = (own * getattr(first, x) + ~own * getattr(self, x) for x in ("centre", "spread"))
        return replace(first, centre=centre, spread=spread, others=(*rest, replace(self, others=())))

    def each_push(self) -> list["Prior"]:
        """The same, seen from each push in turn."""
        return list(itertools.accumulate(self.others, lambda prior, _: prior.turned(), initial=self))

    def index(self, *wanted: str) -> np.ndarray:
        """Where these parameters stand in the vector."""
        return np.array([entry for entry, name in enumerate(self.layout) if name in wanted], np.int32)

    def free(self, *wanted: str) -> np.ndarray:
        """Where those of them stand that are not fixed."""
        return self.index(*(name for name in wanted if name not in self.fixed))

    def holding(self, entries: np.ndarray, point: Float[np.ndarray, " population"] | float = 0.0) -> "Prior":
        """The same, with these entries held at `point`. Their standard numbers then mean nothing."""
        held = self.spread * np.isin(np.arange(len(self.layout)), entries)
        return replace(self, centre=self.centre + held * point, spread=self.spread - held)


def build_prior(
    prepared: Prepared,
    priors: Priors,
    structure: Structure,
    windows: Sequence[Range] = (),
    largest_item_sd: float = math.inf,
) -> Prior:
    """Combine the defaults, the user's priors and the study's design.

    With `windows` of onsets, in unit time, there is a push in each, and the prior is seen from the first. Items of any
    size could stand in for several brief pushes, so `largest_item_sd` may bound them.
    """
    if prepared.onset is not None:
        if structure.onset is not None:
            raise InputError("The study has a column of onsets, and an onset is given too. Keep one of them.")
        structure = structure._replace(onset=prepared.onset)
    _check(structure, priors, prepared)
    limits, fixed = _limits(prepared, priors, structure), _fixed(prepared, priors, structure)
    spreads = _freedom(prepared.data, limits.spacing).spreads | (_IN_WINDOWS if windows else {})
    if windows:
        limits = limits._replace(
            shortest=BRIEFEST * limits.spacing,
            floor=np.float64(_floor(prepared, priors, beside_mean=True)),
            largest_item_sd=np.minimum(largest_item_sd, _OUT_OF_REACH),
        )

    def normal(row: Parameter) -> Range:
        if row.name in fixed:
            return fixed[row.name], 0.0
        if row.key and (ends := getattr(priors, row.key)):
            return _from_user(
                row, np.array(ends) * (prepared.dose if row.name in PER_LEVEL else 1), prepared.units, limits
            )
        if other := spreads.get(row.name):
            return other[0] + math.log(limits.spacing) * (row.name == "end_sd"), other[1]
        return float(row.centre) + math.log(limits.spacing) * (row.name in IN_SPACINGS), float(row.spread)

    conditions = max(len(prepared.conditions), 1)
    counts = {"condition": conditions, "term": len(prepared.terms), "population": 1}
    entries = [
        (name, kind)
        for name in names("condition", "term", "population")
        for kind in range(max(len(prepared.kinds), 1) if name == "p_pop" else 1)
        for _ in range(counts[PARAMETERS[name].level])
    ]
    correlation = np.array([[(a == b) * CONDITION_CORRELATION.get(a[0], 0.0) for b in entries] for a in entries])
    np.fill_diagonal(correlation, 1.0)
    layout = tuple(name for name, _ in entries)
    centre, spread = np.array([normal(PARAMETERS[name]) for name in layout]).T
    allowed = np.full(conditions, float(structure.forcing))
    precision, smooth = np.linalg.inv(correlation), structure.width != 0
    each = [limits._replace(earliest=np.float64(low), latest=np.float64(high)) for low, high in windows] or [limits]
    first, *others = (
        Prior(centre, spread, precision, x, allowed, np.ones(conditions), layout, frozenset(fixed), smooth)
        for x in each
    )
    return replace(first, others=tuple(others))


def _limits(prepared: Prepared, priors: Priors, structure: Structure) -> Limits:
    units, times = prepared.units, prepared.times()
    spacing = float(np.median([(time[-1] - time[0]) / (len(time) - 1) for time in times]))
    shortest = max(1.5 * spacing, 0.05)
    if priors.duration:
        shortest = min(shortest, units.to_unit(priors.duration[0], "duration") / 2)
    free = _freedom(prepared.data, spacing)
    periods = min(2 * spacing, 0.5), free.longest_period
    if priors.period:
        periods = tuple(units.to_unit(np.array(priors.period), "duration"))
    smallest_p = max(_smallest_p(priors, units, prepared.dose), 1e-6)
    limits = (
        spacing,
        *_onset_window(prepared, times, spacing, priors, structure),
        shortest,
        np.nan if structure.end is None else units.to_unit(structure.end, "time"),
        *periods,
        smallest_p,
        math.inf if priors.p else CLEAR_KICK * smallest_p,
        *((1e-6, 0.0, math.inf) if priors.kick else (free.idle_kick, KICK_LOST, free.kick_fades)),
        max(WIDEST_SPREAD, 2 * units.to_unit(priors.onset_sd[1], "duration") if priors.onset_sd else 0.0),
        _lowest_probit(prepared, priors),
        _floor(prepared, priors),
        _OUT_OF_REACH,
    )
    return Limits(*map(np.float64, limits))


def _freedom(data: Data, spacing: float) -> Freedom:
    scatter = np.ma.median(np.ma.masked_array(data.time, ~data.mask).std(1))
    return OWN_TIMES if scatter > _SAME_TIMES * spacing else SAME_TIMES


def _lowest_probit(prepared: Prepared, priors: Priors) -> float:
    """Of the prevalence. A forcing acts on someone, but a control arm may have no one forced."""
    if priors.prevalence or len(prepared.conditions) > 1:
        return _NO_BOUND
    return float(ndtri(min(1 / len(prepared.used), 0.1)))


def _floor(prepared: Prepared, priors: Priors, beside_mean: bool = False) -> float:
    """The least report noise. Someone who hardly moves would otherwise outweigh everyone else with one jump.

    Several pushes can be most of the change between reports, so it is then measured `beside_mean` rating.
    """
    floor = priors.noise_floor
    if floor is None:
        value, (slot, series) = prepared.ratings(), prepared.cells
        if beside_mean:
            value = value - pd.Series(value).groupby(slot).transform("mean").to_numpy()
        each = [np.mean(np.diff(x) ** 2) / 2 for x in np.split(value, np.flatnonzero(np.diff(series)) + 1)]
        floor = FLOOR_SHARE * math.sqrt(np.minimum(each, np.quantile(each, 0.9)).mean())
    return max(prepared.units.to_unit(max(floor, prepared.scale.step / math.sqrt(12)), "points"), LOWEST_FLOOR)


def _check(structure: Structure, priors: Priors, prepared: Prepared) -> None:
    width, onset, end = structure.width, structure.onset, structure.end
    times = {"onset": onset, "end": end} | {
        f"a prior for {x}": getattr(priors, x) for x in ("m", "onset_sd", "duration")
    }
    if prepared.study.schedule and (given := [name for name, value in times.items() if value is not None]):
        raise InputError(f"The schedule gives the times of the forcing, and so does {given[0]}. Keep one of them.")
    if width != "estimate" and not (is_number(width) and float(width) >= 0):
        raise InputError(f"width is {width!r}. Use 0 for a step, a positive time for a sigmoid, or 'estimate'.")
    if onset is not None and not is_number(onset):
        raise InputError(f"onset is {onset!r}. Give the time of the push, or a column of times to read_study(onset=).")
    if end is not None and not (is_number(end) or end == math.inf):
        raise InputError(f"end is {end!r}. Give the time at which the forcing stopped, or inf for never.")
    for option, fixed, prior in (("onset", onset, "m"), ("onset", onset, "onset_sd"), ("end", end, "duration")):
        if fixed is not None and getattr(priors, prior):
            raise InputError(f"The {option} is given as known, and {prior} has a prior too. Keep one of them.")
    if priors.width and width != "estimate":
        raise InputError(f"The width has a prior but is fixed at {width}. Set width to 'estimate'.")


def _smallest_p(priors: Priors, units: Units, dose: float) -> float:
    reach = units.to_unit(dose * max(map(abs, priors.p)), "points") if priors.p else math.inf
    if priors.smallest_p is None:
        return min(SMALLEST_P, reach / 5)
    smallest = units.to_unit(dose * priors.smallest_p, "points")
    if smallest >= min(reach, 1.0):
        raise InputError(
            f"smallest_p is {priors.smallest_p:g}, which rules out every p that its prior or the rating scale "
            "allows. Lower smallest_p."
        )
    return smallest


def _from_user(row: Parameter, ends: np.ndarray, units: Units, limits: Limits) -> Range:
    """The normal distribution, before the link, that puts 95% between these ends."""
    unit_ends = units.to_unit(ends, row.unit) if row.unit else ends
    with jax.enable_x64(True):
        low, high = map(float, row.link(limits).inv(unit_ends))
    return (low + high) / 2, (high - low) / (2 * _Z95)


def _fixed(prepared: Prepared, priors: Priors, structure: Structure) -> dict[str, float]:
    """The parameters that this study's model does without, and their values before the link."""
    fixed = {"p_variation" if priors.p_sd else "p_sd": _NOTHING}
    if structure.width != "estimate":
        fixed["width"] = math.log(prepared.units.to_unit(structure.width, "duration") or 1.0)
    if structure.onset is not None or prepared.study.schedule:
        fixed |= {"m_pop": 0.0, "onset_sd": _NOTHING, "group_onset_share": _NOTHING}
    if structure.end is not None or prepared.study.schedule:
        fixed |= {"duration_pop": 0.0, "end_sd": _NOTHING}
    if prepared.study.schedule or structure.end == math.inf:
        fixed["linger"] = _NOTHING
    if prepared.study.schedule:
        fixed["stir_chance"] = _NOTHING
    if not structure.split_damping:
        fixed["damping_contrast"] = 0.0
    if not prepared.data.groups:
        fixed |= dict.fromkeys(("group_chance_sd", "group_onset_share", "group_drift"), _NOTHING)
    if not prepared.data.persons:
        fixed |= {row.name: _NOTHING for row in SAME_PERSON}
    return fixed


def _onset_window(
    prepared: Prepared, times: list[np.ndarray], spacing: float, priors: Priors, structure: Structure
) -> Range:
    """By default, after a baseline of three reports and before the last but one."""
    units = prepared.units
    baseline = [np.interp(min(2, (len(time) - 1) / 4), np.arange(len(time)), time) for time in times]
    earliest = max(float(np.median(baseline)), 0.05)
    latest = max(float(np.quantile([time[-2] for time in times], 0.75)), earliest + spacing / 2)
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
        latest = latest if stated else min(latest, end - spacing)
        if not earliest <= latest < end:
            onset = units.to_user(max(earliest, latest), "time")
            raise InputError(
                f"The forcing is said to end at {structure.end:g}, but may start as late as {onset:g}. "
                "Give a later end, or an earlier onset or prior for m."
            )
    return earliest, latest
