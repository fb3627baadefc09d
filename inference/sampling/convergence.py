"""Samples in rounds until the chains agree or the budget ends."""

import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Integral
from operator import itemgetter
from typing import Literal, NamedTuple

import jax
import numpy as np

from eoc_jax.errors import InputError
from eoc_jax.progress import Progress
from inference import arviz_compat
from inference.sampling.chains import BATCH, Sampler
from inference.sampling.sweep import Draw
from inference.sampling.workers import joined

RHAT_LIMIT = 1.01
ESS_FLOOR = 400
# Chains pass slowly between the spike and the slab of these priors, so they are held to looser limits.
ROUGH, ROUGH_RHAT_LIMIT, ROUGH_ESS_FLOOR = ("kick_pop", "kick_condition", "onset_sd"), 1.05, 100
APART = 1.3  # An R-hat that chains reach only by staying in different readings.
_PATIENCE = 10_000  # Iterations before which no run is given up.
FEWEST_KEPT, MOST_KEPT = 500, 1000  # Draws a chain that a result holds; longer runs are thinned.


class Budget(NamedTuple):
    """How to sample; `infer` explains each field."""

    kernel: Literal["sweep", "nuts"]
    chains: int
    draws: int
    max_draws: int


class Convergence(NamedTuple):
    """The worst R-hat and the smallest bulk or tail ESS. A NaN anywhere makes them NaN.

    The `ROUGH` parameters count only where they fall short of their own limits.
    """

    max_rhat: float
    min_ess: float

    @property
    def reached(self) -> bool:
        """False for a NaN too."""
        return self.max_rhat <= RHAT_LIMIT and self.min_ess >= ESS_FLOOR


class Run(NamedTuple):
    """The kept draws, their diagnosis, and how many iterations a chain has made since warm-up.

    The first `discarded` of those count as warm-up too.
    """

    draws: Draw
    convergence: Convergence
    iterations: int
    discarded: int


def check_budget(budget: Budget, seed: int) -> None:
    """Refuse what cannot be run."""
    if budget.kernel not in ("sweep", "nuts"):
        raise InputError(f"kernel is {budget.kernel!r}. Choose 'sweep' or 'nuts'.")
    given = budget._asdict() | {"seed": seed}
    for name, least in {"chains": 2, "draws": 1, "max_draws": 1, "seed": 0}.items():
        if not isinstance(given[name], Integral) or given[name] < least:
            raise InputError(f"{name} is {given[name]!r}. Give a whole number of {least} or more.")


def assess(watched: Mapping[str, arviz_compat.Chains]) -> Convergence:
    """Diagnose these parameters together."""
    found = _diagnose([x for name, x in watched.items() if name not in ROUGH])
    if rough := [x for name, x in watched.items() if name in ROUGH]:
        rhat, ess = _diagnose(rough)
        if not (rhat <= ROUGH_RHAT_LIMIT and ess >= ROUGH_ESS_FLOOR):
            return Convergence(float(np.maximum(found.max_rhat, rhat)), float(np.minimum(found.min_ess, ess)))
    return found


def _diagnose(parameters: list[arviz_compat.Chains]) -> Convergence:
    draws = np.concatenate([x.reshape(*x.shape[:2], -1) for x in parameters], axis=-1)
    if not np.isfinite(draws).all() or (np.ptp(draws, axis=(0, 1)) == 0).any():
        return Convergence(math.nan, math.nan)
    sizes = [arviz_compat.ess(draws, method) for method in ("bulk", "tail")]
    return Convergence(float(np.max(arviz_compat.rhat(draws))), float(np.min(sizes)))


def rounds(
    sampler: Sampler, budget: Budget, watch: Callable[[Draw], Mapping[str, np.ndarray]], progress: Progress
) -> Iterator[Run]:
    """The run after `budget.draws` iterations, then each time it is a quarter longer, until it converges or ends."""
    sampler.warm_up(progress)
    most_kept = min(max(budget.draws, FEWEST_KEPT), MOST_KEPT)
    stored: list[Draw] = []
    numbers, goal = np.empty(0, int), min(budget.draws, budget.max_draws)
    done, learnt, every = 0, 0, 1
    while True:
        while done < goal:
            progress("Sampling", done, goal)
            every = min(every, goal - done)
            count = min(BATCH, (goal - done) // every)
            stored.append(sampler.draw(count, every))
            numbers = np.append(numbers, done + every * np.arange(1, count + 1))
            done = int(numbers[-1])
        progress("Sampling", done, goal)

        # A run that needs long has probably needed a longer warm-up too.
        discarded = done // 5 * (done > 3 * budget.draws)
        late = np.flatnonzero(numbers > discarded)
        while len(late) >= 2 * most_kept:
            late, every = late[::-2][::-1], 2 * every
        stored, numbers = _thin(stored, late), numbers[late]
        kept = np.linspace(0, len(late) - 1, min(len(late), most_kept)).round().astype(int)
        draws = joined(_thin(stored.copy(), kept), axis=1)
        convergence = assess(watched := watch(draws))
        yield Run(draws, convergence, done, discarded)
        if convergence.reached or done >= budget.max_draws or _is_hopeless(watched, done, budget):
            return

        goal = min(done + every * -(-done // (4 * every)), budget.max_draws)
        if done >= 2 * learnt:
            sampler.learn(draws)
            learnt = done


def _is_hopeless(watched: Mapping[str, arviz_compat.Chains], done: int, budget: Budget) -> bool:
    """Whether the chains have been apart for an eighth of the budget, and still are."""
    if done < max(budget.max_draws / 8, _PATIENCE):
        return False
    watched = {name: x for name, x in watched.items() if name not in ROUGH}
    lately = {name: x[:, -(x.shape[1] // 4) :] for name, x in watched.items()}
    return all(assess(x).max_rhat > APART for x in (watched, lately))


def _thin(batches: list[Draw], which: np.ndarray) -> list[Draw]:
    """Keep these draws, counted through all the batches. It works in place, since they fill most of the memory."""
    for number, batch in enumerate(batches):
        count = jax.tree.leaves(batch)[0].shape[1]
        if len(own := which[which < count]) < count:
            batches[number] = jax.tree.map(itemgetter(np.s_[:, own]), batch)
        which = which[which >= count] - count
    return batches
