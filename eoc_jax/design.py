"""What a simulated study is to be like."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Real

import numpy as np

from eoc_jax.errors import InputError

_TAKEN = ("participant", "group", "condition", "measure", "time", "value", "confidence", "schedule")


@dataclass(frozen=True)
class Covariate:
    """Something that people differ in, and its true effects. They are counted from the average person.

    Attributes:
        name: Of its column.
        p: The change in `p`, in rating points, for one unit of a number; or one for each of the `levels`.
        chance: The same for the probit of the chance of being forced.
        mean: The mean of a number, which is normally distributed.
        sd: Its standard deviation.
        levels: The names of equally common categories, in place of a number.
        missing: The chance that a person's value is not recorded.
    """

    name: str
    _: KW_ONLY
    p: float | Sequence[float] = 0.0
    chance: float | Sequence[float] = 0.0
    mean: float = 0.0
    sd: float = 1.0
    levels: Sequence[str] = ()
    missing: float = 0.0

    def __post_init__(self) -> None:
        def is_effect(effect: float | Sequence[float]) -> bool:
            shape = (len(self.levels),) if self.levels else ()
            return effect == 0 if np.shape(effect) == () != shape else np.shape(effect) == shape and _finite(effect)

        effect = f"a number for each of its {len(self.levels)} levels" if self.levels else "one finite number"
        rules = {
            "name": (bool(self.name.strip()) and self.name.lower() not in _TAKEN, "one that no other column has"),
            "levels": (not self.levels or _are_names(self.levels), "two or more different names"),
            "p": (is_effect(self.p), effect),
            "chance": (is_effect(self.chance), effect),
            "mean": (_finite(self.mean), "a finite number"),
            "sd": (0 < self.sd < math.inf, "above 0"),
            "missing": (0 <= self.missing < 1, "from 0 to below 1"),
        }
        _enforce(self, rules, f"the covariate {self.name!r} ")


@dataclass(frozen=True, kw_only=True)
class Design:
    """A study to simulate. The defaults have the paper's size: 57 people, an hour, ratings of 0 to 7.

    `PAPER` also has a forcing like the paper's.

    Attributes:
        people: The number of participants.
        reports: Reports a person: a number, or the fewest and the most.
        duration: The length of the discussion, in `time_unit`.
        time_unit: Its name.
        scale: The ends of the rating scale.
        step: Ratings are rounded to this step and clipped to the scale; 0 does neither.
        prevalence: The chance of being forced, or one chance for each named condition.
        p: The typical drop in equilibrium, in rating points; negative for a rise. Or one for each named
            condition, or for each kind in the `schedule`.
        p_sd: Its standard deviation between people; by default a fifth of `p`.
        kick: The typical size of the swing that the forcing starts, in rating points; positive if it first goes up.
        kick_sd: Its standard deviation between people; by default a fifth of `kick`, or a quarter of `p` where
            `kick` is 0. With both at 0, no one has a kick.
        m: The typical onset; by default halfway.
        m_sd: Its standard deviation between people; by default 4% of the duration.
        n: The typical end; `inf` for never.
        width: The width of a sigmoid onset; 0 for a step.
        relaxation_time: The typical time in which a person covers 63% of the way to their equilibrium; by default
            a tenth of the duration.
        period: The typical undamped period of a person's oscillation; by default 40% of the duration.
        period_spread: The standard deviation between people of its logarithm.
        damping: Its typical damping ratio: at 0 it never fades, and from 1 on it does not overshoot.
        noise: The standard deviation of report noise, in rating points.
        drift: The standard deviation of slow drift, in rating points.
        group_size: People a discussion group: a number, or the fewest and the most; None for no groups.
        group_share: The share, from 0 to 1, of onset, chance of forcing and drift that a group has in common.
        wild: The chance that a rating is wild, and falls anywhere on the scale.
        shifts: How often, on average, a person shifts for reasons of their own.
        shift_size: The standard deviation of such a shift, in rating points; by default a quarter of the scale.
        items: The standard deviation of the effect that each item has on everyone, in rating points.
        practice: How many points lower everyone starts, before they have warmed up.
        fatigue: How many points everyone loses, steadily, over the discussion.
        averaged: Each report is the mean of this many ratings.
        same_times: Whether everyone reports at the same, evenly spaced times.
        noise_spread: The standard deviation between people of the logarithm of their noise.
        schedule: In place of `m` and `n`, the forcing in each of several equally long blocks: levels such as
            `(0, 1, 0, 1)`, or names of kinds, of which the first stands for no forcing.
        shuffle: Whether each series has the blocks in an order of its own.
        covariates: A `Covariate` for each.
        same_people: Whether everyone takes part in every condition.
        stability: The share, from 0 to 1, of the variance between people that then holds in all their conditions.
    """

    people: int = 57
    reports: int | tuple[int, int] = (11, 16)
    duration: float = 60.0
    time_unit: str = "min"
    scale: tuple[float, float] = (0.0, 7.0)
    step: float = 1.0
    prevalence: float | Mapping[str, float] = 0.6
    p: float | Mapping[str, float] = 2.0
    p_sd: float | None = None
    kick: float = 0.0
    kick_sd: float | None = None
    m: float | None = None
    m_sd: float | None = None
    n: float = math.inf
    width: float = 0.0
    relaxation_time: float | None = None
    period: float | None = None
    period_spread: float = 0.3
    damping: float = 0.25
    noise: float = 0.5
    drift: float = 0.0
    group_size: int | tuple[int, int] | None = None
    group_share: float = 0.5
    wild: float = 0.0
    shifts: float = 0.0
    shift_size: float | None = None
    items: float = 0.0
    practice: float = 0.0
    fatigue: float = 0.0
    averaged: int = 1
    same_times: bool = False
    noise_spread: float = 0.0
    schedule: Sequence[float] | Sequence[str] = ()
    shuffle: bool = False
    covariates: Sequence[Covariate] = ()
    same_people: bool = False
    stability: float = 0.8

    @property
    def kinds(self) -> tuple[str, ...]:
        """The names in the schedule, but for the first."""
        return tuple(dict.fromkeys(x for x in self.schedule if isinstance(x, str)))[1:]

    @property
    def conditions(self) -> tuple[str, ...]:
        """The names in `prevalence`, or else those in `p`."""
        if isinstance(self.prevalence, Mapping):
            return tuple(self.prevalence)
        return tuple(self.p) if isinstance(self.p, Mapping) and set(self.p) != set(self.kinds) else ()

    def __post_init__(self) -> None:
        onset = self.duration / 2 if self.m is None else self.m
        rules = {
            "people": (self.people >= 1, "at least 1"),
            "reports": (_is_count_range(self.reports), "at least 1, the fewest first"),
            "duration": (0 < self.duration < math.inf, "above 0"),
            "scale": (-math.inf < self.scale[0] < self.scale[1] < math.inf, "the low end, then the high end"),
            "prevalence": (all(0 <= x <= 1 for x in _each(self.prevalence)), "from 0 to 1"),
            "p": (bool(_each(self.p)) and _finite(_each(self.p)), "a finite number"),
            "kick": (math.isfinite(self.kick), "a finite number"),
            "m": (0 < onset < self.duration, f"between 0 and the duration, {self.duration:g}"),
            "n": (self.n > onset, f"after the onset, {onset:g}"),
            "group_size": (self.group_size is None or _is_count_range(self.group_size), "at least 1"),
            "group_share": (0 <= self.group_share <= 1, "from 0 to 1"),
            "stability": (0 <= self.stability <= 1, "from 0 to 1"),
            "wild": (0 <= self.wild <= 1, "from 0 to 1"),
            "practice": (math.isfinite(self.practice), "a finite number"),
            "fatigue": (math.isfinite(self.fatigue), "a finite number"),
            "averaged": (self.averaged >= 1 and self.averaged % 1 == 0, "a whole number of 1 or more"),
        }
        for name in (
            "step",
            "p_sd",
            "kick_sd",
            "m_sd",
            "width",
            "period_spread",
            "damping",
            "noise",
            "drift",
            "shifts",
            "shift_size",
            "items",
            "noise_spread",
        ):
            rules[name] = (0 <= (getattr(self, name) or 0) < math.inf, "0 or more")
        for name in ("relaxation_time", "period"):
            rules[name] = ((time := getattr(self, name)) is None or 0 < time < math.inf, "above 0")
        _enforce(self, rules)
        _enforce(self, self._rules_of_the_experiment())

    def _rules_of_the_experiment(self) -> dict[str, tuple[bool, str]]:
        blocks, scheduled = list(dict.fromkeys(self.schedule)), len(self.schedule) > 0
        varies = not isinstance(self.schedule, str) and len(blocks) > 1 and (_finite(blocks) or _are_names(blocks))
        named = set(self.p) if isinstance(self.p, Mapping) else set()
        meant = self.kinds if named & set(blocks) else self.conditions
        given = self.covariates if isinstance(self.covariates, Sequence) else [None]
        distinct = {x.name for x in given if isinstance(x, Covariate)}
        unset = "its default, since the schedule sets the times"
        return {
            "schedule": (varies or not scheduled, "a list of numbers, or of names, that are not all the same"),
            "p": (not named or named == set(meant), f"one number, or one for each of: {', '.join(meant)}"),
            "m": (not scheduled or self.m is None, unset),
            "m_sd": (not scheduled or self.m_sd is None, unset),
            "n": (not scheduled or self.n == math.inf, unset),
            "shuffle": (scheduled or not self.shuffle, "False, or give a schedule"),
            "covariates": (len(distinct) == len(given), "a list of Covariate, with different names"),
            "same_people": (not self.same_people or len(self.conditions) > 1, "False, or name two conditions"),
        }


def ends(count: int | tuple[int, int]) -> tuple[int, int]:
    """The fewest and the most."""
    fewest, most = np.broadcast_to(count, 2)
    return int(fewest), int(most)


def _enforce(owner: object, rules: Mapping[str, tuple[bool, str]], what: str = "") -> None:
    for name, (holds, remedy) in rules.items():
        if not holds:
            raise InputError(f"Cannot simulate {what}with {name} = {getattr(owner, name)}. Make it {remedy}.")


def _each(given: float | Mapping[str, float]) -> list[float]:
    return list(given.values()) if isinstance(given, Mapping) else [given]


def _finite(numbers: object) -> bool:
    return all(isinstance(x, Real) and math.isfinite(x) for x in np.array(numbers, object).ravel())


def _are_names(items: Sequence[object]) -> bool:
    named = not isinstance(items, str) and all(isinstance(x, str) and x.strip() for x in items)
    return named and len(set(items)) == len(items) > 1


def _is_count_range(count: int | tuple[int, int]) -> bool:
    fewest, most = ends(count)
    return 1 <= fewest <= most


# As in the paper, people are forced at their own times, and the forcing starts a lasting oscillation.
PAPER = Design(
    group_size=(4, 6),
    prevalence=0.73,
    kick=1.5,
    m_sd=8.9,
    relaxation_time=3.5,
    period=22.0,
    period_spread=0.15,
    damping=0.1,
)
