"""Runs the sweep kernel: compiling, warm-up and sampling."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import jax
import numpy as np
from jaxtyping import Float, UInt32

from eoc_jax.progress import Progress
from inference.data import Data
from inference.kernel import starts, sweep
from inference.kernel.leap import leap
from inference.kernel.moves import choose_leap, fit_guides
from inference.kernel.sweep import State, Target
from inference.parameters import Latent, Prior, Scalar
from inference.sharding import sharded, teams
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
def advance(state: State, rate: Scalar, target: Target) -> tuple[State, Latent]:
    """One block of sweeps."""
    return jax.lax.scan(lambda state, _: sweep.step(state, rate, target), state, length=BLOCK)


_leap = compiled(leap)


class Sweeps:
    """Chains of the sweep kernel, one a thread."""

    def __init__(
        self, data: Data, prior: Prior, chains: int, rng: np.random.Generator, devices: Sequence[jax.Device]
    ) -> None:
        self._data, self._prior, self._rng = data, prior, rng
        self._teams, self._leap_moves = teams(data, chains, devices), choose_leap(data, prior)
        self._fit(None)
        self.states = [sweep.init(self.target, rng) for _ in range(chains)]

    def compile(self) -> None:
        """Compile the sweep and the leap side by side. Otherwise every thread would compile both."""
        stages, keys = (_Stage(1), _Stage(0, leaps=1)), np.zeros((1, 4), np.uint32)
        in_threads(lambda stage: self._run_chain(0, stage, keys, self._prior), stages, self._teams[0][:1])

    def warm_up(self, progress: Progress) -> None:
        """Open each chain under its own explanation of the data, then fit guides and steps in turn."""
        progress("Compiling the sampler", 0, 0)
        self.compile()
        openings = [starts.opening(chain) for chain in range(len(self.states))]
        self._run(_OPENING, [opening.prior(self._prior) for opening in openings])
        self.states = [each.released(state, self._prior) for each, state in zip(openings, self.states, strict=True)]
        seen = []
        for done, stage in enumerate(_WARM_UP):
            progress("Warming up", done, len(_WARM_UP))
            seen.append(self._run(stage).population)
            draws = joined(seen, axis=1)
            self._fit(draws[:, 2 * draws.shape[1] // 5 :])
        progress("Warming up", len(_WARM_UP), len(_WARM_UP))

    def draw(self, count: int) -> Latent:
        """The next `count` draws of each chain."""
        return self._run(_Stage(count // BLOCK, leaps=1))

    def learn(self, draws: Latent) -> None:
        """Fit the guides anew, and the steps to them in sweeps that are not kept."""
        self._fit(draws.population)
        self._run(_RETUNING)

    def _fit(self, draws: Float[np.ndarray, "chain draw population"] | None) -> None:
        if draws is not None:
            draws = np.concatenate(draws[:, :: -(-draws[..., 0].size // _GUIDE_DRAWS)])
        self.target = sweep.build_target(self._data, self._prior, self._rng, draws)
        self._leap_guides = fit_guides(self._leap_moves, draws, self._prior, self._rng)

    def _run(self, stage: _Stage, priors: Sequence[Prior] = ()) -> Latent:
        chains = range(len(self.states))
        keys = self._rng.integers(2**32, size=(len(chains), stage.leaps, 4), dtype=np.uint32)
        ends = in_threads(
            lambda chain: self._run_chain(chain, stage, keys[chain], priors[chain] if priors else self._prior),
            chains,
            [team[0] for team in self._teams],
        )
        self.states = [state for state, _ in ends]
        return stacked([joined(blocks) for _, blocks in ends])

    def _run_chain(
        self, chain: int, stage: _Stage, keys: UInt32[np.ndarray, "leaps 4"], prior: Prior
    ) -> tuple[State, list[Latent]]:
        data = sharded(self.target.data, self._teams[chain])
        target = Target(data, *jax.device_put((prior, self.target.moves, self.target.guides)))
        state, blocks = self.states[chain], []
        for key in keys[: stage.leaps]:
            latent = _leap(state.latent, key, self._leap_moves, self._leap_guides, data, target.prior)
            state = state._replace(latent=jax.device_get(latent))
        for _ in range(stage.blocks):
            state, block = jax.device_get(advance(state, np.float64(stage.rate), target))
            blocks.append(block)
        return state, blocks
