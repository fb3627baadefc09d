"""Runs the sweep: compiling, warm-up and sampling."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Protocol

import jax
import numpy as np
from jaxtyping import Float

from eoc_jax.progress import Progress
from eoc_jax.xla import Tree, compiled
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling import sweep
from inference.sampling.mixture import Components
from inference.sampling.randomness import seeds_from
from inference.sampling.sharding import sharded, teams
from inference.sampling.state import State, plain_state
from inference.sampling.sweep import Draw, Walks
from inference.sampling.turns import growing, summing_onsets, walks_of
from inference.sampling.workers import in_threads, joined, stacked
from inference.search import pilots
from inference.search.starts import Found, search, with_swing

BATCH = 50  # Draws in one call of the compiled program. A call costs more than a small study's sweep.
WARM_UP = (15, 25, 50, 90)  # Sweeps between one fit of the mixtures and the next.
TRIAL, MOST_TRIALS = 150, 2  # Further sweeps while chains differ on the shape, before some are given up.
MIRROR_TRIAL = 900  # And while they differ on the way in which a swing starts.
_TRIAL_THINNING = 3
# The push must first say who is forced, and by how much. A free course would take it all and give it back slowly, and a
# split damping could make the forced and the unforced swap places. Free items would do the same to several pushes.
_HELD_AT_FIRST = ("course_sd", "damping_contrast")

advance = compiled(sweep.advance)


class Sampler(Protocol):
    """Chains that can be run on. Draws have the axes `(chain, draw, ...)`.

    Attributes:
        divergences: How many transitions diverged.
        restarted: Whether warm-up gave up a chain's reading of the forcing as hopeless.
    """

    divergences: int
    restarted: bool

    def compile(self) -> None:
        """Compile an iteration ahead of the first."""

    def warm_up(self, progress: Progress) -> None:
        """Adapt, and forget the start."""

    def draw(self, count: int, every: int) -> Draw:
        """The next `count` draws of each chain, `every` iterations apart."""

    def learn(self, draws: Draw) -> None:
        """Take note of the draws so far, between two rounds."""


class Sweeps:
    """Chains of the sweep, one a thread. Each starts in another of the readings that the search found."""

    divergences, restarted = 0, False

    def __init__(
        self,
        data: Data,
        prior: Prior,
        chains: int,
        rng: np.random.Generator,
        devices: Sequence[jax.Device],
        found: Found | None = None,
    ) -> None:
        self._rng, self._teams = rng, teams(data, chains, devices)
        self._data, self._prior = data, prior
        self._suggested, self._starts, self._swing = found or search(data, prior)
        self._set_walks([_guessed(x, data, rng) for x in self._suggested], leaping=False)
        self.chains = [self._started(x) for x in range(chains)]

    def compile(self) -> None:
        """Compile a sweep ahead of the first."""
        in_threads(lambda chain: self._run_chain(chain, np.zeros((1, 2), np.uint32), 0), [0], self._teams[0][:1])

    def warm_up(self, progress: Progress) -> None:
        """Sample and fit the mixtures in turn. Every start has a chain, until the model has weighed them."""
        wanted = len(self.chains)
        self.chains += [self._started(x) for x in range(wanted, len(self._starts))]
        prior, held = self._prior, _HELD_AT_FIRST + ("item_sd",) * bool(self._prior.others)
        self._prior, free, seen = prior.holding(prior.index(*held)), ~np.isin(prior.layout, held), []
        for done, count in enumerate(WARM_UP):
            progress("Warming up", done, len(WARM_UP))
            if done == len(WARM_UP) - 1:
                self._prior = prior
                self.chains = [sweep.blank_draw(x._replace(population=x.population * free)) for x, *_ in self.chains]
            seen.append(self.draw(count, 1))
            self.learn(joined(seen[-2:], axis=1), leaping=False)

        self._try_mirrors(self._try_readings(seen[-1], wanted, progress), progress)

    def draw(self, count: int, every: int) -> Draw:
        """The next `count` draws of each chain, `every` sweeps apart."""
        seeds = seeds_from(self._rng, len(self.chains), count)
        leaders = [team[0] for team in self._teams]
        draws = in_threads(lambda chain: self._run_chain(chain, seeds[chain], every), range(len(seeds)), leaders)
        self.chains = [jax.tree.map(itemgetter(-1), own) for own in draws]
        return stacked(draws)

    def learn(self, draws: Draw, leaping: bool = True) -> None:
        """Fit the mixtures anew. Leaps are dear, so a run makes none until it has once failed to converge."""
        drawn = jax.tree.map(lambda x: x.reshape(-1, *x.shape[2:]), draws)
        self._set_walks(drawn.each_push(self._prior), leaping)

    def turned(self) -> "Sweeps":
        """The same chains, seen from the next push."""
        other = copy.copy(self)
        other._prior, other.chains = self._prior.turned(), [x.turned(self._prior) for x in self.chains]
        other._suggested = [*self._suggested[1:], self._suggested[0]]
        other._walks = [*self._walks[1:], self._walks[0]]
        other.walks = _with_others(other._walks)
        return other

    def restricted(self, allowed: Float[np.ndarray, " conditions"], states: State) -> "Sweeps":
        """New chains, one from each of these states, in the model where only the `allowed` conditions can be forced."""
        other = copy.copy(self)
        other._prior = replace(self._prior, allowed=allowed)
        other.chains = [sweep.blank_draw(jax.tree.map(itemgetter(x), states)) for x in range(len(self.chains))]
        return other

    def without(self, asked: Float[np.ndarray, " conditions"], states: State) -> "Sweeps":
        """The same, where these conditions do not feel the push. If a swing could stand in for it, they start there."""
        if self._swing:
            states = with_swing(states, self._swing, self._data, self._prior)
        return self.restricted(self._prior.allowed * (1 - asked), states)

    def grow(self, paths: Sequence[Sequence[Prior]]) -> Draw:
        """A sweep from each prior on a chain's path to the next. The chains themselves stay as they are."""
        seeds = seeds_from(self._rng, len(paths), len(paths[0]) - 1)
        other, leaders = copy.copy(self), [team[0] for team in self._teams]
        other.walks = growing(self.walks)
        return stacked(in_threads(lambda x: other._run_chain(x, seeds[x], 1, paths[x]), range(len(paths)), leaders))

    def _set_walks(self, drawn: list[Draw], leaping: bool) -> None:
        each = zip(drawn, self._suggested, self._prior.each_push(), strict=True)
        self._walks = [walks_of(x, around, self._data, prior, self._rng, leaping) for x, around, prior in each]
        self.walks = _with_others(self._walks)

    def _try_readings(self, drawn: Draw, wanted: int, progress: Progress) -> Draw:
        for _ in range(MOST_TRIALS):
            if disputed := pilots.disputes(drawn, self._prior).any():
                drawn = self._trial(TRIAL, progress)
            drawn = self._keep(pilots.survivors(drawn, wanted, self._data, self._prior), drawn)
            if not disputed:
                break
            self.learn(drawn, leaping=False)
        return drawn

    def _try_mirrors(self, drawn: Draw, progress: Progress) -> None:
        for _ in range(MOST_TRIALS):
            if not pilots.mirrored(drawn, self._prior).any():
                break
            drawn = self._trial(MIRROR_TRIAL, progress)
            drawn = self._keep(pilots.survivors(drawn, len(self.chains), self._data, self._prior, long=True), drawn)
            self.learn(drawn, leaping=False)

    def _trial(self, sweeps: int, progress: Progress) -> Draw:
        progress("Warming up", len(WARM_UP) - 1, len(WARM_UP))
        self.walks = summing_onsets(self.walks)
        return self.draw(sweeps // _TRIAL_THINNING, _TRIAL_THINNING)

    def _keep(self, chosen: list[int], drawn: Draw) -> Draw:
        disputes = pilots.disputes(drawn, self._prior)
        self.restarted |= bool(disputes[:, chosen].all(1).any())
        self.chains = [self.chains[x] for x in chosen]
        return jax.tree.map(itemgetter(np.array(chosen)), drawn)

    def _started(self, chain: int) -> Draw:
        return sweep.blank_draw(self._starts[chain % len(self._starts)](self._rng))

    def _run_chain(self, index: int, seeds: np.ndarray, every: int, path: Sequence[Prior] = ()) -> Draw:
        draw, data, batches = self.chains[index], sharded(self._data, self._teams[index % len(self._teams)]), []
        priors = stacked(path or [self._prior])
        for first in range(0, len(seeds), BATCH):
            count = min(BATCH, len(seeds) - first)
            own_seeds, own_path = _rows(seeds, first, BATCH), _rows(priors, first, BATCH + 1)
            found = advance(draw, own_seeds, np.int32(count), np.int32(every), self.walks, data, own_path)
            batches.append(_rows(found, 0, count))
            draw = jax.tree.map(itemgetter(-1), batches[-1])
        return joined(batches)


def _guessed(suggested: Components, data: Data, rng: np.random.Generator) -> Draw:
    """Stand-ins for earlier draws, which differ in their population alone."""
    mean, sd = suggested.mean, np.sqrt(np.diagonal(suggested.covariance, axis1=1, axis2=2))
    guessed = np.concatenate(rng.normal(mean, sd, (40, *mean.shape)))
    blank = sweep.blank_draw(plain_state(mean[0], data))
    alike = jax.tree.map(lambda x: np.broadcast_to(x, (len(guessed), *x.shape)), blank)
    return alike._replace(state=alike.state._replace(population=guessed))


def _with_others(walks: list[Walks]) -> Walks:
    return walks[0]._replace(others=stacked(walks[1:]) if walks[1:] else None)


def _rows(tree: Tree, first: int, count: int) -> Tree:
    """Of each leaf. Past its end, the last row repeats."""
    return jax.tree.map(lambda x: np.asarray(x).take(first + np.arange(count), 0, mode="clip"), tree)
