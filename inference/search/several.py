"""Whether a study may hold several pushes, and where. It only proposes them: the model weighs each."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from inference.model.data import Data
from inference.model.links import Limits
from inference.model.priors import Range
from inference.search.candidates import Candidate, candidates_at, curves_of, is_unusual
from inference.search.mean_rating import MeanRating, knots_of
from inference.search.stepwise import APART, Stepwise

LIMIT = 6  # The most pushes that can be fitted.
_ROOM = 2.0


class Proposal(NamedTuple):
    """A push, and the multiple of its curve in each condition's mean rating."""

    shape: Candidate
    effects: Float[np.ndarray, " conditions"]
    is_clear: bool = True


class Sighting(NamedTuple):
    """What the search saw.

    Attributes:
        proposals: In order of onset. There are none where the prior of a single push covers all that is in sight.
        largest_item_sd: A generous bound, judged beside the clear pushes.
        too_many: The onsets of the clear pushes of a condition, if there are more than may be fitted.
        swing: One swing that could stand in for the proposals.
        maybe_ends: Those of their onsets that could instead be the end of an opposite push.
        or_pulses: The onsets of plain pushes that explain the ratings about as well as one swing does.
    """

    proposals: list[Proposal]
    largest_item_sd: float = math.inf
    too_many: Sequence[float] = ()
    swing: Proposal | None = None
    maybe_ends: Sequence[float] = ()
    or_pulses: Sequence[float] = ()


def propose(data: Data, limits: Limits, conditions: int, most: int) -> Sighting:
    """Up to `most` pushes, which may be 0. It looks for more, or their size would pass for that of the items."""
    knots = knots_of(data, limits.spacing)
    candidates = candidates_at(knots, limits)
    if not len(candidates.log_prior):
        return Sighting([])
    means = [MeanRating(data, x, knots, limits.spacing) for x in range(conditions)]
    found = sorted((Stepwise(x, candidates, limits).best(LIMIT + 1) for x in means), key=lambda x: -x.score)
    clear = max((x.clear for x in found), key=len)
    too_many = [x.m for x in clear if len(clear) > max(most, 1)]
    # One push at another time in each condition is no more than the usual model allows.
    if not most or not any(needs_windows(x.shapes, limits) for x in found):
        return Sighting([], too_many=too_many, or_pulses=found[0].or_pulses)
    shapes: list[Candidate] = []
    for shape in (x for own in found for x in own.shapes):
        if all(abs(shape.m - x.m) > APART * limits.spacing for x in shapes):
            shapes.append(shape)
    curves = _curves(shapes, knots)
    effects = np.array([x.effects(curves) for x in means])
    largest = np.argsort(-abs(effects).max(0) * np.linalg.norm(np.diff(curves, axis=0), axis=0))[:most]
    changes = np.array([time for own in found for x in own.clear for time in (x.m, x.n)])
    is_clear = [bool((abs(changes - x.m) < APART * limits.spacing).any()) for x in shapes]
    proposals = sorted((Proposal(shapes[x], effects[:, x], is_clear[x]) for x in largest), key=lambda x: x.shape)
    swings = [x.swing for x in found if x.swing][:1]
    swing = Proposal(swings[0], np.hstack([x.effects(_curves(swings, knots)) for x in means])) if swings else None
    largest_item_sd = math.inf if too_many else _ROOM * max(x.item_sd for x in found)
    maybe_ends = [time for x in found for time in x.maybe_ends]
    return Sighting(proposals, largest_item_sd, too_many, swing, maybe_ends, found[0].or_pulses)


def needs_windows(shapes: Sequence[Candidate], limits: Limits) -> bool:
    """Whether these are more than the prior of a single push covers."""
    return len(shapes) > 1 or any(is_unusual(x, limits) for x in shapes)


def windows(proposals: Sequence[Proposal], data: Data, limits: Limits) -> list[Range]:
    """Where each push's onset may lie. They divide the study between them, which gives each push its identity."""
    shapes, last = [x.shape for x in proposals], max(float(np.quantile(data.time[-1, data.real > 0], 0.75)), 1.0)
    # A push that begins where the one before it ends would only undo it.
    cuts = [(b.m + (a.n if a.n < b.m else a.m)) / 2 for a, b in itertools.pairwise(shapes)]
    return list(zip([float(limits.earliest), *cuts], [*cuts, last], strict=True))


def _curves(shapes: Sequence[Candidate], knots: Float[np.ndarray, " knots"]) -> Float[np.ndarray, "knots pushes"]:
    return curves_of(Candidate(*np.array(shapes).T), knots)
