"""Whether a study may hold several pushes, and where. It only proposes them: the model weighs each.

Pushes are added one at a time, and after each, every one is chosen anew given the rest.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from inference.model.data import Data
from inference.model.links import Limits
from inference.model.priors import Range
from inference.search.candidates import Candidate, Candidates, candidates_at, curves_of
from inference.search.mean_rating import MeanRating, knots_of

# What a push must add to the log evidence of the working likelihood, which is several units short of the model's.
WORTH_WEIGHING = -3.0
CLEAR = 3.0  # The same for a push by itself that is one report long, or in the last report alone.
_NO_ITEM = 1.5  # The same for a push not to count when the size of the items is judged.
_ROOM, _GIVE_UP = 2.0, 4.0
_APART = 1.9  # In spacings, between two onsets.
_OVERLAP = 2.0  # What counts against a push that undoes another, where the ratings cannot tell that from an end.


class Proposal(NamedTuple):
    """A push, and the multiple of its curve in each condition's mean rating."""

    shape: Candidate
    effects: Float[np.ndarray, " conditions"]


class Sighting(NamedTuple):
    """The pushes in order of onset, and a generous bound on `item_sd`, judged beside the clear ones."""

    proposals: list[Proposal]
    largest_item_sd: float = math.inf


def propose(data: Data, limits: Limits, conditions: int, most: int, least: float = WORTH_WEIGHING) -> Sighting:
    """Up to `most` pushes. There are none where the prior of a single push covers all that is in sight."""
    knots = knots_of(data, limits.spacing)
    candidates = candidates_at(knots, limits)
    if not len(candidates.log_prior):
        return Sighting([])
    means = [MeanRating(data, x, knots, limits.spacing) for x in range(conditions)]
    found = sorted((_Search(x, candidates, knots, limits).best(most, least) for x in means), key=lambda x: -x.score)
    # One push at another time in each condition is no more than the usual model allows.
    if not any(needs_windows(x.shapes, limits) for x in found):
        return Sighting([])
    shapes: list[Candidate] = []
    for shape in (x for own in found for x in own.shapes):
        if len(shapes) < most and all(abs(shape.m - x.m) > _APART * limits.spacing for x in shapes):
            shapes.append(shape)
    shapes.sort()
    effects = np.array([x.effects(_curves(shapes, knots)) for x in means])
    return Sighting(list(map(Proposal, shapes, effects.T)), _ROOM * max(x.item_sd for x in found))


def needs_windows(shapes: Sequence[Candidate], limits: Limits) -> bool:
    """Whether these are more than the prior of a single push covers."""
    return len(shapes) > 1 or any(_is_unusual(x, limits) for x in shapes)


def _is_unusual(shape: Candidate, limits: Limits) -> Bool[np.ndarray, "..."]:
    """Whether the prior of a single push all but rules this one out."""
    return np.logical_or(shape.m > limits.latest, shape.n - shape.m < limits.shortest)


def windows(proposals: Sequence[Proposal], data: Data, limits: Limits) -> list[Range]:
    """Where each push's onset may lie. They divide the study between them, which gives each push its identity."""
    shapes, last = [x.shape for x in proposals], max(float(np.quantile(data.time[-1, data.real > 0], 0.75)), 1.0)
    # A push that begins where the one before it ends would only undo it.
    cuts = [(b.m + (a.n if a.n < b.m else a.m)) / 2 for a, b in itertools.pairwise(shapes)]
    return list(zip([float(limits.earliest), *cuts], [*cuts, last], strict=True))


class _Best(NamedTuple):
    """`score` is the log evidence against none, less what each push must add."""

    score: float
    shapes: list[Candidate]
    item_sd: float


