"""Stock NUTS on the NumPyro model: far slower, and the reference for the sweep kernel."""

from collections.abc import Callable, Sequence

import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer import NUTS
from numpyro.infer.hmc import HMCState
from numpyro.infer.util import potential_energy

from eoc_jax.progress import Progress
from inference.chains import BLOCK
from inference.data import Data
from inference.model import model
from inference.parameters import GROUP_EFFECTS, Latent, Prior, draw_latent
from inference.workers import compiled, in_threads, joined, stacked

WARM_UP = 300
TREE_DEPTH = 8


class Nuts:
    """Chains of NumPyro's NUTS, one a thread. `MCMC` would compile again for every round.

    `definition` is the NumPyro model, and `extra` gives the start of any sites that it adds.
    """

    def __init__(
        self,
        data: Data,
        prior: Prior,
        chains: int,
        rng: np.random.Generator,
        devices: Sequence[jax.Device],
        definition: Callable[[Data, Prior], None] = model,
        **extra: np.ndarray,
    ) -> None:
        def potential(sites: dict) -> jax.Array:
            return potential_energy(definition, jax.device_put((data, prior)), {}, sites)

        def advance(state: HMCState, count: int) -> tuple[HMCState, tuple]:
            def step(state: HMCState, turn: jax.Array) -> tuple[HMCState, tuple]:
                state = jax.lax.cond(turn < count, lambda: kernel.sample(state, (), {}), lambda: state)
                return state, (state.z, state.diverging)

            return jax.lax.scan(step, state, jnp.arange(BLOCK))

        kernel = NUTS(potential_fn=potential, max_tree_depth=TREE_DEPTH)
        self._begin = compiled(lambda seed, sites: kernel.init(jax.random.key(seed), WARM_UP, sites))
        self._advance, self._devices = compiled(advance), devices
        # Halfway to a draw of the prior: apart, but not in the tails.
        self._starts = [
            (
                rng.integers(2**31),
                {name: x / 2 for name, x in draw_latent(rng, data, prior)._asdict().items() if x.size} | extra,
            )
            for _ in range(chains)
        ]
        self._states: list[HMCState] = []
        self.divergences = 0

    def compile(self) -> None:
        """Start the chains, and compile an iteration once. Otherwise every thread would compile it."""
        self._states = [self._begin(*start) for start in self._starts]
        jax.block_until_ready(self._advance(self._states[0], 0))

    def warm_up(self, progress: Progress) -> None:
        """Adapt the step size and the mass matrix."""
        progress("Compiling NUTS", 0, 0)
        self.compile()
        for done in range(0, WARM_UP, 4 * BLOCK):
            progress("Warming up", done, WARM_UP)
            self.draw(4 * BLOCK)
        self.divergences = 0

    def draw(self, count: int) -> Latent:
        """The next `count` draws of each chain."""

        def run_chain(chain: int) -> tuple[dict, np.ndarray]:
            blocks = []
            for _ in range(count // BLOCK):
                self._states[chain], block = self._advance(self._states[chain], BLOCK)
                blocks.append(jax.device_get(block))
            return joined(blocks)

        sites, diverging = stacked(in_threads(run_chain, range(len(self._states)), self._devices))
        self.divergences += int(diverging.sum())
        group = sites.get("group", np.zeros((*diverging.shape, GROUP_EFFECTS, 0)))
        return Latent(sites["population"], group, sites["own"])

    def learn(self, draws: Latent) -> None:
        """NUTS learns nothing after its warm-up."""
