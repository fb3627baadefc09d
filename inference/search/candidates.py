"""Every push that the search for several can choose from, with its curve and its prior."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float
from scipy.special import ndtri

from inference.model.equations import FADING_TIME
from inference.model.links import Limits

# A relaxation time and a spread of onsets, both in spacings, and the share that lingers.
_RESPONSES = ((0.2, 0.0, 0.0), (0.7, 0.0, 0.0), (0.2, 0.0, 0.5), (0.7, 0.0, 0.5), (2.0, 0.0, 0.0), (0.5, 1.0, 0.0))
_SPREAD = (0.1, 0.2)  # In spans.
_PERIODS, _DAMPINGS, _DROPS = 24, (0.06, 0.25), (0.0, 0.7, -0.7, 1.5, -1.5)  # A drop is for a swing of height 1.
_SHARP = 3.0
_LASTS, _SWINGS = 0.4, 0.1  # Shares of the prior. The rest is for pushes that end.
_JUST_BEFORE, _FEW_KNOTS = 0.15, 32
_PEOPLE = ndtri((np.arange(7) + 0.5) / 7)


class Candidate(NamedTuple):
    """In unit time. The curve of a multiple of 1 drops by `p`, and has a swing that is `height` high."""

    m: float
    n: float
    relaxation_time: float
    onset_sd: float
    linger: float
    p: float = 1.0
    height: float = 0.0
    period: float = 1.0
    damping: float = 0.0


class Candidates(NamedTuple):
    """`each` has an array for each field."""

    each: Candidate
    curves: Float[np.ndarray, "knots candidates"]
    log_prior: Float[np.ndarray, " candidates"]

    def one(self, number: int) -> Candidate:
        """That of this column."""
        return Candidate(*(float(np.asarray(x)[number]) for x in self.each))


def candidates_at(knots: Float[np.ndarray, " knots"], limits: Limits) -> Candidates:
    """A push starts and ends between two knots, after the baseline. It may show in one report, or in the last alone."""
    spacing, edges = float(limits.spacing), (knots[1:] + knots[:-1]) / 2
    onsets = edges[edges > limits.earliest - 1e-6]
    responses = [(x * spacing, y * spacing, z) for x, y, z in _RESPONSES] + [(0.5 * spacing, x, 0.0) for x in _SPREAD]
    periods = np.geomspace(limits.shortest_period, limits.longest_period, 2 * _PERIODS + 1)[1::2]
    # An end just before a report leaves part of the push in it.
    late = knots[1:] - _JUST_BEFORE * spacing if len(knots) <= _FEW_KNOTS else []
    ends = [(m, n) for m, n in itertools.product(onsets, [*edges, *late]) if n - m > 0.8 * spacing]
    swings = itertools.product(onsets, (0.0, 0.7 * spacing, _SPREAD[0]), _DROPS, periods, _DAMPINGS)
    kinds = {
        _LASTS: [Candidate(m, math.inf, *x) for m in onsets for x in responses if not x[2]],
        _SWINGS: [Candidate(m, math.inf, 0.5 * spacing, sd, 0.0, p, 1.0, *x) for m, sd, p, *x in swings],
        1 - _LASTS - _SWINGS: [Candidate(*times, *x) for times in ends for x in responses],
    }
    each = Candidate(*np.array([x for kind in kinds.values() for x in kind]).reshape(-1, len(Candidate._fields)).T)
    # Every doubling of the duration is as likely as the next, and most responses are sharp.
    weight = np.where(np.isfinite(each.n), 1 / (each.n - each.m), 1.0) * np.where(
        each.relaxation_time < 0.3 * spacing, _SHARP, 1
    )
    parts = np.split(weight, np.cumsum([len(x) for x in kinds.values()])[:-1])
    prior = np.concatenate([share * x / (x.sum() or 1.0) for share, x in zip(kinds, parts, strict=True)])
    return Candidates(each, curves_of(each, knots), np.log(prior))


def is_unusual(shape: Candidate, limits: Limits) -> Bool[np.ndarray, "..."]:
    """Whether the prior of a single push all but rules this one out: it is one report long, or in the last alone."""
    return np.logical_or(shape.m > limits.latest, shape.n - shape.m < limits.shortest)


def curves_of(each: Candidate, knots: Float[np.ndarray, " knots"]) -> Float[np.ndarray, "knots candidates"]:
    """What they add to the mean rating. The fields are arrays."""
    m, n, relaxation_time, onset_sd, linger, p, height, period, damping = np.array(each, np.float32)
    total = np.zeros((len(knots), len(m)), np.float32)
    for later in _PEOPLE.astype(np.float32):
        time = knots[:, None].astype(np.float32) - later * onset_sd
        since, over = np.maximum(time - m, 0), np.maximum(time - n, 0)
        left = (1 - linger) * np.exp(-over / relaxation_time) + linger * np.exp(-over / (relaxation_time + FADING_TIME))
        turned = 2 * np.pi / period * since
        total += p * np.expm1((over - since) / relaxation_time) * left + height * np.exp(-damping * turned) * np.sin(
            turned
        )
    return total / len(_PEOPLE)
