"""Pushes beyond the first, for the simulator."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real

from eoc_jax.design import Design
from eoc_jax.errors import InputError

_BY_CONDITION = ("prevalence", "p")


@dataclass(frozen=True, kw_only=True)
class Push:
    """A further push in a simulated study. The fields are those of `Design`, and None takes the design's value.

    Attributes:
        m: The typical onset.
        n: The typical end; `inf` for never.
        prevalence: The chance of being forced, or one for each of the design's conditions.
        p: The typical drop in equilibrium, in rating points; negative for a rise. Or one for each condition.
        kick: The typical size of the swing that it starts, in rating points.
        m_sd, p_sd, kick_sd: Their standard deviations between people.
    """

    m: float
    n: float = math.inf
    prevalence: float | Mapping[str, float] | None = None
    p: float | Mapping[str, float] | None = None
    kick: float | None = None
    m_sd: float | None = None
    p_sd: float | None = None
    kick_sd: float | None = None


def designs_of(pushes: Sequence[Push], design: Design) -> dict[int, Design]:
    """For each push, numbered from 2, the design that has it in place of the first."""
    if not isinstance(pushes, Sequence) or not all(isinstance(push, Push) for push in pushes):
        raise InputError(
            f"Cannot simulate with further_pushes = {pushes}. Make it a list of Push, as in [Push(m=45, p=-1)]."
        )
    if pushes and len(design.schedule):
        raise InputError(
            "Cannot simulate further pushes with a schedule, which sets every time of forcing. "
            "Add them to the schedule as blocks, or leave the schedule out."
        )
    designs = {}
    for number, push in enumerate(pushes, 2):
        try:
            designs[number] = _in_place_of_the_first(push, design)
        except InputError as error:
            raise InputError(f"Push {number}: {error}") from None
    return designs


def _in_place_of_the_first(push: Push, design: Design) -> Design:
    given = {name: value for name, value in vars(push).items() if value is not None or name in ("m", "n")}
    for name, value in given.items():
        by_condition = name in _BY_CONDITION and bool(design.conditions)
        named = by_condition and isinstance(value, Mapping) and set(value) == set(design.conditions)
        if not all(isinstance(x, Real) for x in (value.values() if named else [value])):
            each = f", or one for each of: {', '.join(design.conditions)}" if by_condition else ""
            raise InputError(f"Cannot simulate with {name} = {value!r}. Make it one number{each}.")
    prevalence = given.get("prevalence", design.prevalence)
    if design.conditions and not isinstance(prevalence, Mapping):
        # The conditions are named by `prevalence` or `p`, and must outlast both being replaced by one number.
        given["prevalence"] = dict.fromkeys(design.conditions, prevalence)
    return replace(design, **given)
