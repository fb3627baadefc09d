"""Simulated studies with known truth."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int
from scipy.special import ndtr

from eoc_jax.basis import AMPLITUDES, Shape, columns
from eoc_jax.errors import InputError
from eoc_jax.habits import with_habits
from eoc_jax.study import Study, from_reports


@dataclass(frozen=True, kw_only=True)
class Design:
    """A study to simulate. The defaults resemble the paper's: 57 people, an hour, ratings of 0 to 7.

    Attributes:
        people: The number of participants.
        reports: Reports a person: a number, or the fewest and the most.
        duration: The length of the discussion, in `time_unit`.
        time_unit: Its name.
        scale: The ends of the rating scale.
        step: Ratings are rounded to this step and clipped to the scale; 0 does neither.
        prevalence: The chance of being forced, or one chance for each named condition.
        p: The typical drop in equilibrium, in rating points; negative for a rise.
        p_sd: Its standard deviation between people; by default a fifth of `p`.
        m: The typical onset; by default halfway.
        m_sd: Its standard deviation between people; by default 4% of the duration.
        n: The typical end; `inf` for never.
        width: The width of a sigmoid onset; 0 for a step.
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
    """

    people: int = 57
    reports: int | tuple[int, int] = (11, 16)
    duration: float = 60.0
    time_unit: str = "min"
    scale: tuple[float, float] = (0.0, 7.0)
    step: float = 1.0
    prevalence: float | Mapping[str, float] = 0.6
    p: float = 2.0
    p_sd: float | None = None
    m: float | None = None
    m_sd: float | None = None
    n: float = math.inf
    width: float = 0.0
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

    def __post_init__(self) -> None:
        onset = self.duration / 2 if self.m is None else self.m
        rules = {
            "people": (self.people >= 1, "at least 1"),
            "reports": (_is_count_range(self.reports), "at least 1, the fewest first"),
            "duration": (0 < self.duration < math.inf, "above 0"),
            "scale": (-math.inf < self.scale[0] < self.scale[1] < math.inf, "the low end, then the high end"),
            "prevalence": (all(0 <= x <= 1 for x in _chances(self).values()), "from 0 to 1"),
            "p": (math.isfinite(self.p), "a finite number"),
            "m": (0 < onset < self.duration, f"between 0 and the duration, {self.duration:g}"),
            "n": (self.n > onset, f"after the onset, {onset:g}"),
            "group_size": (self.group_size is None or _is_count_range(self.group_size), "at least 1"),
            "group_share": (0 <= self.group_share <= 1, "from 0 to 1"),
            "wild": (0 <= self.wild <= 1, "from 0 to 1"),
            "practice": (math.isfinite(self.practice), "a finite number"),
            "fatigue": (math.isfinite(self.fatigue), "a finite number"),
            "averaged": (self.averaged >= 1 and self.averaged % 1 == 0, "a whole number of 1 or more"),
        }
        for name in ("step", "p_sd", "m_sd", "width", "noise", "drift", "shifts", "shift_size", "items"):
            rules[name] = (0 <= (getattr(self, name) or 0) < math.inf, "0 or more")
        for name, (holds, remedy) in rules.items():
            if not holds:
                raise InputError(f"Cannot simulate with {name} = {getattr(self, name)}. Make it {remedy}.")


def simulate(design: Design | None = None, *, seed: int = 0, **changes: object) -> tuple[Study, pd.DataFrame]:
    """Simulate one measure, `confidence`, and return the study and a row of truth a participant.

    Keywords change fields of the `Design`. In the truth, `p` and `kick` are 0 for unforced people.

    >>> study, truth = simulate(people=12, prevalence=0.5, seed=1)
    >>> len(study), len(truth)
    (12, 12)
    """
    design = replace(design or Design(), **changes)  # type: ignore[arg-type]
    if seed < 0:
        raise InputError(f"The seed is {seed}. Use a whole number of 0 or more.")
    rng = np.random.default_rng(seed)
    people, group, time = draw_schedule(design, rng)
    truth = draw_truth(design, people, group, rng)
    value = draw_ratings(design, truth, group, time, rng)
    rows = people.loc[people.index.repeat(time.shape[1])].assign(time=time.ravel(), value=value.ravel())
    study = from_reports(
        rows.assign(measure="confidence"),
        time_unit=design.time_unit,
        stated_scales={"confidence": design.scale} if design.step else {},
        reading={"simulated": True},
    )
    order = truth.set_index("participant").loc[study.series["participant"]]
    return study, order.reset_index()


def draw_schedule(
    design: Design, rng: np.random.Generator
) -> tuple[pd.DataFrame, Int[np.ndarray, " people"], Float[np.ndarray, "people reports"]]:
    """Who takes part, in which group, and when they report. Times past a person's last report are NaN."""
    people = pd.DataFrame({"participant": _numbered("P", np.arange(design.people))})
    group = np.arange(design.people)
    if design.group_size is not None:
        fewest, most = _ends(design.group_size)
        count = max(round(2 * design.people / (fewest + most)), math.ceil(design.people / most))
        group = group * count // design.people
        people["group"] = _numbered("G", group)
    if isinstance(design.prevalence, Mapping):
        people["condition"] = np.array(list(design.prevalence))[group % len(design.prevalence)]
    fewest, most = _ends(design.reports)
    counts = rng.integers(fewest, most + 1, (design.people, 1))
    slot = np.arange(most)
    time = (slot + rng.uniform(0.1, 0.9, (design.people, most))) / counts * design.duration
    if design.same_times:
        time = np.broadcast_to((slot + 0.5) / most * design.duration, time.shape)
    decimals = 3 - math.floor(math.log10(design.duration / most)) - 1
    return people, group, np.where(slot < counts, time.round(decimals), np.nan)


