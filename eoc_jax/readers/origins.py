"""Counting clock times from the start of each discussion."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from eoc_jax.readers.record import Record, counted
from eoc_jax.readers.table import Stack, as_text
from eoc_jax.readers.times import Times

_PAUSE_SECONDS = 600


def from_origin(
    times: Times, who: pd.DataFrame, stack: Stack, stated: str | None, record: Record
) -> Float[np.ndarray, " cells"]:
    """The times since their origin. `who` has each cell's participant, group and condition."""
    origin = stated or ("group" if times.on_clock else "none")
    record.decided.update(time_form=times.form, time_unit=times.unit, origin="as written", origins=[])
    if origin == "none" or np.isnan(times.values).all():
        return times.values
    if origin == "participant":
        block, rule = numbered(who, *who), "each participant's first report"
    elif origin == "study":
        block, rule = numbered(who), "the first report in the file"
    else:
        block, rule = _discussions(times, who)
    grouped = pd.Series(np.nan_to_num(times.values, nan=np.inf)).groupby(block)
    firsts = grouped.idxmin()[np.isfinite(grouped.min())]
    record.decided.update(origin=rule, origins=[as_text(stack.cell(position)) for position in firsts])
    if stated is None:
        record.note(
            f"The times ({times.form}) were counted in seconds from {rule} "
            f"({counted(len(firsts), 'starting point')}). --origin and --time-format change that."
        )
    elapsed = times.values - grouped.transform("min").to_numpy()
    return np.round(elapsed, 6) if times.form != "numbers" else elapsed


def numbered(who: pd.DataFrame, *roles: str) -> Int[np.ndarray, " cells"]:
    """A number for each combination of those of the roles that the study has."""
    present = [role for role in roles if role in who]
    return who.groupby(present, observed=True).ngroup().to_numpy() if present else np.zeros(len(who), int)


def _discussions(times: Times, who: pd.DataFrame) -> tuple[np.ndarray, str]:
    """A group's conditions share an origin only if they ran at the same time."""
    if "group" in who:
        group, rule = numbered(who, "group"), "each group's first report"
    else:
        pause = _PAUSE_SECONDS if times.unit == "s" else 0
        group = _overlapping(times.values, numbered(who, *who), numbered(who), pause)
        rule = "the first report of the people who reported at the same sitting"
    if "condition" not in who:
        return group, rule
    block = _overlapping(times.values, numbered(who.assign(group=group), "group", "condition"), group, 0)
    return block, rule + (" in each condition" if len(set(block)) > len(set(group)) else "")


def _overlapping(time: np.ndarray, block: np.ndarray, within: np.ndarray, pause: float) -> np.ndarray:
    """Join the blocks of each `within` whose spans of time lie no more than `pause` apart."""
    cells = pd.DataFrame({"time": time, "within": within}).groupby(block)
    spans = cells.agg(within=("within", "first"), start=("time", "min"), end=("time", "max"))
    spans = spans.sort_values(["within", "start"])
    reached = spans.groupby("within")["end"].cummax().groupby(spans["within"]).shift()
    return (~(spans["start"] <= reached + pause)).cumsum().sort_index().to_numpy()[block]
