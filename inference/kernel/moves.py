"""Which Metropolis moves a sweep makes. They are data, so each kind of likelihood is compiled once."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from inference.data import Data
from inference.parameters import GROUP_CHANCE, GROUP_EFFECTS, GROUP_ONSET, TRAITS, Prior

# A refresh proposes nothing, and only evaluates the likelihood afresh. Each series, or each group, accepts
# its own move. The last three move the population: by a random walk; by the difference of two archived
# states, which follows ridges; and to a new draw of the prior, which finds other modes.
REFRESH, SERIES, GROUPS, WALK, LEAP, REDRAW = range(6)


class Moves(NamedTuple):
    """A table of moves: what each one changes, and the rows that each sweep of a cycle takes."""

    kind: Int[np.ndarray, " moves"]
    population: Float[np.ndarray, "moves population"]
    group: Float[np.ndarray, "moves effects"]
    own: Float[np.ndarray, "moves traits"]
    cycle: Int[np.ndarray, "sweeps turns"]


class Stages(NamedTuple):
    """One entry for each stage of Metropolis moves."""

    shapes: Moves
    amplitudes: Moves
    collapsed: Moves


class _Move(NamedTuple):
    kind: int
    rows: tuple[int, ...] = ()


def choose_moves(data: Data, prior: Prior) -> Stages:
    """The moves that this model needs. What mixes slowly is moved more often."""

    def series(*traits: str) -> _Move:
        return _Move(SERIES, tuple(TRAITS.index(trait) for trait in traits))

    def walks(*names: str) -> list[_Move]:
        return [_Move(WALK, (row,)) for row in prior.index(*names)]

    def jointly(kind: int, *names: str) -> _Move:
        return _Move(kind, tuple(prior.index(*names)))

    onset = ["onset"] if prior.earliest < prior.latest else []
    timing = onset + (["duration"] if np.isnan(prior.end) else [])
    optional = ["width"] * bool(prior.scale[prior.index("width")])
    group_onsets = [_Move(GROUPS, (GROUP_ONSET,)), *walks("group_onset_sd")] if data.groups and onset else []
    group_chances = [_Move(GROUPS, (GROUP_CHANCE,)), *walks("group_chance_sd")] if data.groups else []

    shapes = [
        _Move(REFRESH),
        series(*timing),
        series("noise", "drift"),
        series("frequency", "damping", "relaxation"),
        series(*TRAITS),
    ]
    shapes_in_turn = [jointly(LEAP, "chance", "p", *timing), *walks(*timing), *group_onsets]
    shapes_in_turn += [*walks("drift"), jointly(LEAP, "chance", "noise", "drift", "drift_time")]
    amplitudes = [*walks("chance", "p"), jointly(LEAP, "chance", "p", "p_sd"), *group_chances, *walks("chance")]
    collapsed = [*walks("relaxation"), jointly(REDRAW, *timing)]
    if prior.split:
        collapsed += [*walks("damping_shift"), *[jointly(LEAP, "damping_shift", "damping")] * 2]
    often = [
        *walks(*timing, "frequency", "damping", *optional),
        jointly(LEAP, *timing, "relaxation", "frequency", "damping"),
    ]
    spreads = walks(*(f"{trait}_sd" for trait in (*timing, *TRAITS[2:])), "drift_time")
    return Stages(
        shapes=_table(shapes, shapes_in_turn, 1 + prior.conditions + bool(data.groups), prior),
        amplitudes=_table(amplitudes, walks("p_sd", "kick_sd", "start_sd", "swing_sd"), 2, prior),
        collapsed=_table(collapsed, [*often, *spreads[::2], *often, *spreads[1::2]], 3 + prior.conditions, prior),
    )


def _table(every: list[_Move], in_turn: list[_Move], turns: int, prior: Prior) -> Moves:
    """Each sweep makes `every` move, and the next few of those that come `in_turn`."""
    moves = list(dict.fromkeys(every + in_turn))
    sweeps = -(-len(in_turn) // turns)
    taken = np.resize([moves.index(move) for move in in_turn], (sweeps, turns))

    def masks(size: int, *kinds: int) -> np.ndarray:
        return np.array([np.isin(np.arange(size), move.rows) * (move.kind in kinds) for move in moves], float)

    return Moves(
        kind=np.array([move.kind for move in moves]),
        population=masks(len(prior.loc), WALK, LEAP, REDRAW),
        group=masks(GROUP_EFFECTS, GROUPS),
        own=masks(len(TRAITS), SERIES),
        cycle=np.hstack([np.tile([moves.index(move) for move in every], (sweeps, 1)), taken]),
    )
