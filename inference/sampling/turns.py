"""Which of the population's parameters move together, and the turns that each part of a sweep gives them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling import forcing, habits, leap, own_times
from inference.sampling.mixture import Components, fit_mixture
from inference.sampling.sweep import Draw, Walks
from inference.sampling.walk import Role, Walk
from inference.sampling.workers import stacked

READING = ("prevalence", "p_pop", "kick_pop", "m_pop", "duration_pop")  # One of each for every condition.
_RESPONSE = ("m_pop", "duration_pop", "p_pop", "relaxation_time_pop")  # What makes up for a change in the swing.
BLOCKS = {
    "oscillation": ("period_pop", "period_sd", "damping_pop", "damping_contrast", "swing_sd"),
    "variances": ("noise_pop", "noise_sd", "drift_share_pop", "drift_time", "trend_sd", "start_sd", "swing_sd"),
    "damping": ("damping_pop", "damping_contrast"),
    "ties": ("same_noise", "same_dynamics"),
    "reading": ("relaxation_time_pop", "onset_sd", "linger", "width", *READING),
    "rivals": ("relaxation_time_pop", "prevalence", "p_pop", "m_pop", "duration_pop"),
    "rival shapes": ("onset_sd", "period_pop", "kick_pop", "p_pop", "m_pop", "duration_pop"),
    "stir": ("stir_chance", *READING),
    "together": ("relaxation_time_pop", "onset_sd", *READING),
    "ridge": ("relaxation_time_pop", "onset_sd", "p_variation", *READING),
    "swing": ("kick_pop", *_RESPONSE, "onset_sd"),
    "shape": ("kick_pop", *_RESPONSE, "damping_pop", "period_pop", "onset_sd"),
    "fading": ("damping_pop", "kick_pop", *_RESPONSE, "period_pop"),
    "pace": ("period_pop", "damping_pop", "kick_pop", *_RESPONSE),
    "timing": ("relaxation_time_pop", "m_pop", "duration_pop"),
    "end": ("duration_pop", "linger"),
    "response": ("end_sd", "start_sd", "group_onset_share", "p_variation", "p_sd"),
    "strength": ("prevalence", "p_pop", "kick_pop", "p_variation", "kick_variation", "p_sd"),
    "effects": ("p_effect", "probit_effect", "group_chance_sd", "person_chance_sd", "p_variation", "p_sd"),
    "susceptibility": ("same_p", "person_chance_sd"),
}
_JOINT = ("together", "ridge", "fading", "pace")


class Move(NamedTuple):
    """One turn for a block, or for one of its conditions. `Walk` explains the numbers.

    With `first_only`, the block's first parameter moves, and the others follow as they did in the earlier draws.
    """

    block: str
    share: float
    size: float
    leap: float
    first_only: bool = False


FRESH = (1.0, 1e9, 1.0)
LEAP = (0.0, 0.0, 1.0)
SOME = (0.35, 1.3, 0.0)
STEP = (1.0, 0.55, 0.0)
RIDGE = (1.0, 1.0, 0.0, True)

_VARIANCES, _DAMPING = Move("variances", 1.0, 0.45, 0.0), Move("damping", 1.0, 1.2, 0.0)
HABITS: list[Move | Role] = [
    Role.WEIGH,
    *[Role.ALONE] * habits.OWN_TURNS,
    Move("oscillation", 0.6, 1.2, 0.3),
    *[_VARIANCES] * 2,
    Move("ties", 0.7, 0.8, 0.0),
]
# A run waits for a split damping, which moves little beside the period, and without forcing for the noise too.
# Both have as many turns, so that they share one compiled program.
SPLIT_FORCED, SPLIT_UNFORCED = [_DAMPING] * 3, [_VARIANCES, _VARIANCES, _DAMPING]
_SWING = Move("swing", *RIDGE)
# A fresh reading is seldom taken where the evidence is strong, but a fresh timing or end still is.
_ROUNDS: list[list[Move | Role]] = [
    [Move("reading", *FRESH), Move("stir", *FRESH), Move("together", *STEP), Role.SLIDE, Move("ridge", *RIDGE), _SWING],
    [Move("reading", *SOME), Move("timing", *FRESH), Move("end", *FRESH), Role.SLIDE, _SWING],
    [Move("together", *LEAP), Move("end", *STEP), Move("response", 0.6, 1.0, 0.5), Move("ridge", *RIDGE), _SWING],
]
FORCING = [
    Role.WEIGH,
    Role.FLIP,
    *(x for moves, own in zip(_ROUNDS, [Role.ALONE] * forcing.OWN_TURNS, strict=True) for x in (*moves, own)),
    Role.GROUPS,
]
# Only these can move the period and the damping together with the forcing.
_OF_SWINGS = [Move("shape", 1.0, 1.0, 0.5), Move("fading", *RIDGE), Move("pace", *RIDGE)]
LEAPS: list[Move | Role] = [Role.WEIGH, Move("rivals", *LEAP), Move("rival shapes", *LEAP), *_OF_SWINGS]
_OFTEN = 0.25  # The share of draws with a swing from which those moves repay their cost.
STRENGTH = [Move("strength", *FRESH), Move("strength", 0.7, 1.0, 0.0)]
EFFECTS = [Move("effects", *FRESH), Move("effects", 0.6, 1.2, 0.0), Move("susceptibility", 0.7, 0.8, 0.0)]


def walks_of(
    drawn: Draw,
    suggested: Components,
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
    leaping: bool = True,
) -> Walks:
    """With mixtures that are fitted to these draws, which have one axis."""
    draws, covariance = drawn.state.population, np.linalg.inv(prior.precision)

    absent = (Role.FLIP, Role.SLIDE) * bool(prior.known) + (Role.GROUPS,) * (not data.groups)

    def walk(turns: Sequence[Move | Role], suggested: Components | None = None) -> Walk:
        named = dict.fromkeys(turn.block for turn in turns if isinstance(turn, Move))
        blocks = [(name, x) for name in named for x in _blocks(name, data, prior)]
        turns = [x for x in turns if (x.block in dict(blocks) if isinstance(x, Move) else x not in absent)]
        moves = [x if isinstance(x, Move) else Move(blocks[0][0], *LEAP) for x in turns]
        numbers = max(len(x) for _, x in blocks)
        chances = np.array([[name == move.block for name, _ in blocks] for move in moves])
        return Walk(
            stacked([fit_mixture(draws, x, covariance, rng, suggested, numbers) for _, x in blocks]),
            np.array([np.isin(np.arange(len(covariance)), x) for _, x in blocks]),
            chances.cumsum(1) / chances.sum(1, keepdims=True),
            np.array([Role.WALK if isinstance(x, Move) else x for x in turns], np.int32),
            np.array([x.share * (np.arange(numbers) < (1 if x.first_only else numbers)) for x in moves]),
            *np.array([(x.size, x.leap) for x in moves]).T,
        )

    strength = STRENGTH * min(1 + prior.conditions, 5) + EFFECTS * (1 + 2 * ("p_effect" in prior.layout))
    rivals, swings = walk(LEAPS, suggested), swinging(draws, prior).mean() > _OFTEN
    offsets = leap.offsets_of(drawn.state, drawn.error, rivals, data)
    leaps = leap.Leaps(rivals, offsets, np.int32((len(LEAPS) - len(_OF_SWINGS) * (not swings)) * leaping), np.int32(1))
    of_habits = walk([*HABITS, *(SPLIT_FORCED if prior.allowed.any() else SPLIT_UNFORCED) * prior.split])
    return Walks(of_habits, walk(FORCING, suggested), walk([Role.WEIGH, *strength]), leaps)


def summing_onsets(walks: Walks) -> Walks:
    """The same, with no leap but the turn that only weighs, which then sums own onsets out as finely as it can."""
    return walks._replace(leaps=walks.leaps._replace(count=np.int32(1), fewest=np.int32(own_times.MOST_POINTS)))


def growing(walks: Walks) -> Walks:
    """The same, for annealing: the forcing grows as soon as it has been weighed, and there is nothing to leap to."""
    role = walks.forcing.role.copy()
    role[1] = Role.GROW
    return _without_leaps(walks)._replace(forcing=walks.forcing._replace(role=role))


def _without_leaps(walks: Walks) -> Walks:
    leaps = walks.leaps._replace(count=0 * walks.leaps.count)
    return walks._replace(leaps=leaps, others=walks.others and _without_leaps(walks.others))


def swinging(points: Float[np.ndarray, "*draws population"], prior: Prior) -> Bool[np.ndarray, "*draws"]:
    """Whether a kick lies beyond the spike of its prior, and is damped lightly enough to show."""
    unlinked, limits = prior.centre + prior.spread * points, prior.limits
    kicked = (abs(unlinked[..., prior.index("kick_pop")]) > limits.idle_kick).any(-1)
    return kicked & (unlinked[..., prior.index("damping_pop")[0]] < np.log(limits.kick_fades))


def _blocks(name: str, data: Data, prior: Prior) -> list[np.ndarray]:
    """The block's entries of the population: once for each condition, if any belong to conditions.

    Conditions share their background, which gives way only where all of them move. So the `_JOINT` blocks hold all.
    """
    # The `p` of several kinds shape the push, which the moves of strength do not work out anew.
    shaping = name == "strength" and data.jumps.shape[1] > 1
    parts = {x: prior.free(x) for x in BLOCKS[name] if not (shaping and x in ("p_pop", "kick_pop"))}
    count = prior.conditions if name not in _JOINT and any(len(parts.get(x, ())) for x in READING) else 1
    found = [np.concatenate([x[turn::count] if y in READING else x for y, x in parts.items()]) for turn in range(count)]
    return [x for x in found if len(x)]
