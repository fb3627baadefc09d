"""Which Metropolis moves a sweep makes. They are data, so each kind of likelihood is compiled once."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from inference.data import Data
from inference.parameters import (
    AMPLITUDE_PRIORS,
    GROUP_CHANCE,
    GROUP_EFFECTS,
    GROUP_ONSET,
    TRAITS,
    Prior,
)

# Who accepts or rejects a move. A refresh proposes nothing, and only evaluates the likelihood afresh.
REFRESH, SERIES, GROUPS, POPULATION = range(4)


class Moves(NamedTuple):
    """A table of moves: what each one changes, and the rows that each sweep of a cycle takes.

    A `leap` steps by the difference of two archived states, which follows ridges and joins modes.
    """

    scope: Int[np.ndarray, " moves"]
    leap: Bool[np.ndarray, " moves"]
    population: Float[np.ndarray, "moves population"]
    group: Float[np.ndarray, "moves effects"]
    own: Float[np.ndarray, "moves traits"]
    cycle: Int[np.ndarray, "sweeps turns"]


class _Move(NamedTuple):
    scope: int
    rows: tuple[int, ...] = ()
    leap: bool = False


def shape_moves(data: Data, prior: Prior) -> Moves:
    """Moves that change the basis functions or the noise, and so need new `Gram`s."""
    onset = ["onset"] if prior.earliest < prior.latest else []
    timing = onset + (["duration"] if np.isnan(prior.end) else [])
    every = [
        _Move(REFRESH),
        _series(*timing),
        _series("noise", "drift"),
        _series("frequency", "damping"),
        _series("relaxation", "drift"),
        _series(*TRAITS),
        *([_Move(GROUPS, (GROUP_ONSET,))] if data.groups and onset else []),
        _leap(prior, "chance", "p", *timing, "start", "relaxation", "drift"),
    ]
    often = [*timing, "relaxation", "drift", "drift_time", "damping", "frequency"]
    often += ["width"] * bool(prior.scale[prior.index("width")]) + ["damping_shift"] * prior.split
    seldom = [f"{trait}_sd" for trait in (*timing, *TRAITS[2:])] + ["noise"]
    seldom += ["group_onset_sd"] * (bool(data.groups) and bool(onset))
    joint = _leap(prior, "noise", "drift", "drift_time")
    in_turn = [*_walks(prior, *often), joint, *_walks(prior, *seldom), *_walks(prior, *often), joint]
    return _table(every, in_turn, 5 + prior.conditions, prior)


def amplitude_moves(data: Data, prior: Prior) -> Moves:
    """Moves that reuse the `Gram`s, at a tenth of the cost."""
    every = [*_walks(prior, "chance", "p", *AMPLITUDE_PRIORS), _leap(prior, "chance", "p", "p_sd", "start")]
    if data.groups:
        every += [_Move(GROUPS, (GROUP_CHANCE,)), *_walks(prior, "group_chance_sd")]
    return _table([*every, *_walks(prior, "chance", "p")], [], 0, prior)


def _series(*traits: str) -> _Move:
    return _Move(SERIES, tuple(TRAITS.index(trait) for trait in traits))


def _walks(prior: Prior, *names: str) -> list[_Move]:
    return [_Move(POPULATION, (row,)) for row in prior.index(*names)]


def _leap(prior: Prior, *names: str) -> _Move:
    return _Move(POPULATION, tuple(prior.index(*names)), leap=True)


def _table(every: list[_Move], in_turn: list[_Move], turns: int, prior: Prior) -> Moves:
    moves = list(dict.fromkeys(every + in_turn))
    sweeps = -(-len(in_turn) // turns) if turns else 1
    taken = np.resize([moves.index(move) for move in in_turn], (sweeps, turns))
    cycle = np.hstack([np.tile([moves.index(move) for move in every], (sweeps, 1)), taken]).astype(int)

    def masks(scope: int, size: int) -> np.ndarray:
        return np.array([np.isin(np.arange(size), move.rows) * (move.scope == scope) for move in moves], float)

    return Moves(
        scope=np.array([move.scope for move in moves]),
        leap=np.array([move.leap for move in moves]),
        population=masks(POPULATION, len(prior.loc)),
        group=masks(GROUPS, GROUP_EFFECTS),
        own=masks(SERIES, len(TRAITS)),
        cycle=cycle,
    )
