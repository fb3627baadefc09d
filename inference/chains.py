"""Runs the sweep kernel: warm-up, sampling, and annealing for the Bayes factor."""

from collections.abc import Sequence
from typing import Protocol

import jax
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.progress import Progress
from inference.data import Data
from inference.kernel import sweep
from inference.kernel.sweep import ARCHIVED, State, Target, Tempo
from inference.parameters import Latent, Prior
from inference.workers import compiled, in_threads

BLOCK = 25  # Sweeps a call. Every run is a multiple, so one compiled program serves them all.
_WARM_UP_RATES = (0.4, 0.25, 0.1)
_WARM_UP_STAGE = 100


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


class Sweeps:
    """Chains of the sweep kernel, one a thread, dealt over the devices."""

    def __init__(
        self, data: Data, prior: Prior, chains: int, rng: np.random.Generator, devices: Sequence[jax.Device]
    ) -> None:
        self._rng, self._devices = rng, devices
        self._target = sweep.build_target(data, prior, rng)
        self._states = [sweep.init(self._target, rng) for _ in range(chains)]

    def warm_up(self, progress: Progress) -> None:
        """Every other chain starts with no one forced, so that the chains approach from both sides."""
        progress("Compiling the sampler", 0, 0)
        self._run(np.ones((1, BLOCK + 1)), _WARM_UP_RATES[0])
        allowed = np.ones((len(self._states), _WARM_UP_STAGE + 1))
        allowed[1::2] = np.concatenate([np.zeros(BLOCK), np.geomspace(0.01, 1, _WARM_UP_STAGE + 1 - BLOCK)])
        for stage, rate in enumerate(_WARM_UP_RATES):
            progress("Warming up", stage, len(_WARM_UP_RATES))
            draws, _ = self._run(allowed, rate)
            self.learn(jax.tree.map(lambda x: x[:, _WARM_UP_STAGE // 3 :], draws))
            allowed[:] = 1
        progress("Warming up", len(_WARM_UP_RATES), len(_WARM_UP_RATES))

    def draw(self, count: int) -> Latent:
        """The next `count` draws of each chain."""
        return self._run(np.ones((len(self._states), count + 1)), 0.0)[0]

    def learn(self, draws: Latent) -> None:
        """Refill the archive that leaps are taken from."""
        population = np.concatenate(np.asarray(draws.population))
        self._target = self._target._replace(archive=self._rng.choice(population, ARCHIVED))

    def anneal(self) -> Float[np.ndarray, " chains"]:
        """Anneal new chains from no forcing to the full model. Each weight's mean is the Bayes factor.

        Returns the weights' logarithms.
        """
        self._run(np.zeros((len(self._states), 6 * BLOCK + 1)), _WARM_UP_RATES[1])
        path = np.linspace(0, 1, 16 * BLOCK + 1) ** 3
        return self._run(np.tile(path, (len(self._states), 1)), 0.0)[1].sum(1)

    def _run(self, allowed: Float[np.ndarray, "chains sweeps+1"], rate: float) -> tuple[Latent, np.ndarray]:
        def run_chain(chain: int) -> tuple[Latent, np.ndarray]:
            state, target = jax.device_put((self._states[chain], self._target))
            blocks = []
            for first in range(0, allowed.shape[1] - 1, BLOCK):
                path = allowed[chain, first : first + BLOCK + 1]
                state, block = advance(state, Tempo(np.full(BLOCK, rate), path[:-1], path[1:]), target)
                blocks.append(jax.device_get(block))
            self._states[chain] = state
            return jax.tree.map(lambda *parts: np.concatenate(parts), *blocks)

        results = in_threads(run_chain, range(len(allowed)), self._devices)
        return jax.tree.map(lambda *chains: np.stack(chains), *results)
