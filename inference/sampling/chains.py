"""Runs the sweep: compiling, warm-up and sampling."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Protocol

import jax
import numpy as np
from jaxtyping import Float
from scipy.special import ndtr

from eoc_jax.progress import Progress
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling import contest, moves, suggestions, sweep
from inference.sampling.gain import log_gains
from inference.sampling.mixture import Mixture, fit_mixture
from inference.sampling.sharding import sharded, teams
from inference.sampling.shared import Information
from inference.sampling.state import State, plain_state, shared_layout
from inference.sampling.sweep import Draw, Target
from inference.sampling.workers import compiled, in_threads, joined, stacked

_UNFORCED = 50  # Sweeps without forcing, with which every chain opens.
_WARM_UP = ((40, 1, 0.4), (50, 2, 0.3), (50, 2, 0.2))  # Draws, the sweeps between them, and how fast the steps adapt.
_RETUNING = (40, 0.3)

PriorAt = Callable[[int, int], Prior]  # Of a chain and a draw, in place of the study's.

advance = compiled(sweep.advance)


class Sampler(Protocol):
    """Chains that can be run on. Draws have the axes `(chain, draw, ...)`.

    Attributes:
        divergences: How many transitions diverged.
        given_up: The last state of each chain that was recalled from a poor reading.
    """

    divergences: int
    given_up: list[State]

    def warm_up(self, progress: Progress) -> None:
        """Adapt, and forget the start."""

    def draw(self, count: int, every: int) -> Draw:
        """The next `count` draws of each chain, `every` iterations apart."""

    def learn(self, draws: Draw) -> None:
        """Take note of the draws so far, between two rounds."""

    def recall(self, draws: Draw) -> bool:
        """Move any chain that is stuck in a far poorer reading. Returns whether one was."""


class Sweeps:
    """Chains of the sweep, one a thread."""

    def __init__(
        self, data: Data, prior: Prior, chains: int, rng: np.random.Generator, devices: Sequence[jax.Device]
    ) -> None:
        self._rng, self._teams = rng, teams(data, chains, devices)
        self._data, self._prior, self._suggested = data, prior, suggestions.suggestions(data, prior)
        self._arena: contest.Arena | None = None
        self.divergences = 0
        self.given_up: list[State] = []
        size = shared_layout(data)["item"].stop
        mixture = self._fit(self._suggested_populations())
        self.target = Target(data, prior, moves.plan(data, prior), mixture, np.zeros((size, size)))
        # Halfway to a draw of the prior: apart, but not in the tails.
        points = rng.normal(size=(chains, len(prior.centre))) / 2
        self.chains = [sweep.init(plain_state(x, data), self.target) for x in points]

    @property
    def information(self) -> Information:
        """What the chains last knew of the shared terms, on average."""
        return np.mean([chain.information for chain in self.chains], axis=0)

    def compile(self) -> None:
        """Compile the sweep and the contest side by side. Otherwise every thread would compile both."""
        state = jax.tree.map(lambda x: x[None, None], self.chains[0].draw.state)
        jobs = (
            lambda: self._run_chain(0, np.zeros((1, 4), np.uint32), 0, 0.0, None),
            lambda: log_gains(state, False, self.information, self._data, self._prior),
        )
        in_threads(lambda job: job(), jobs, self._teams[0][:1])

    def warm_up(self, progress: Progress) -> None:
        """Adapt the steps and fit the mixture in turn."""
        progress("Compiling the sampler", 0, 0)
        self.compile()
        progress("Warming up", 0, 1 + len(_WARM_UP))
        self._open()
        seen = []
        for done, stage in enumerate(_WARM_UP, 1):
            progress("Warming up", done, 1 + len(_WARM_UP))
            seen.append(self.draw(*stage).state)
            self._refit(joined(seen[-2:], axis=1).population)
            if done == len(_WARM_UP) - 1:
                self._recall(seen[-1])

    def recall(self, draws: Draw) -> bool:
        """Move any chain that is stuck in a far poorer reading, and let it settle. Returns whether one was."""
        if moved := self._recall(draws.state):
            self._refit(self.draw(*_WARM_UP[-1]).state.population)
        return moved

    def _recall(self, states: State) -> bool:
        if self._arena is None:
            return False
        sources = contest.recall(self._arena, states)
        moved = np.flatnonzero(sources != np.arange(len(sources)))
        self.given_up += [self.chains[chain].draw.state for chain in moved]
        self.chains = [self.chains[source] for source in sources]
        return len(moved) > 0

    def move_to(self, states: State) -> None:
        """Put each chain in one of these states."""
        self.chains = [
            chain._replace(draw=sweep.blank_draw(jax.tree.map(itemgetter(index), states)), sweeps=np.int32(0))
            for index, chain in enumerate(self.chains)
        ]

    def without_forcing(self, burn_in: int, count: int, every: int, rate: float = 0.0) -> Draw:
        """Go on in the model where no one is forced."""
        unforced = replace(self._prior, allowed=0 * self._prior.allowed)
        self._run(1, burn_in, rate, lambda *_: unforced)
        return self._run(count, every, 0.0, lambda *_: unforced)

    def anneal(self, prior: Prior, centres: Float[np.ndarray, "chain draw population"]) -> Draw:
        """One sweep under this prior with each of these centres."""
        self.target = self.target._replace(plan=moves.plan(self._data, self._prior))
        self.move_to(stacked([chain.draw.state for chain in self.chains]))
        return self._run(centres.shape[1], 1, 0.0, lambda chain, turn: replace(prior, centre=centres[chain, turn]))

    def _open(self) -> None:
        """Settle in the model without forcing, and from there deal the readings out."""
        unforced = self.without_forcing(_UNFORCED, 1, 1, 0.4).state
        if self._prior.allowed.any():
            self._arena = contest.Arena(unforced, self.information, self._data, self._prior)
            states, self._suggested = contest.deal(self._arena, self._suggested, self._rng)
            self.move_to(states)
            self._refit(self._suggested_populations())

    def _suggested_populations(self) -> Float[np.ndarray, "1 draw population"]:
        population = self._rng.normal(size=(40, suggestions.READINGS, len(self._prior.centre)))
        rows, root = self._prior.free(*moves.MODE), np.linalg.cholesky(self._suggested.covariance)
        population[..., rows] = self._suggested.mean + (root @ population[..., rows, None])[..., 0]
        return np.concatenate(population)[None]

    def draw(self, count: int, every: int, rate: float = 0.0) -> Draw:
        """The next `count` draws of each chain, `every` sweeps apart."""
        return self._run(count, every, rate, None)

    def _run(self, count: int, every: int, rate: float, prior_at: PriorAt | None) -> Draw:
        seeds = self._rng.integers(2**32, size=(len(self.chains), count, 4), dtype=np.uint32)
        ends = in_threads(
            lambda chain: self._run_chain(chain, seeds[chain], every, rate, prior_at),
            range(len(self.chains)),
            [team[0] for team in self._teams],
        )
        self.chains = [chain for chain, _ in ends]
        return stacked([draws for _, draws in ends])

    def learn(self, draws: Draw) -> None:
        """Fit the mixture anew, and the steps to it in sweeps that are not kept."""
        self._refit(draws.state.population)
        self.draw(1, *_RETUNING)

    def _refit(self, population: Float[np.ndarray, "chain draw population"]) -> None:
        limits = self._prior.limits
        onsets = ndtr(population[..., self._prior.index("m_pop")]) * (limits.latest - limits.earliest)
        sharp = bool((np.ptp(np.quantile(onsets, (0.05, 0.95), axis=1), axis=0).mean(0) < 1.5 * limits.spacing).any())
        plan = moves.plan(self._data, self._prior, sharp)
        self.target = Target(self._data, self._prior, plan, self._fit(population), self.information)

    def _fit(self, population: Float[np.ndarray, "chain draw population"]) -> Mixture:
        rows = self._prior.free(*moves.MODE)
        covariance = np.linalg.inv(self._prior.precision)[np.ix_(rows, rows)]
        return fit_mixture(population[..., rows], covariance, self._rng, self._suggested)

    def _run_chain(
        self, index: int, seeds: np.ndarray, every: int, rate: float, prior_at: PriorAt | None
    ) -> tuple[sweep.Chain, Draw]:
        target = Target(sharded(self._data, self._teams[index]), *jax.device_put(self.target[1:]))
        chain, draws = jax.device_put(self.chains[index]), []
        for turn, seed in enumerate(seeds):
            if prior_at:
                target = target._replace(prior=jax.device_put(prior_at(index, turn)))
            chain = jax.block_until_ready(advance(chain, seed, np.int32(every), np.float32(rate), target))
            draws.append(chain.draw)
        return jax.tree.map(np.asarray, chain), stacked(draws)
