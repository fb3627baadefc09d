"""Stock NUTS on the NumPyro model: far slower, and the reference for the sweep kernel."""

import jax
import numpy as np
from numpyro.infer import MCMC, NUTS

from eoc_jax.progress import Progress
from inference.chains import BLOCK
from inference.data import Data
from inference.model import model
from inference.parameters import GROUP_EFFECTS, Latent, Prior

WARM_UP = 500


class Nuts:
    """Chains of NumPyro's NUTS. Use it where float64 is enabled."""

    def __init__(self, data: Data, prior: Prior, chains: int, rng: np.random.Generator) -> None:
        self._arguments = jax.device_put((data, prior))
        self._key = jax.random.key(rng.integers(2**31))
        self._mcmc = MCMC(
            NUTS(model, max_tree_depth=8),
            num_warmup=WARM_UP,
            num_samples=BLOCK,
            num_chains=chains,
            chain_method="vectorized",
            progress_bar=False,
        )
        self.divergences = 0

    def warm_up(self, progress: Progress) -> None:
        """Adapt the step size and the mass matrix."""
        progress("Compiling and warming up NUTS", 0, 0)
        self._mcmc.warmup(self._key, *self._arguments)

    def draw(self, count: int) -> Latent:
        """The next `count` draws of each chain."""
        blocks = []
        for _ in range(count // BLOCK):
            self._mcmc.run(self._mcmc.post_warmup_state.rng_key, *self._arguments)
            self._mcmc.post_warmup_state = self._mcmc.last_state
            self.divergences += int(self._mcmc.get_extra_fields()["diverging"].sum())
            sites = jax.device_get(self._mcmc.get_samples(group_by_chain=True))
            no_groups = np.zeros((self._mcmc.num_chains, BLOCK, GROUP_EFFECTS, 0))
            blocks.append(Latent(**{"group": no_groups, **sites}))
        return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *blocks)

    def learn(self, draws: Latent) -> None:
        """NUTS learns nothing after its warm-up."""
