"""Counting clock times from the start of each discussion."""

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from eoc_jax.readers.record import Record, counted
from eoc_jax.readers.table import Stack, as_text
from eoc_jax.readers.times import Times

_PAUSE_SECONDS = 600
_HALF_A_DAY = 43_200
_EACH_PARTICIPANT = "each participant's first report"


def from_origin(
    times: Times, who: pd.DataFrame, stack: Stack, stated: str | None, record: Record
) -> Float[np.ndarray, " cells"]:
    """The times since their origin. `who` has each cell's participant, group and condition."""
    origin = stated or ("group" if times.on_clock else "none")
    record.decided.update(time_form=times.form, time_unit=times.unit, origin="as written", origins=[])
    if origin == "none" or np.isnan(times.values).all():
        return times.values
    if origin == "participant":
        block, rule = numbered(who, *who), _EACH_PARTICIPANT
    elif origin == "study":
        block, rule = numbered(who), "the first report in the file"
    else:
        block, rule = _discussions(times, who)
        if stated is None:
            block, rule = _unless_staggered(times.values, who, block, rule, record)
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


def _unless_staggered(
    time: np.ndarray, who: pd.DataFrame, block: np.ndarray, rule: str, record: Record
) -> tuple[np.ndarray, str]:
    """People who enrol one after another overlap in a chain, although they never shared a start."""
    person = numbered(who, *who)
    spans = pd.DataFrame({"time": time, "block": block}).groupby(person)
    people = spans.agg(block=("block", "first"), start=("time", "min"), end=("time", "max"))
    together = people.groupby("block")
    stagger = together["start"].max() - together["start"].min()
    never_met = together["start"].max() > together["end"].min()
    if "group" not in who and (never_met & (stagger > _HALF_A_DAY)).any():
        return person, _EACH_PARTICIPANT
    length = (people["end"] - people["start"]).groupby(people["block"]).median()
    if (late := stagger[stagger > np.maximum(_PAUSE_SECONDS, length / 10)]).size:
        apart = f"{late.max() / 3600:.0f} hours" if late.max() > 7200 else f"{late.max() / 60:.0f} minutes"
        record.note(
            f"People who share time 0 gave their first reports up to {apart} apart. If each began on their own, "
            "use --origin participant."
        )
    return block, rule


def _overlapping(time: np.ndarray, block: np.ndarray, within: np.ndarray, pause: float) -> np.ndarray:
    """Join the blocks of each `within` whose spans of time lie no more than `pause` apart."""
    cells = pd.DataFrame({"time": time, "within": within}).groupby(block)
    spans = cells.agg(within=("within", "first"), start=("time", "min"), end=("time", "max"))
    spans = spans.sort_values(["within", "start"])
    reached = spans.groupby("within")["end"].cummax().groupby(spans["within"]).shift()
    return (~(spans["start"] <= reached + pause)).cumsum().sort_index().to_numpy()[block]
