"""Simulated studies with known truth."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float, Int, Shaped
from scipy.special import ndtr, ndtri

from eoc_jax.basis import AMPLITUDES, Shape, columns, forced_columns, free_columns, scheduled_columns
from eoc_jax.design import Design, ends
from eoc_jax.errors import InputError
from eoc_jax.experiments import Effects, draw_blocks, draw_covariates, switches_of
from eoc_jax.habits import with_habits
from eoc_jax.pushes import Push, designs_of
from eoc_jax.schedule import Switches
from eoc_jax.study import IDENTITY, Study, from_reports

# The columns of the truth that each push has for itself.
_OF_A_PUSH = ("forced", "p", "m", "n", "kick", "chance")


def simulate(
    design: Design | None = None, *, seed: int = 0, further_pushes: Sequence[Push] = (), **changes: object
) -> tuple[Study, pd.DataFrame]:
    """Simulate one measure, `confidence`, and return the study and a row of truth a series.

    Keywords change fields of the `Design`. In the truth, `p` and `kick` are 0 for unforced people. With
    several kinds of forcing, `p` is the root mean square of a person's `p_<kind>`.

    Each of `further_pushes` forces people independently of the others, and their responses add. The truth
    gains `forced_2`, `p_2`, `m_2`, `n_2` and `kick_2` for the first of them, and so on.

    >>> study, truth = simulate(people=12, prevalence=0.5, seed=1)
    >>> len(study), len(truth)
    (12, 12)
    >>> study, truth = simulate(m=15, n=25, further_pushes=[Push(m=40, p=-1)])
    >>> list(truth.filter(like="_2"))
    ['forced_2', 'p_2', 'm_2', 'n_2', 'kick_2']
    """
    design = replace(design or Design(), **changes)  # type: ignore[arg-type]
    if seed < 0:
        raise InputError(f"The seed is {seed}. Use a whole number of 0 or more.")
    rng = np.random.default_rng(seed)
    people, group, time = draw_schedule(design, rng)
    covariates, effects = draw_covariates(design, people, rng)
    truth = draw_truth(design, people, group, rng, effects)
    # Each push has random numbers of its own, so that the rest of the study is the same without it.
    further = {
        number: draw_truth(pushed, people, group, np.random.default_rng([seed, number]), effects).filter(_OF_A_PUSH)
        for number, pushed in designs_of(further_pushes, design).items()
    }
    blocks = draw_blocks(design, time, rng)
    switches = None if blocks is None else switches_of(design, blocks, time)
    if switches is not None:
        truth["m"], truth["n"] = switches.span(time[:, 0])
    value = draw_ratings(design, truth, group, time, rng, switches, list(further.values()))
    for number, push in further.items():
        truth = truth.join(push.add_suffix(f"_{number}"))
    scales = {"confidence": design.scale} if design.step else {}
    study = as_study(
        design, people.join(covariates), time, value, blocks, stated_scales=scales, reading={"simulated": True}
    )
    return study, study.series.filter(IDENTITY).merge(truth)


def as_study(
    design: Design,
    people: pd.DataFrame,
    time: Float[np.ndarray, "people reports"],
    value: Float[np.ndarray, "people reports"],
    blocks: Shaped[np.ndarray, "people reports"] | None,
    **details: Any,
) -> Study:
    """The study of these reports. `people` has their names and covariates."""
    rows = people.loc[people.index.repeat(time.shape[1])].assign(time=time.ravel(), value=value.ravel())
    if blocks is not None:
        rows["schedule"] = blocks.ravel()
        details |= {"schedule": "schedule", "baseline": design.schedule[0] if design.kinds else None}
    covariates = [covariate.name for covariate in design.covariates]
    return from_reports(rows.assign(measure="confidence"), time_unit=design.time_unit, covariates=covariates, **details)


def draw_schedule(
    design: Design, rng: np.random.Generator
) -> tuple[pd.DataFrame, Int[np.ndarray, " people"], Float[np.ndarray, "people reports"]]:
    """Who takes part, in which group, and when they report. Times past a person's last report are NaN.

    A person who takes part in several conditions has a row in each, condition after condition.
    """
    people = pd.DataFrame({"participant": _numbered("P", np.arange(design.people))})
    group = np.arange(design.people)
    if design.group_size is not None:
        fewest, most = ends(design.group_size)
        count = max(round(2 * design.people / (fewest + most)), math.ceil(design.people / most))
        group = group * count // design.people
        people["group"] = _numbered("G", group)
    if design.same_people:
        people = pd.concat([people.assign(condition=name) for name in design.conditions], ignore_index=True)
        # Each meeting of a group is one of its own.
        group = np.concatenate([group + turn * design.people for turn in range(len(design.conditions))])
    elif design.conditions:
        people["condition"] = np.array(design.conditions)[group % len(design.conditions)]
    fewest, most = ends(design.reports)
    counts = rng.integers(fewest, most + 1, (len(people), 1))
    slot = np.arange(most)
    time = (slot + rng.uniform(0.1, 0.9, (len(people), most))) / counts * design.duration
    if design.same_times:
        time = np.broadcast_to((slot + 0.5) / most * design.duration, time.shape)
    decimals = 3 - math.floor(math.log10(design.duration / most)) - 1
    return people, group, np.where(slot < counts, time.round(decimals), np.nan)


def draw_truth(
    design: Design,
    people: pd.DataFrame,
    group: Int[np.ndarray, " people"],
    rng: np.random.Generator,
    effects: Effects | None = None,
) -> pd.DataFrame:
    """Each person's shape parameters and amplitudes."""
    count, duration, points = len(people), design.duration, design.scale[1] - design.scale[0]

    def normal(mean: float | np.ndarray, sd: float | np.ndarray) -> np.ndarray:
        if not design.same_people:
            return rng.normal(mean, sd, count)
        stable = np.resize(rng.normal(size=design.people), count)
        return mean + sd * _mix(design.stability, stable, rng.normal(size=count))

    def by_condition(given: float | Mapping[str, float]) -> Any:
        return people["condition"].map(given).to_numpy(float) if isinstance(given, Mapping) else given

    def shared_normal() -> np.ndarray:
        return _mix(design.group_share, normal(0, 1)[group], normal(0, 1))

    strength, kinds = _strength(design)
    chance, typical = by_condition(design.prevalence), by_condition(strength)
    if effects is not None:
        chance = ndtr(ndtri(chance) + effects.chance)
    forced = ndtr(shared_normal()) < chance
    onset = duration / 2 if design.m is None else design.m
    onset_sd = 0.04 * duration if design.m_sd is None else design.m_sd
    m = np.maximum(onset + onset_sd * shared_normal(), 0.01 * duration)
    typical_frequency = 2 * np.pi * 2.5 / duration if design.period is None else 2 * np.pi / design.period
    frequency = typical_frequency * np.exp(normal(0, design.period_spread))
    rate = 10 / duration if design.relaxation_time is None else 1 / design.relaxation_time
    # One size for all conditions, so that they differ in the typical p alone.
    size = float(np.mean(np.abs(typical))) if isinstance(strength, Mapping) else abs(strength)
    p = normal(typical, size / 5 if design.p_sd is None else design.p_sd) + (effects.p if effects else 0.0)
    kick_sd = (abs(design.kick) / 5 or size / 4) if design.kick_sd is None else design.kick_sd
    reach = np.mean(typical) if isinstance(strength, Mapping) else strength
    if len(design.schedule):
        levels = [0.0, *kinds.values()] if kinds else np.array(design.schedule, float)
        reach *= min(levels) + max(levels)
    truth = people.assign(
        forced=forced,
        p=np.where(forced, p, 0.0),
        m=m,
        n=np.maximum(design.n + onset_sd * shared_normal(), m + 0.01 * duration),
        kick=np.where(forced, normal(design.kick, kick_sd), 0.0),
        alpha=design.damping * np.exp(normal(0, 0.4)) * frequency,
        beta=frequency**2,
        beta1=rate * np.exp(normal(0, 0.4)),
        # Half of the forcing on either side of the middle leaves it room on the scale.
        equilibrium=normal(sum(design.scale) / 2 + reach / 2, 0.1 * points),
        start=normal(-0.12 * points, 0.12 * points),
        swing=normal(0, 0.08 * points),
        slope=normal(0, 0.08 * points),
    )
    if design.noise_spread:
        truth["noise"] = design.noise * np.exp(normal(0, design.noise_spread))
    if effects is not None:
        truth["chance"] = chance
    return truth.assign(**{f"p_{kind}": share * truth["p"] + 0.0 for kind, share in kinds.items()})