def draw_truth(
    design: Design, people: pd.DataFrame, group: Int[np.ndarray, " people"], rng: np.random.Generator
) -> pd.DataFrame:
    """Each person's shape parameters and amplitudes."""
    count, duration, points = len(people), design.duration, design.scale[1] - design.scale[0]

    def normal(mean: float, sd: float) -> np.ndarray:
        return rng.normal(mean, sd, count)

    def shared_normal() -> np.ndarray:
        return _mix(design, normal(0, 1)[group], normal(0, 1))

    chances = _chances(design)
    chance = people["condition"].map(chances).to_numpy() if "condition" in people else chances[""]
    forced = ndtr(shared_normal()) < chance
    onset = duration / 2 if design.m is None else design.m
    onset_sd = 0.04 * duration if design.m_sd is None else design.m_sd
    m = np.maximum(onset + onset_sd * shared_normal(), 0.01 * duration)
    frequency = 2 * np.pi * 2.5 / duration * np.exp(normal(0, 0.3))
    p = normal(design.p, abs(design.p) / 5 if design.p_sd is None else design.p_sd)
    return people.assign(
        forced=forced,
        p=np.where(forced, p, 0.0),
        m=m,
        n=np.maximum(design.n + onset_sd * shared_normal(), m + 0.01 * duration),
        kick=np.where(forced, normal(0, abs(design.p) / 4), 0.0),
        alpha=0.25 * np.exp(normal(0, 0.4)) * frequency,
        beta=frequency**2,
        beta1=10 / duration * np.exp(normal(0, 0.4)),
        # Half of the forcing on either side of the middle leaves it room on the scale.
        equilibrium=normal(sum(design.scale) / 2 + design.p / 2, 0.1 * points),
        start=normal(-0.12 * points, 0.12 * points),
        swing=normal(0, 0.08 * points),
        slope=normal(0, 0.08 * points),
    )


def draw_ratings(
    design: Design,
    truth: pd.DataFrame,
    group: Int[np.ndarray, " people"],
    time: Float[np.ndarray, "people reports"],
    rng: np.random.Generator,
) -> Float[np.ndarray, "people reports"]:
    """The true curves at these times, with drift and noise, as they would be reported."""
    known = np.nan_to_num(time)
    shape = Shape(*(truth[name].to_numpy()[:, None] for name in Shape._fields))
    amplitudes = [truth[name].to_numpy()[:, None] for name in AMPLITUDES]
    with jax.enable_x64(True):
        value = np.asarray(_curve(known, shape, amplitudes, design.width))
    own = np.arange(len(truth))
    drift = _mix(design, *(_drift(known / design.duration, owner, rng) for owner in (group, own)))
    noise = design.noise * rng.normal(size=(int(design.averaged), *time.shape))
    value = with_habits(value + design.drift * drift, known / design.duration, design, rng) + noise
    return np.where(np.isnan(time), np.nan, as_reported(value, design).mean(0))


def as_reported(value: Float[np.ndarray, "..."], design: Design) -> Float[np.ndarray, "..."]:
    """Round to the step and clip to the scale."""
    if not design.step:
        return value
    low, high = design.scale
    return np.clip(low + design.step * np.round((value - low) / design.step), low, high).round(10) + 0.0


@jax.jit
def _curve(t: Array, shape: Shape, amplitudes: list[Array], width: float) -> Array:
    return (jnp.stack(amplitudes) * jnp.stack(columns(t, shape, width))).sum(0)


def _drift(
    t: Float[np.ndarray, "people reports"], owner: Int[np.ndarray, " people"], rng: np.random.Generator
) -> Float[np.ndarray, "people reports"]:
    """One Ornstein-Uhlenbeck path for each owner, of unit variance and a memory of 0.3 discussions."""
    owners = np.repeat(owner, t.shape[1])
    order = np.lexsort((t.ravel(), owners))
    gaps = np.diff(t.ravel()[order], prepend=0.0)
    kept = np.exp(-np.where(np.diff(owners[order], prepend=-1) == 0, gaps, np.inf) / 0.3)
    path, level = np.empty(t.size), 0.0
    for index, keep, shock in zip(order, kept, rng.normal(size=t.size), strict=True):
        path[index] = level = keep * level + math.sqrt(1 - keep**2) * shock
    return path.reshape(t.shape)


def _mix(design: Design, common: np.ndarray, own: np.ndarray) -> np.ndarray:
    return math.sqrt(design.group_share) * common + math.sqrt(1 - design.group_share) * own


def _chances(design: Design) -> Mapping[str, float]:
    return design.prevalence if isinstance(design.prevalence, Mapping) else {"": design.prevalence}


def _ends(count: int | tuple[int, int]) -> tuple[int, int]:
    fewest, most = np.broadcast_to(count, 2)
    return int(fewest), int(most)


def _is_count_range(count: int | tuple[int, int]) -> bool:
    fewest, most = _ends(count)
    return 1 <= fewest <= most


def _numbered(prefix: str, index: Int[np.ndarray, " people"]) -> list[str]:
    digits = len(str(index.max() + 1))
    return [f"{prefix}{i + 1:0{digits}}" for i in index]
