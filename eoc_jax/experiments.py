"""Schedules and covariates, for the simulator. A design without them uses no random numbers here."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Shaped

from eoc_jax.design import Design
from eoc_jax.schedule import Schedule, Switches


class Effects(NamedTuple):
    """What each person's covariates add to their `p`, and to the probit of their chance of being forced."""

    p: Float[np.ndarray, " people"]
    chance: Float[np.ndarray, " people"]


def draw_covariates(
    design: Design, people: pd.DataFrame, rng: np.random.Generator
) -> tuple[pd.DataFrame, Effects | None]:
    """The values as they are recorded, and the effects of the true ones."""
    recorded, total = people[[]].copy(), np.zeros((2, design.people))
    person = np.arange(len(people)) % design.people
    for covariate in design.covariates:
        if covariate.levels:
            which = rng.permutation(design.people) % len(covariate.levels)
            effects = np.array([np.broadcast_to(x, len(covariate.levels)) for x in (covariate.p, covariate.chance)])
            total += (effects - effects.mean(1, keepdims=True))[:, which]
            values = pd.Series(np.array(covariate.levels, object)[which], dtype=object)
        else:
            decimals = 3 - int(np.floor(np.log10(covariate.sd)))
            values = pd.Series(rng.normal(covariate.mean, covariate.sd, design.people).round(decimals))
            total += np.outer(np.array([covariate.p, covariate.chance]), values - covariate.mean)
        recorded[covariate.name] = values.mask(rng.random(design.people) < covariate.missing).to_numpy()[person]
    return recorded, Effects(*total[:, person]) if design.covariates else None


def draw_blocks(
    design: Design, time: Float[np.ndarray, "people reports"], rng: np.random.Generator
) -> Shaped[np.ndarray, "people reports"] | None:
    """The level, or the name, of the block that each report falls in."""
    if not (count := len(design.schedule)):
        return None
    order = np.tile(np.arange(count), (len(time), 1))
    order = rng.permuted(order, axis=1) if design.shuffle else order
    block = np.minimum(np.nan_to_num(time) / design.duration * count, count - 1).astype(int)
    return np.array(design.schedule, object if design.kinds else float)[np.take_along_axis(order, block, axis=1)]


def switches_of(
    design: Design, blocks: Shaped[np.ndarray, "people reports"], time: Float[np.ndarray, "people reports"]
) -> Switches:
    """As in a real study, a report's level acts from the report before. The kinds are in the design's order."""
    reported = ~np.isnan(time)
    levels = blocks[reported][:, None] == np.array(design.kinds, object) if design.kinds else blocks[reported][:, None]
    schedule = Schedule("", design.kinds, None, levels.astype(float))
    return schedule.switches(time[reported], np.concatenate([[0], reported.sum(1).cumsum()]))