def draw_ratings(
    design: Design,
    truth: pd.DataFrame,
    group: Int[np.ndarray, " people"],
    time: Float[np.ndarray, "people reports"],
    rng: np.random.Generator,
    switches: Switches | None = None,
    further: Sequence[pd.DataFrame] = (),
) -> Float[np.ndarray, "people reports"]:
    """The true curves at these times, with drift and noise, as they would be reported.

    `further` has each person's `m`, `n`, `p` and `kick` under each further push.
    """
    known = np.nan_to_num(time)
    shape = Shape(*(truth[name].to_numpy()[:, None] for name in Shape._fields))
    amplitudes = [truth[name].to_numpy()[:, None] for name in AMPLITUDES]
    steps = None
    if switches is not None:
        shares = np.array(list(_strength(design)[1].values()) or [1.0])
        steps = [x.T[..., None] for x in (switches.times, switches.jumps @ shares)]
    with jax.enable_x64(True):
        value = np.asarray(_curve(known, shape, amplitudes, design.width, steps))
        for push in further:
            m, n, p, kick = (push[[name]].to_numpy() for name in ("m", "n", "p", "kick"))
            drop, swing = forced_columns(jnp.asarray(known), shape._replace(m=m, n=n), design.width)
            value = value + np.asarray(p * drop + kick * swing)
    own = np.arange(len(truth))
    drift = _mix(design.group_share, *(_drift(known / design.duration, owner, rng) for owner in (group, own)))
    size = truth[["noise"]].to_numpy() if design.noise_spread else design.noise
    noise = size * rng.normal(size=(int(design.averaged), *time.shape))
    value = with_habits(value + design.drift * drift, known / design.duration, design, rng) + noise
    return np.where(np.isnan(time), np.nan, as_reported(value, design).mean(0))


