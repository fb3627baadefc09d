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
_UNDECIDED = 3.0  # Sets whose scores are closer than this are rivals.
# The climb: its steps, the pushes tried in each place, the sets scored, and how far the mean's score may fall.
_CLIMBS, _VARIANTS, _SCORED, _BEHIND = 3, 4, 10, 4.5

Chosen = list[int]  # Columns of the candidates.
Sets = list[tuple[float, Chosen]]  # Ever larger, each with its score by the mean rating.
Mask = Bool[np.ndarray, " candidates"]


class Best(NamedTuple):
    """The pushes worth weighing and their score; the `clear` ones, and how large the items may be beside those.

    A `swing` is given where it explains these pushes about as well as any single one of them, or better. `maybe_ends`
    are the onsets that could instead be the end of an opposite push, and `or_pulses` those of plain pushes that
    explain the ratings about as well as the best swing does.
    """

    score: float
    shapes: list[Candidate]
    clear: list[Candidate]
    item_sd: float
    swing: Candidate | None
    maybe_ends: list[float]
    or_pulses: list[float]


class Stepwise:
    """Over these candidates."""

    def __init__(self, mean: MeanRating, candidates: Candidates, limits: Limits) -> None:
        self._mean, self._candidates, self._limits = mean, candidates, limits
        self._m, self._n = np.asarray(candidates.each.m), np.asarray(candidates.each.n)
        self._swings = np.asarray(candidates.each.height) > 0
        self._white = mean.whitened(candidates.curves)
        self._scores: dict[frozenset[int], float] = {}

    def best(self, most: int) -> Best:
        """Of up to `most` pushes."""
        plain, swung = self._path(~self._swings, most), self._path(self._swings, most)
        strongest = max(score for score, _ in plain[:2] + swung[:2])
        price = min(WORTH_WEIGHING + _MISFIT * strongest, 0.0)
        pulses, rival = self._climbed(_best_at(price, plain), plain, most), _best_at(price, swung)
        rival = self._improved(rival) if rival[1:] else rival
        # In the mean rating a swing can stand in for pulses, and the reverse. The model decides all but plain cases.
        is_close = len(rival) == 1 and len(_best_at(CLEAR, plain)) > 1
        margin = _CLOSE if is_close else _UNDECIDED * (len(pulses) > 1)
        chosen = rival if self._score(rival) > self._score(pulses) + margin else pulses
        swing = [x for _, x in swung[1:2] if self._score(x) > max(self._score(y) for _, y in plain[:2]) - _UNDECIDED]
        if len(chosen) == 1 and is_unusual(self._candidates.one(chosen[0]), self._limits):
            alone = self._with_each([], np.ones_like(self._swings))
            usual = alone[~is_unusual(self._candidates.each, self._limits)].max(initial=0.0)
            chosen = chosen if alone[chosen[0]] > usual + CLEAR else []
        clear = _best_at(CLEAR, swung if self._swings[chosen].any() else plain)
        shapes, sure = (sorted(map(self._candidates.one, x)) for x in (chosen, clear))
        instead = self._candidates.one(swing[0][0]) if swing and not self._swings[chosen].any() else None
        doubts = self._maybe_ends(chosen), self._or_pulses(plain, swung)
        return Best(self._score(chosen), shapes, sure, self._item_sd(clear), instead, *doubts)

    def _path(self, first: Mask, most: int) -> Sets:
        """A person has one period, so only the `first` push may be a swing."""
        found: Sets = [(0.0, [])]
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
        if (key := frozenset(chosen)) not in self._scores:
            each, curves, log_prior = self._candidates
            m, n, effects = self._m[chosen], self._n[chosen], self._effects(chosen)
            undone = (
                (m[:, None] < m) & (m < n[:, None]) & (effects[:, None] * effects < 0) & ~self._swings[chosen, None]
            )
            delays = np.maximum(np.asarray(each.onset_sd)[chosen], self._limits.spacing / 2)
            evidence = self._mean.by_person(curves[:, chosen], delays) + log_prior[chosen].sum()
            self._scores[key] = evidence - _OVERLAP * undone.sum()
        return self._scores[key]

    def _effects(self, chosen: Chosen) -> Float[np.ndarray, " pushes"]:
        return self._mean.effects(self._candidates.curves[:, chosen])

    def _climbed(self, start: Chosen, plain: Sets, most: int) -> Chosen:
        """From this set, and from the best single push. People must clearly favour other onsets than the mean's."""
        tops = (
            [self._grown(self._improved(x), most) for x in (start, *[plain[1][1]] * (len(start) > 1))] if start else []
        )

        def score(chosen: Chosen) -> float:
            near = abs(self._m[start, None] - self._m[chosen]) < APART * self._limits.spacing
            return self._score(chosen) + CLEAR * near.any(1).all()

        return max((x for x in tops if x is tops[0] or len(x) >= len(start)), key=score, default=[])

    def _grown(self, chosen: Chosen, most: int) -> Chosen:
        """With the further pushes that are clear from who takes part, though the mean rating hides them."""
        while 0 < len(chosen) < most and (larger := self._promising(self._additions(chosen), chosen)):
            best = self._improved(max(larger, key=self._score))
            if len(best) <= len(chosen) or self._score(best) < self._score(chosen) + CLEAR:
                break
            if not self._promising([best], chosen):
                break
            chosen = best
        return chosen

    def _improved(self, start: Chosen) -> Chosen:
        """Climb by what people tell, through sets that the mean rating finds nearly as good."""
        chosen = start
        for _ in range(_CLIMBS * bool(chosen)):
            rivals = [y for x in chosen if not self._swings[x] for y in self._additions([z for z in chosen if z != x])]
            if (
                best := max([chosen, *self._promising(rivals + self._paired(chosen), start)], key=self._score)
            ) is chosen:
                break
            chosen = best
        return chosen

    def _promising(self, rivals: list[Chosen], beside: Chosen) -> list[Chosen]:
        """The best few by the mean rating. People's own times could make a set that misses it look good by person."""
        _, curves, log_prior = self._candidates

        def by_mean(chosen: Chosen) -> float:
            return self._mean.log_ratio(curves[:, chosen]) + log_prior[chosen].sum()

        least, scored = by_mean(beside) - _BEHIND, {frozenset(x): (by_mean(x), x) for x in rivals}
        return [x for score, x in sorted(scored.values(), reverse=True)[:_SCORED] if score > least]

    def _additions(self, chosen: Chosen) -> list[Chosen]:
        """With each of the best further pushes that differ in their times."""
        scores = self._with_each(chosen, ~self._swings)
        least = scores.max() - _BEHIND
        found: list[Chosen] = []
        while len(found) < _VARIANTS and scores[best := int(scores.argmax())] > least:
            found.append([*chosen, best])
            scores[self._near(self._m[best], self._n[best])] = -np.inf
        return found

    def _paired(self, chosen: Chosen) -> list[Chosen]:
        """The mean rating cannot tell an end from an opposite push, but people can: an end undoes each one's own."""
        swing, plain = [x for x in chosen if self._swings[x]], [x for x in chosen if not self._swings[x]]
        signs = np.sign(self._effects(plain + swing))[: len(plain)]
        changes = sorted(zip([*self._m[plain], *self._n[plain]], [*signs, *-signs], strict=True))
        changes = [x for x in changes if x[0] < math.inf]
        if len(chosen) < 2 or len(changes) > _MOST_CHANGES:
            return []
        return [y for x in _pairings(changes) if len(x) <= len(plain) and (y := self._nearest(x, swing))]

    def _nearest(self, times: list[tuple[float, float]], swing: Chosen) -> Chosen:
        """The best pushes that start and end at about these times. One with no room beside the others is left out."""
        chosen: dict[int, int] = {}
        for turn, mask in [*enumerate(self._near(*x) for x in times)] * 2:
            chosen.pop(turn, None)
            if np.isfinite((scores := self._with_each([*swing, *chosen.values()], mask)).max()):
                chosen[turn] = int(scores.argmax())
        return [*swing, *chosen.values()]

    def _near(self, m: float, n: float) -> Mask:
        """An onset of NaN may be any."""
        near = _NEAR * self._limits.spacing
        return ~self._swings & ~(abs(self._m - m) >= near) & np.isclose(self._n, n, 0, near)

    def _or_pulses(self, plain: Sets, swung: Sets) -> list[float]:
        if len(plain) < 3 or len(swung) < 2 or self._score(swung[1][1]) < 0:
            return []
        single = plain[1][1]
        best = max(self._promising([self._improved(x) for _, x in plain[2:4]], single), key=self._score, default=[])
        least = max(self._score(swung[1][1]), self._score(single)) - _UNDECIDED
        return sorted(self._m[best].tolist()) if best[1:] and self._score(best) > least else []

    def _maybe_ends(self, chosen: Chosen) -> list[float]:
        """The onsets at which, in a set that is nearly as good, an opposite push ends instead."""
        near, signs, found = _NEAR * self._limits.spacing, np.sign(self._effects(chosen)), set()
        for rival in [list(x) for x, score in self._scores.items() if score > self._score(chosen) - _UNDECIDED]:
            alike = signs[:, None] == np.sign(self._effects(rival))
            begins, ends = (abs(self._m[chosen, None] - x[rival]) < near for x in (self._m, self._n))
            found.update(self._m[chosen][(ends & ~alike).any(1) & ~(begins & alike).any(1)].tolist())
        return sorted(found)


def _best_at(price: float, found: Sets) -> Chosen:
    return max(found, key=lambda x: x[0] - price * len(x[1]))[1]


def _pairings(changes: list[tuple[float, float]], unseen: int = 1) -> Iterator[list[tuple[float, float]]]:
    """Every way to read times and signs as the onsets and ends of pushes. An end has the other sign than its onset.

    So many onsets may be `unseen`, and are NaN.
    """
    if not changes:
        yield []
        return
    (time, sign), *rest = changes
    yield from ([(time, math.inf), *x] for x in _pairings(rest, unseen))
    if unseen:
        yield from ([(math.nan, time), *x] for x in _pairings(rest, unseen - 1))
    for place, (end, other) in enumerate(rest):
        if other != sign:
            yield from ([(time, end), *x] for x in _pairings(rest[:place] + rest[place + 1 :], unseen))
