"""Runs the sweep kernel: warm-up, sampling, and annealing for the Bayes factor."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.progress import Progress
from inference.data import Data
from inference.kernel import starts, sweep
from inference.kernel.leap import leap
from inference.kernel.moves import choose_leap, fit_guides
from inference.kernel.sweep import State, Target, Tempo
from inference.parameters import Latent, Prior
from inference.workers import compiled, in_threads, joined, stacked

BLOCK = 25  # Sweeps a call. Every run is a multiple, so one compiled program serves them all.
_GUIDE_DRAWS = 600


class _Stage(NamedTuple):
    """How many blocks a run makes, how fast they adapt the steps, and how many leaps come first."""

    blocks: int
    rate: float = 0.0
    leaps: int = 0


_OPENING = _Stage(1, 0.3)
_WARM_UP = (_Stage(2, 0.25), _Stage(2, 0.2, leaps=3), _Stage(2, 0.15, leaps=3), _Stage(3, 0.1, leaps=3))
_RETUNING = _Stage(1, 0.1, leaps=3)


class Sampler(Protocol):
    """Chains that can be run on. Draws have the axes `(chain, draw, ...)`."""

    def warm_up(self, progress: Progress) -> None:
        """Adapt, and forget the start."""

    def draw(self, count: int) -> Latent:
        """The next `count` draws of each chain; `count` is a multiple of `BLOCK`."""

    def learn(self, draws: Latent) -> None:
        """Take note of the draws so far, between two rounds."""


@compiled
def advance(state: State, tempo: Tempo, target: Target) -> tuple[State, tuple[Latent, Float[Array, " sweeps"]]]:
    """One sweep for each entry of `tempo`."""
    return jax.lax.scan(lambda state, now: sweep.step(state, now, target), state, tempo)


_leap = compiled(leap)


class Sweeps:
    """Chains of the sweep kernel, one a thread, dealt over the devices. Given earlier `draws`, they start guided."""

    def __init__(
        self,
        data: Data,
        prior: Prior,
        chains: int,
        rng: np.random.Generator,
        devices: Sequence[jax.Device],
        draws: Float[np.ndarray, "chain draw population"] | None = None,
    ) -> None:
        self._data, self._prior, self._rng, self._devices = data, prior, rng, devices
        self._leap_moves = choose_leap(data, prior)
        self._fit(draws)
        self.states = [sweep.init(self.target, rng) for _ in range(chains)]

    def warm_up(self, progress: Progress) -> None:
        """Open each chain under its own explanation of the data, then fit guides and steps in turn."""
        progress("Compiling the sampler", 0, 0)
        # Each once, or every thread would compile it.
        first, key = self.states[0], np.zeros(4, np.uint32)
        calls = (lambda: self._advance(first, self.target, np.ones(BLOCK + 1), 0.0), lambda: self._leap(first, key))
        in_threads(lambda call: call(), calls, self._devices[:1])

        openings = [starts.opening(chain) for chain in range(len(self.states))]
        self._run(_OPENING, priors=[opening.prior(self._prior) for opening in openings])
        self.states = [opening.released(state, self._prior) for opening, state in zip(openings, self.states, strict=True)]
        for done, stage in enumerate(_WARM_UP):
            progress("Warming up", done, len(_WARM_UP))
            draws, _ = self._run(stage)
            self._fit(draws.population[:, BLOCK // 2 :])
        progress("Warming up", len(_WARM_UP), len(_WARM_UP))

    def draw(self, count: int) -> Latent:
        """The next `count` draws of each chain."""
        return self._run(_Stage(count // BLOCK, leaps=1))[0]

    def learn(self, draws: Latent) -> None:
        """Fit the guides anew, and the steps to them in sweeps that are not kept."""
        self._fit(draws.population)
        self._run(_RETUNING)

    def anneal(self) -> Float[np.ndarray, " chains"]:
        """Anneal new chains from no forcing to the full model. Each weight's mean is the Bayes factor.

        Returns the weights' logarithms.
        """
        self._run(_Stage(6, 0.1), np.zeros(6 * BLOCK + 1))
        return self._run(_Stage(16), np.linspace(0, 1, 16 * BLOCK + 1) ** 3)[1].sum(1)

    def _fit(self, draws: Float[np.ndarray, "chain draw population"] | None) -> None:
        if draws is not None:
            draws = np.concatenate(draws[:, :: -(-draws[..., 0].size // _GUIDE_DRAWS)])
        self.target = sweep.build_target(self._data, self._prior, self._rng, draws)
        self._leap_guides = fit_guides(self._leap_moves, draws, self._prior, self._rng)

    def _leap(self, state: State, key: np.ndarray) -> State:
        shared = self._leap_moves, self._leap_guides, self.target.data, self._prior
        return state._replace(latent=_leap(state.latent, key, *shared))

    def _advance(self, state: State, target: Target, allowed: np.ndarray, rate: float) -> tuple[State, tuple]:
        return advance(state, Tempo(np.full(BLOCK, rate), allowed[:-1], allowed[1:]), target)

    def _run(
        self, stage: _Stage, allowed: Float[np.ndarray, " sweeps+1"] | None = None, priors: Sequence[Prior] = ()
    ) -> tuple[Latent, Float[np.ndarray, "chains sweeps"]]:
        path = np.ones(stage.blocks * BLOCK + 1) if allowed is None else allowed
        keys = self._rng.integers(2**32, size=(len(self.states), stage.leaps, 4), dtype=np.uint32)

        def run_chain(chain: int) -> tuple[Latent, np.ndarray]:
            state, blocks = self.states[chain], []
            target = jax.device_put(self.target._replace(prior=priors[chain] if priors else self._prior))
            for key in keys[chain]:
                state = self._leap(state, key)
            for first in range(0, stage.blocks * BLOCK, BLOCK):
                state, block = self._advance(state, target, path[first : first + BLOCK + 1], stage.rate)
                blocks.append(jax.device_get(block))
            self.states[chain] = jax.device_get(state)
            return joined(blocks)

        return stacked(in_threads(run_chain, range(len(self.states)), self._devices))
