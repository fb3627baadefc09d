"""Where the search looks for its starts.

Each round has `STARTS` moves. A move is a box in the unit cube of shapes, each side of which is either
fixed or follows the best shape so far. The best of `CANDIDATES` quasi-random shapes in the box is a start.
The sides are damping, frequency, relaxation, onset and end; the boxes were tuned on simulated series.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from eoc_jax.least_squares.problem import Point

STARTS = 8
CANDIDATES = 16


class Side(NamedTuple):
    """From `low` to `high`, counted from the best shape so far if it `follows`, and otherwise from 0."""

    low: float
    high: float
    follows: bool = False


def _near(reach: float) -> Side:
    return Side(-reach, reach, follows=True)


# Screening alone would always prefer the broad minima at low frequencies, so each band gets its own starts.
_BANDS = [(Side(0, 0.9 * high), Side(low, high)) for low, high in [(0.1, 0.45), (0.45, 0.62), (0.62, 0.8), (0.8, 1)]]
_RELAXATION = Side(0.25, 0.85)
# What lies past 1 is clipped to it: a share of the forcings never ends.
_ONSET, _END, _NEVER = Side(0, 1), Side(0.2, 1.25), Side(1, 1)

_UNFORCED = [(*band, relaxation, _NEVER, _NEVER) for band in _BANDS for relaxation in (Side(0, 0.6), Side(0.6, 1))]
_OPENING = [(*band, _RELAXATION, onset, _END) for band in _BANDS for onset in (Side(0, 0.45), Side(0.45, 0.9))]


def _revisions(turn: int) -> list[tuple[Side, ...]]:
    """Moves that keep a part of the best shape and look again for the rest."""
    a, b, c, d = (_BANDS[(turn + k) % 4] for k in range(4))
    one_switch = (_END, _near(0.05)) if turn % 2 else (_near(0.05), _END)
    return [
        (_near(0.12),) * 5,
        (_near(0.1), _near(0), _RELAXATION, *one_switch),
        (_near(0.3), _near(0.05), _RELAXATION, _ONSET, _END),
        (_near(0.1), _near(0), _RELAXATION, _near(0.1), _near(0.1)),
        (*a, _RELAXATION, _near(0.05), _END),
        (*b, _RELAXATION, _ONSET, _near(0.05)),
        (*c, _RELAXATION, _near(0.1), _near(0.1)),
        (*d, _RELAXATION, _ONSET, _END),
    ]


# The unforced model's round, then the forced model's cycle of rounds.
_MOVES = np.array([_UNFORCED, _OPENING, *(_revisions(turn) for turn in range(7))], float).transpose(0, 3, 2, 1)
CYCLE = len(_MOVES) - 1

# A Kronecker sequence, whose steps are the powers of the root of x**6 = x + 1, in 32-bit fixed point.
_STRIDES = (2.0**32 * 1.1347241384015194 ** -np.arange(1.0, 6.0)).astype(np.uint32)


def scramble(seed: int) -> Int[np.ndarray, " 5"]:
    """Where in the quasi-random sequence this seed begins."""
    return np.random.default_rng(seed).integers(2**32, size=5, dtype=np.uint32)


def candidate(best: Float[Array, "5 series"], turn: Any, number: Any, origin: Int[Array, " 5"]) -> Point:
    """One candidate for each start and series. The unforced model has the negative turns."""
    low, high, follows = jnp.asarray(_MOVES, best.dtype)[jnp.where(turn < 0, 0, 1 + turn % CYCLE)]
    index = ((turn * STARTS + jnp.arange(STARTS, dtype=turn.dtype)) * CANDIDATES + number).astype(jnp.uint32)
    share = (origin[:, None] + _STRIDES[:, None] * index[None]).astype(best.dtype) * 2.0**-32
    point = (low + (high - low) * share)[..., None] + follows[..., None] * best[:, None]
    return jnp.clip(point, 0, 1).reshape(5, -1)
