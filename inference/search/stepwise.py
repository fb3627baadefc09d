"""Chooses the pushes of one condition: they are added one at a time, and then each is chosen anew given the rest."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from inference.model.links import Limits
from inference.search.candidates import Candidate, Candidates, is_unusual
from inference.search.mean_rating import MeanRating

# What a push must add to the log evidence of the working likelihood, which is several units short of the model's.
WORTH_WEIGHING = -3.0
_MISFIT = 0.1  # So much of a strong push's score is added to that, since its shape is never met exactly.
CLEAR = 2.0  # The same for one to be no item, and for an unusual one by itself.
_CLOSE = 12.0  # By how much a single swing must beat clear pulses, for them not to be weighed.
APART = 1.9  # In spacings, between two onsets.
_NEAR = 1.1  # In spacings, how far a time may move when changes are paired anew.
_LARGE_ITEMS = 0.06
_MOST_CHANGES = 7  # The ways to pair more are too many to try.
_OVERLAP = 4.0  # What counts against a push that undoes another, where the ratings cannot tell that from an end.

Chosen = list[int]  # Columns of the candidates.
Mask = Bool[np.ndarray, " candidates"]


class Best(NamedTuple):
    """The pushes worth weighing and their score; the `clear` ones, and how large the items may be beside those.

    A `swing` is given where it explains these pushes better than any single one of them.
    """

    score: float
    shapes: list[Candidate]
    clear: list[Candidate]
    item_sd: float
    swing: Candidate | None


class Stepwise:
    """Over these candidates."""

    def __init__(self, mean: MeanRating, candidates: Candidates, limits: Limits) -> None:
        self._mean, self._candidates, self._limits = mean, candidates, limits
        self._m, self._n = np.asarray(candidates.each.m), np.asarray(candidates.each.n)
        self._swings = np.asarray(candidates.each.height) > 0
        self._white = mean.whitened(candidates.curves)

    def best(self, most: int) -> Best:
        """Of up to `most` pushes."""
        plain, swung = self._path(~self._swings, most), self._path(self._swings, most)
        strongest = max(score for score, _ in plain[:2] + swung[:2])
        price = min(WORTH_WEIGHING + _MISFIT * strongest, 0.0)
        chosen, rival = (self._paired(_best_at(price, x)) for x in (plain, swung))
        # In the mean rating a swing can stand in for pulses, and the reverse. The model decides all but plain cases.
        is_close = len(rival) == 1 and len(_best_at(CLEAR, plain)) > 1
        if self._score(rival) > self._score(chosen) + _CLOSE * is_close:
            chosen = rival
        swing = [x for _, x in swung[1:2] if self._score(x) > max(self._score(y) for _, y in plain[:2])]
        if len(chosen) == 1 and is_unusual(self._candidates.one(chosen[0]), self._limits):
            alone = self._with_each([], np.ones_like(self._swings))
            usual = alone[~is_unusual(self._candidates.each, self._limits)].max(initial=0.0)
            chosen = chosen if alone[chosen[0]] > usual + CLEAR else []
        clear = _best_at(CLEAR, swung if self._swings[chosen].any() else plain)
        shapes, sure = (sorted(map(self._candidates.one, x)) for x in (chosen, clear))
        instead = self._candidates.one(swing[0][0]) if swing and not self._swings[chosen].any() else None
        return Best(self._score(chosen), shapes, sure, self._item_sd(clear), instead)

    def _path(self, first: Mask, most: int) -> list[tuple[float, Chosen]]:
        """Ever larger sets, with their scores. A person has one period, so only the `first` push may be a swing."""
        found: list[tuple[float, Chosen]] = [(0.0, [])]
        while len(chosen := found[-1][1]) < most:
            for turn in [len(chosen), *[*range(len(chosen) + 1)] * 2 * bool(chosen)]:
                before, after = chosen[:turn], chosen[turn + 1 :]
                scores = self._with_each(before + after, ~self._swings if turn else first)
                if not np.isfinite(scores.max()):
                    return found
                chosen = [*before, int(scores.argmax()), *after]
            found.append((float(scores.max()), chosen))
            # Large items may be further pushes, which pay only once all are found.
            if len(chosen) > max(len(_best_at(WORTH_WEIGHING, found)), 1) and self._item_sd(chosen) < _LARGE_ITEMS:
                break
        return found

    def _with_each(self, chosen: Chosen, among: Mask) -> Float[np.ndarray, " candidates"]:
        """The log evidence against no push, by the mean rating."""
        _, curves, log_prior = self._candidates
        among = among & (abs(self._m[:, None] - self._m[chosen]) > APART * self._limits.spacing).all(1)
        scores = np.full(len(among), -np.inf)
        scores[among] = self._mean.with_each(curves[:, chosen], self._white[..., among])
        return scores + log_prior + log_prior[chosen].sum()

    def _item_sd(self, chosen: Chosen) -> float:
        return self._mean.item_sd_at_most(self._candidates.curves[:, chosen])

    def _score(self, chosen: Chosen) -> float:
        """The log evidence against no push, with what people tell beyond their mean."""
        each, curves, log_prior = self._candidates
        m, n, effects = self._m[chosen], self._n[chosen], self._mean.effects(curves[:, chosen])
        undone = (
            (m[:, None] < m) & (m < n[:, None]) & (effects[:, None] * effects < 0) & ~self._swings[chosen, None]
        ).sum()
        delays = np.maximum(np.asarray(each.onset_sd)[chosen], self._limits.spacing / 2)
        return self._mean.by_person(curves[:, chosen], delays) + log_prior[chosen].sum() - _OVERLAP * undone

    def _paired(self, chosen: Chosen) -> Chosen:
        """The mean rating cannot tell an end from an opposite push, but people can: an end undoes each one's own."""
        swing, plain = [x for x in chosen if self._swings[x]], [x for x in chosen if not self._swings[x]]
        signs = np.sign(self._mean.effects(self._candidates.curves[:, plain + swing]))
        changes = [
            (t, way * x)
            for way, times in ((1, self._m), (-1, self._n))
            for t, x in zip(times[plain], signs, strict=False)
        ]
        changes = sorted(x for x in changes if x[0] < math.inf)
        if len(plain) < 2 or len(changes) > _MOST_CHANGES:
            return chosen
        rivals = [self._nearest(x, swing) for x in _pairings(changes) if len(x) <= len(plain)]
        return max([chosen, *filter(None, rivals)], key=self._score)

    def _nearest(self, times: list[tuple[float, float]], swing: Chosen) -> Chosen:
        """The best pushes that start and end at about these times. One with no room beside the others is left out."""
        near = _NEAR * self._limits.spacing
        masks = [~self._swings & (abs(self._m - m) < near) & np.isclose(self._n, n, 0, near) for m, n in times]
        chosen: dict[int, int] = {}
        for turn, mask in [*enumerate(masks)] * 2:
            chosen.pop(turn, None)
            if np.isfinite((scores := self._with_each([*swing, *chosen.values()], mask)).max()):
                chosen[turn] = int(scores.argmax())
        return [*swing, *chosen.values()]


def _best_at(price: float, found: list[tuple[float, Chosen]]) -> Chosen:
    return max(found, key=lambda x: x[0] - price * len(x[1]))[1]


def _pairings(changes: list[tuple[float, float]]) -> Iterator[list[tuple[float, float]]]:
    """Every way to read times and signs as the onsets and ends of pushes. An end has the other sign than its onset."""
    if not changes:
        yield []
        return
    (onset, sign), *rest = changes
    yield from ([(onset, math.inf), *x] for x in _pairings(rest))
    for place, (end, other) in enumerate(rest):
        if other != sign:
            yield from ([(onset, end), *x] for x in _pairings(rest[:place] + rest[place + 1 :]))
