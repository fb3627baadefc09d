"""Which of the population's parameters move together, and the turns that each part of a sweep gives them."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.forcing import own_turns
from inference.sampling.habits import OWN_TURNS
from inference.sampling.mixture import Components, fit_mixture
from inference.sampling.sweep import Walks
from inference.sampling.walk import Walk
from inference.sampling.workers import stacked

READING = ("prevalence", "p_pop", "m_pop", "duration_pop")  # One of each for every condition.
BLOCKS = {
    "oscillation": ("period_pop", "damping_pop", "damping_contrast", "swing_sd"),
    "noise": ("noise_pop", "noise_sd", "drift_share_pop"),
    "drift": ("drift_time", "drift_share_pop", "trend_sd"),
    "reading": ("relaxation_time_pop", "onset_sd", "linger", "width", *READING),
    "timing": ("relaxation_time_pop", "m_pop", "duration_pop"),
    "end": ("duration_pop", "linger"),
    "response": ("end_sd", "start_sd", "group_onset_sd", "shift_chance", "p_variation", "p_sd"),
    "strength": ("prevalence", "p_pop", "p_variation", "p_sd"),
    "effects": ("p_effect", "probit_effect", "group_chance_sd", "person_chance_sd", "p_variation", "p_sd"),
}


class Move(NamedTuple):
    """One turn for a block, or for one of its conditions. `Walk` explains the numbers."""

    block: str
    share: float
    size: float
    leap: float


FRESH = (1.0, 1e9, 1.0)
LEAP = (0.0, 0.0, 1.0)
SOME = (0.35, 1.3, 0.0)
STEP = (1.0, 0.55, 0.0)

HABITS = [Move("oscillation", 0.6, 1.2, 0.3), Move("noise", 1.0, 0.4, 0.0), Move("drift", 0.6, 0.8, 0.0)]
# A fresh reading is seldom taken where the evidence is strong, but a fresh timing or end still is.
FORCING = [
    *[Move("reading", *x) for x in (FRESH, FRESH, SOME, STEP, LEAP)],
    *[Move("timing", *FRESH), Move("end", *FRESH)] * 2,
    Move("response", 0.6, 1.0, 0.5),
]
STRENGTH = [Move("strength", *FRESH), Move("strength", 0.7, 1.0, 0.0)]
EFFECTS = [Move("effects", *FRESH), Move("effects", 0.6, 1.2, 0.0)]


def walks_of(
    draws: Float[np.ndarray, "draws population"],
    suggested: Components,
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
) -> Walks:
    """With mixtures that are fitted to these draws."""
    covariance = np.linalg.inv(prior.precision)

    def walk(moves: list[Move], before: int, after: int, suggested: Components | None = None) -> Walk:
        blocks = [(name, x) for name in dict.fromkeys(move.block for move in moves) for x in _blocks(name, data, prior)]
        moves = [move for move in moves if move.block in dict(blocks)]
        moves = [moves[0]] * before + moves + [moves[0]] * after  # Spare turns, which are not the population's.
        numbers = max(len(x) for _, x in blocks)
        chances = np.array([[name == move.block for name, _ in blocks] for move in moves])
        return Walk(
            stacked([fit_mixture(draws, x, covariance, rng, suggested, numbers) for _, x in blocks]),
            np.array([np.isin(np.arange(len(covariance)), x) for _, x in blocks]),
            chances.cumsum(1) / chances.sum(1, keepdims=True),
            *np.array([move[1:] for move in moves]).T,
        )

    strength = STRENGTH * min(1 + prior.conditions, 5) + EFFECTS * (1 + 2 * ("p_effect" in prior.layout))
    return Walks(
        walk(HABITS, 1 + OWN_TURNS, 0), walk(FORCING, 1, own_turns(data.groups), suggested), walk(strength, 1, 0)
    )


def _blocks(name: str, data: Data, prior: Prior) -> list[np.ndarray]:
    """The block's entries of the population: once for each condition, if any belong to conditions."""
    # The `p` of several kinds shape the push, which the moves of strength do not work out anew.
    shaping = name == "strength" and data.jumps.shape[1] > 1
    parts = {x: prior.free(x) for x in BLOCKS[name] if not (shaping and x == "p_pop")}
    count = prior.conditions if any(len(parts.get(x, ())) for x in READING) else 1
    found = [np.concatenate([x[turn::count] if y in READING else x for y, x in parts.items()]) for turn in range(count)]
    return [x for x in found if len(x)]