def as_reported(value: Float[np.ndarray, "..."], design: Design) -> Float[np.ndarray, "..."]:
    """Round to the step and clip to the scale."""
    if not design.step:
        return value
    low, high = design.scale
    return np.clip(low + design.step * np.round((value - low) / design.step), low, high).round(10) + 0.0


@jax.jit
def _curve(t: Array, shape: Shape, amplitudes: list[Array], width: float, steps: tuple[Array, Array] | None) -> Array:
    rates = shape.alpha, shape.beta, shape.beta1
    found = (
        columns(t, shape, width)
        if steps is None
        else free_columns(t, *rates) + scheduled_columns(t, *steps, *rates, width)
    )
    return (jnp.stack(amplitudes) * jnp.stack(found)).sum(0)


def _strength(design: Design) -> tuple[float | Mapping[str, float], dict[str, float]]:
    """The typical `p`, and each kind's over it. A person who responds more to one kind does so to all."""
    if not isinstance(design.p, Mapping) or set(design.p) != set(design.kinds):
        return design.p, dict.fromkeys(design.kinds, 1.0)
    drops = np.array([design.p[kind] for kind in design.kinds], float)
    strength = float(drops[0] if len(drops) == 1 else np.sqrt(np.mean(drops**2)))
    return strength, dict(zip(design.kinds, drops / strength if strength else np.ones_like(drops), strict=True))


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


def _mix(share: float, common: np.ndarray, own: np.ndarray) -> np.ndarray:
    return math.sqrt(share) * common + math.sqrt(1 - share) * own


def _numbered(prefix: str, index: Int[np.ndarray, " people"]) -> list[str]:
    digits = len(str(index.max() + 1))
    return [f"{prefix}{i + 1:0{digits}}" for i in index]