class _Search:
    """In one condition. A set of pushes is a list of columns of the candidates."""

    def __init__(
        self, mean: MeanRating, candidates: Candidates, knots: Float[np.ndarray, " knots"], limits: Limits
    ) -> None:
        self._mean, self._candidates, self._knots, self._limits = mean, candidates, knots, limits
        self._swings = np.asarray(candidates.each.height) > 0
        self._white = mean.whitened(candidates.curves)

    def best(self, most: int, least: float) -> _Best:
        """Where each push must add `least`."""
        alone = self._with_each([]) - (CLEAR - least) * _is_unusual(self._candidates.each, self._limits)
        found: list[tuple[float, list[int]]] = [(0.0, []), (alone.max(), [int(alone.argmax())])]

        def best_at(price: float) -> tuple[float, list[int]]:
            return max((score - price * len(chosen), chosen) for score, chosen in found)

        # A swing can stand in for several pulses, and the reverse, so each gets to go first.
        for first in {int(alone.argmax()), int(np.where(self._swings, -np.inf, alone).argmax())}:
            chosen = [first]
            while len(chosen) < most and np.isfinite((scores := self._with_each(chosen)).max()):
                score, chosen = self._settled([*chosen, int(scores.argmax())])
                found.append((score, chosen))
                if score - least * len(chosen) < best_at(least)[0] - _GIVE_UP:
                    break
        score, chosen = best_at(least)
        item_sd = self._mean.item_sd_at_most(self._candidates.curves[:, best_at(_NO_ITEM)[1]])
        return _Best(score, self._paired([self._candidates.one(x) for x in chosen], most), item_sd)

    def _with_each(self, chosen: list[int]) -> Float[np.ndarray, " candidates"]:
        each, curves, log_prior = self._candidates
        scores = self._mean.with_each(curves[:, chosen], self._white) + log_prior + log_prior[chosen].sum()
        onsets = np.asarray(each.m)
        near = (abs(onsets[:, None] - onsets[chosen]) < _APART * self._limits.spacing).any(1)
        # A person has one period, so a second swing is left to the chains.
        return np.where(near | (self._swings & self._swings[chosen].any()), -np.inf, scores)

    def _settled(self, chosen: list[int]) -> tuple[float, list[int]]:
        for _ in range(2 * len(chosen)):
            scores = self._with_each(chosen[1:])
            chosen = [*chosen[1:], int(scores.argmax())]
        return float(scores.max()), chosen

    def _paired(self, shapes: list[Candidate], most: int) -> list[Candidate]:
        """The mean rating cannot tell an end from an opposite push, but people can: an end undoes each one's own."""
        swings, plain = [x for x in shapes if x.height], [x for x in shapes if not x.height]
        if len(plain) < 2:
            return shapes
        signs = np.sign(self._mean.effects(_curves(plain + swings, self._knots)))
        changes = [(x._replace(n=math.inf), sign) for x, sign in zip(plain, signs, strict=False)]
        changes += [
            (x._replace(m=x.n, n=math.inf), -sign) for x, sign in zip(plain, signs, strict=False) if x.n < math.inf
        ]
        rivals = [x + swings for x in _pairings(sorted(changes)) if len(x) + len(swings) <= min(most, len(shapes) + 1)]
        return max([shapes, *filter(self._is_possible, rivals)], key=self._score)

    def _is_possible(self, shapes: list[Candidate]) -> bool:
        gaps = np.diff(sorted(x.m for x in shapes))
        return bool((gaps > _APART * self._limits.spacing).all()) and all(x.n > x.m for x in shapes)

    def _score(self, shapes: list[Candidate]) -> float:
        curves, onsets = _curves(shapes, self._knots), len(self._knots)
        signed = list(zip(shapes, self._mean.effects(curves), strict=True))
        undone = sum(a.m < b.m < a.n and x * y < 0 for a, x in signed for b, y in signed)
        times = sum(1 + (x.n < math.inf) for x in shapes)
        return self._mean.by_person(curves) - _OVERLAP * undone - times * math.log(onsets) - CLEAR * len(shapes)


def _pairings(changes: list[tuple[Candidate, float]]) -> Iterator[list[Candidate]]:
    """Every way to read changes, in order of time, as pushes that last or that a later, opposite change ends."""
    if not changes:
        yield []
        return
    (first, sign), *rest = changes
    yield from ([first, *x] for x in _pairings(rest))
    for place, (end, other) in enumerate(rest):
        if other != sign:
            yield from ([first._replace(n=end.m), *x] for x in _pairings(rest[:place] + rest[place + 1 :]))


def _curves(shapes: Sequence[Candidate], knots: Float[np.ndarray, " knots"]) -> Float[np.ndarray, "knots pushes"]:
    return curves_of(Candidate(*np.array(shapes).T), knots)
