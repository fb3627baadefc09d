"""Which Metropolis moves a sweep makes. They are data, so each kind of likelihood is compiled once."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float, Int

from inference.data import Data
from inference.kernel.guides import MOST_FITTED, Guide, fit_guide
from inference.parameters import GROUP_CHANCE, GROUP_EFFECTS, GROUP_ONSET, TRAITS, Prior, used_rows
from inference.workers import stacked

# A refresh proposes nothing, and only evaluates the likelihood afresh. Each series, or each group, accepts
# its own move. The last two move the population: a step adapts its length, and a jump forgets where it was.
REFRESH, SERIES, GROUPS, STEP, JUMP = range(5)

Stage = TypeVar("Stage")


class Moves(NamedTuple):
    """A table of moves: what each one changes, and the rows that each sweep of a cycle takes.

    `block` picks a move's parameters out of the population. `fitted` counts the components that its guide learns.
    """

    kind: Int[np.ndarray, " moves"]
    block: Float[np.ndarray, "moves block population"]
    fitted: Int[np.ndarray, " moves"]
    group: Float[np.ndarray, "moves effects"]
    own: Float[np.ndarray, "moves traits"]
    cycle: Int[np.ndarray, "sweeps turns"]


class Stages(NamedTuple, Generic[Stage]):
    """One entry for each stage of Metropolis moves."""

    shapes: Stage
    amplitudes: Stage
    collapsed: Stage


class _Move(NamedTuple):
    kind: int
    rows: tuple[int, ...] = ()
    fitted: int = 0


def choose_moves(data: Data, prior: Prior) -> Stages[Moves]:
    """The moves that this model needs. What the results rest on is moved most often."""

    def series(*traits: str) -> _Move:
        return _Move(SERIES, tuple(TRAITS.index(trait) for trait in traits))

    def step(*names: str, fitted: int = 1) -> _Move:
        return _Move(STEP, tuple(prior.index(*names)), fitted)

    def jump(*names: str, fitted: int = MOST_FITTED) -> _Move:
        return _Move(JUMP, tuple(prior.index(*names)), fitted)

    def by_condition(names: list[str], *shared: str, fitted: int) -> list[_Move]:
        rows = prior.index(*names).reshape(len(names), prior.conditions).T
        return [_Move(STEP, (*own, *prior.index(*shared)), fitted) for own in rows]

    def spreads(*traits: str) -> list[str]:
        return [f"{trait}_sd" for trait in traits]

    onset = ["onset"] * bool(prior.earliest < prior.latest)
    timing = onset + ["duration"] * bool(np.isnan(prior.end))
    width = ["width"] * bool(prior.scale[prior.index("width")])
    oscillation = ["frequency", "damping"] + ["damping_shift"] * prior.split

    every_trait, noise = series(*TRAITS), step("noise", "drift", "drift_time")
    traits = [series(*timing, "relaxation"), series("noise", "drift"), series("frequency", "damping", "relaxation")]
    # Who is forced is integrated out of these, so they lead to and from the states in which no one is.
    presence = step("chance", "p", "p_sd", *timing, "relaxation", fitted=MOST_FITTED)
    shapes = [
        ([_Move(REFRESH)], 1),
        ([every_trait], 1),
        (traits, 1),
        ([noise, presence, step(*spreads("noise", "drift", "frequency", "damping")), noise, presence], 1),
    ]
    amplitudes = [
        (by_condition(["chance", "p"], "p_sd", fitted=MOST_FITTED), prior.conditions),
        ([step("chance")], 1),
        ([step("kick_sd", "start_sd", "swing_sd"), step("kick_sd", "p_sd", fitted=MOST_FITTED)], 1),
    ]
    # A later onset fits as well with a faster relaxation, and this ridge is the slowest part of the results.
    ridge = [
        *by_condition(timing, "relaxation", fitted=1),
        step(*onset, "relaxation", *width),
        *by_condition(timing, "relaxation", fitted=MOST_FITTED),
        step(*timing, "relaxation", *width, fitted=MOST_FITTED),
    ]
    collapsed = [
        (ridge, 3 + prior.conditions),
        ([jump(*timing, "relaxation"), jump(*timing, "relaxation"), jump(*timing, fitted=0)], 1),
        ([step(*oscillation, fitted=MOST_FITTED), step(*oscillation, "swing_sd", "start_sd")], 1 + prior.split),
        (
            [
                step(*spreads(*timing, "relaxation")),
                step("duration", "duration_sd"),
                step(*onset, "relaxation", "relaxation_sd"),
            ],
            1,
        ),
    ]
    if data.groups:
        onsets = _Move(GROUPS, (GROUP_ONSET,))
        shapes += [([onsets, onsets, step("group_onset_sd")], 1)] * len(onset)
        amplitudes.append(([_Move(GROUPS, (GROUP_CHANCE,)), step("group_chance_sd")], 2))
    return Stages(_table(shapes, prior), _table(amplitudes, prior), _table(collapsed, prior))


def choose_leap(data: Data, prior: Prior) -> Moves:
    """A table of one jump, of every parameter that the model uses."""
    return _table([([_Move(JUMP, tuple(used_rows(data, prior)), MOST_FITTED)], 1)], prior)


def fit_guides(
    moves: Moves, draws: Float[np.ndarray, "draws population"] | None, prior: Prior, rng: np.random.Generator
) -> Guide:
    """A guide for each move. Without draws it is the prior."""
    covariance, guides = prior.root @ prior.root.T, []
    for block, fitted in zip(moves.block, moves.fitted, strict=True):
        rows = np.nonzero(block)[1]
        seen, fitted = (np.empty((0, len(rows))), 0) if draws is None or not len(rows) else (draws[:, rows], fitted)
        guides.append(fit_guide(seen, covariance[np.ix_(rows, rows)], fitted, len(block), rng))
    return stacked(guides)


def _table(rotas: list[tuple[list[_Move], int]], prior: Prior) -> Moves:
    """Each sweep takes the next few moves of each rota."""
    moves = list(dict.fromkeys(move for rota, _ in rotas for move in rota))
    sweeps = np.lcm.reduce([len(rota) // np.gcd(len(rota), turns) for rota, turns in rotas])
    taken = [np.resize([moves.index(move) for move in rota], (sweeps, turns)) for rota, turns in rotas]

    def masks(size: int, kind: int) -> np.ndarray:
        return np.array([np.isin(np.arange(size), move.rows) * (move.kind == kind) for move in moves], float)

    blocks = [move.rows if move.kind >= STEP else () for move in moves]
    block = np.zeros((len(moves), max(map(len, blocks)), len(prior.loc)))
    for picks, rows in zip(block, blocks, strict=True):
        picks[range(len(rows)), list(rows)] = 1
    return Moves(
        kind=np.array([move.kind for move in moves]),
        block=block,
        fitted=np.array([move.fitted for move in moves]),
        group=masks(GROUP_EFFECTS, GROUPS),
        own=masks(len(TRAITS), SERIES),
        cycle=np.hstack(taken),
    )
