"""Samples in rounds until the chains agree or the budget ends."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import jax
import numpy as np

from eoc_jax.progress import Progress
from inference import arviz_compat
from inference.chains import BLOCK, Sampler
from inference.parameters import Latent
from inference.workers import joined

RHAT_LIMIT = 1.01
ESS_FLOOR = 400
KEPT = 1000  # The most draws a chain that a result holds; longer runs are thinned.


class Convergence(NamedTuple):
    """The worst R-hat and the smallest bulk or tail ESS. A NaN anywhere makes them NaN."""

    max_rhat: float
    min_ess: float

    @property
    def reached(self) -> bool:
        """False for a NaN too."""
        return self.max_rhat <= RHAT_LIMIT and self.min_ess >= ESS_FLOOR


class Round(NamedTuple):
    """The draws to keep if sampling stops now, and how many iterations a chain has made since warm-up."""

    draws: Latent
    iterations: int
    last: bool


def assess(watched: Mapping[str, arviz_compat.Chains]) -> Convergence:
    """Diagnose these parameters together."""
    draws = np.concatenate([x.reshape(*x.shape[:2], -1) for x in watched.values()], axis=-1)
    if not np.isfinite(draws).all() or (np.ptp(draws, axis=(0, 1)) == 0).any():
        return Convergence(math.nan, math.nan)
    sizes = [arviz_compat.ess(draws, method) for method in ("bulk", "tail")]
    return Convergence(float(np.max(arviz_compat.rhat(draws))), float(np.min(sizes)))


def rounds(sampler: Sampler, fewest: int, most: int, progress: Progress) -> Iterator[Round]:
    """Yield after `fewest` iterations, then each time the run is a third longer, up to `most`."""
    sampler.warm_up(progress)
    stored: list[Latent] = []
    numbers = np.empty(0, int)
    done, learnt, stride, goal = 0, 0, 1, _whole_blocks(min(fewest, most))
    while True:
        while done < goal:
            progress("Sampling", done, goal)
            new = np.arange(done, done := min(done + 4 * BLOCK, goal))
            stored.append(_take(sampler.draw(len(new)), new % stride == 0))
            numbers = np.append(numbers, new[new % stride == 0])
        progress("Sampling", done, goal)

        # A run that needs long has probably needed a longer warm-up too.
        early = done // 5 if done > 8 * fewest else 0
        while np.sum((numbers >= early) & (numbers % stride == 0)) > 2 * KEPT:
            stride *= 2
        keep = (numbers >= early) & (numbers % stride == 0)
        draws = _take(joined(stored, axis=1), keep)
        stored, numbers = [draws], numbers[keep]
        spread_out = np.linspace(0, len(numbers) - 1, min(len(numbers), KEPT)).round().astype(int)
        yield Round(_take(draws, spread_out), done, done >= most)
        if done >= most:
            return
        if done >= 2 * learnt:
            sampler.learn(draws)
            learnt = done
        goal = _whole_blocks(min(done * 4 / 3, most))


def _take(draws: Latent, which: np.ndarray) -> Latent:
    return jax.tree.map(lambda x: x[:, which], draws)


def _whole_blocks(count: float) -> int:
    return math.ceil(count / BLOCK) * BLOCK
