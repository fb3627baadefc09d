"""The list of Metropolis moves, as data, so that one compiled loop makes them all."""

import itertools
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Bool, Float, Int

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.parameters import TRAITS, names
from inference.sampling.shared import SPREADS

# The parameters that the fitted mixture proposes together.
MODE = (*names("condition"), "relaxation_time_pop", "p_variation", "p_sd", "onset_sd", "end_sd", "width")
# Those that need no new run of the Kalman filter, in the sets that move together.
_SIZES = (
    ("p_variation", "p_sd", "group_chance_sd"),
    ("wild_chance", "shift_chance"),
    ("start_sd", "trend_sd"),
    ("swing_sd", "kick_sd"),
)
_OTHERS_A_SWEEP = 2


class Move(NamedTuple):
    """What one move changes. With a leading axis, a list of moves.

    Attributes:
        stepped, redrawn: Entries of the population that take a random step, and that are drawn afresh.
        mixture, leap: Whether the `MODE` follows the mixture, and whether it may change its component.
        zoom: Whether the onset and the end move within their spaces between reports.
        traits: The traits that each series moves, and accepts, by itself.
        group: Whether each group moves its effect, and accepts by itself.
    """

    stepped: Float[Any, "*moves population"]
    redrawn: Float[Any, "*moves population"]
    mixture: Bool[Any, "*moves"]
    leap: Bool[Any, "*moves"]
    zoom: Bool[Any, "*moves"]
    traits: Float[Any, "*moves traits"]
    group: Bool[Any, "*moves"]


class Rota(NamedTuple):
    """Moves, and which of them each sweep makes."""

    moves: Move
    turns: Int[Any, "sweeps turns"]

    def of_sweep(self, number: Int[Any, ""]) -> tuple[Move, Int[Any, " turns"]]:
        """That sweep's moves, and their places in the list."""
        turns = self.turns[number % len(self.turns)]
        return jax.tree.map(lambda x: x[turns], self.moves), turns


class Plan(NamedTuple):
    """The `leaps` of the forcing, the `local` moves of everything, and the cheap moves of `size`."""

    leaps: Rota
    local: Rota
    size: Move


def plan(data: Data, prior: Prior, sharp: bool = False) -> Plan:
    """The moves that this model needs. A move that stays put finds the density where its loop starts.

    Where the onset is `sharp`, fresh draws of it are in vain, and its place between two reports mixes slowest.
    """

    def move(stepped: Any = (), redrawn: Any = (), traits: Any = (), **flags: bool) -> Move:
        step, redraw = (np.isin(np.arange(len(prior.centre)), rows).astype(float) for rows in (stepped, redrawn))
        kinds = {name: np.bool_(name in flags) for name in ("mixture", "leap", "zoom", "group")}
        return Move(step, redraw, traits=np.isin(TRAITS, traits).astype(float), **kinds)

    def of(condition: int, *wanted: str) -> list[int]:
        return [prior.index(name)[condition] for name in wanted if name not in prior.fixed]

    conditions, of_groups = range(prior.conditions), [move(group=True)] * bool(data.groups)
    leap, zoom = move(mixture=True, leap=True), move(zoom=True)
    fresh = [
        [move(redrawn=of(c, *wanted)) for c in conditions]
        for wanted in (("duration_pop",), names("condition"), ("m_pop", "p_pop"))
    ]
    wide = zoom if sharp else leap
    stepped = [move(stepped=of(c, name)) for name in ("m_pop", "duration_pop") for c in conditions]
    others = [x for x in names("population") if x not in (*prior.fixed, *SPREADS, *itertools.chain(*_SIZES))]
    local = _rota(
        [move()],
        [move(traits=("unrest", "drift_share"))],
        [move(traits=("m", "n", "relaxation_time")), move(traits=("period", "damping")), *of_groups],
        [wide],
        [zoom if sharp else each for each in (*fresh[1], *fresh[2])],
        [move(mixture=True), leap],
        [*stepped, *fresh[0]] if sharp else [*[leap] * len(stepped), *fresh[0]],
        *([move(stepped=prior.index(x)) for x in others[turn::_OTHERS_A_SWEEP]] for turn in range(_OTHERS_A_SWEEP)),
    )
    size = [move(), *(move(stepped=prior.free(*each)) for each in _SIZES), *of_groups]
    for c in conditions:
        size += [move(stepped=of(c, name)) for name in ("prevalence", "p_pop")] + [move(redrawn=of(c, "prevalence"))]
    return Plan(_rota([each for redraw in fresh[0] for each in (wide, leap, wide, redraw)]), local, _listed(size))


def _rota(*lists: list[Move]) -> Rota:
    """A sweep makes one move from each list, in rotation."""
    firsts = np.cumsum([0, *map(len, lists)])
    sweeps = np.arange(np.lcm.reduce([len(each) for each in lists]))
    turns = np.stack([first + sweeps % len(each) for first, each in zip(firsts, lists, strict=False)], axis=1)
    return Rota(_listed([each for moves in lists for each in moves]), turns)


def _listed(moves: list[Move]) -> Move:
    return jax.tree.map(lambda *parts: np.stack(parts), *moves)
