"""The sweep kernel in the form that `numpyro.infer.MCMC` takes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.infer.mcmc import MCMCKernel

from eoc_jax.progress import silent
from inference.chains import Sweeps
from inference.kernel import sweep


class SweepState(NamedTuple):
    """`z` holds the sites of `inference.model.model`."""

    z: dict[str, Array]
    chain: sweep.State
    target: sweep.Target
    warm_up: Array


class SweepKernel(MCMCKernel):
    """Use as `MCMC(SweepKernel(), ..., chain_method="sequential").run(key, data, prior)`, in float64."""

    sample_field = "z"

    def init(
        self, rng_key: Array, num_warmup: int, init_params: Any, model_args: tuple, model_kwargs: dict
    ) -> SweepState:
        """Fit the guides in a warm-up of the kernel's own, and start from its end or from `init_params`."""
        rng = np.random.default_rng(np.asarray(jax.random.key_data(rng_key)))
        data, prior = model_args
        sampler = Sweeps(data, prior, 4, rng, jax.devices()[:1])
        sampler.warm_up(silent)
        chain, target = sampler.states[0]._replace(sweeps=np.int64(0)), sampler.target
        chain = chain._replace(latent=chain.latent._replace(**(init_params or {})))
        return jax.device_put(SweepState(chain.latent._asdict(), chain, target, jnp.asarray(num_warmup)))

    def sample(self, state: SweepState, model_args: tuple, model_kwargs: dict) -> SweepState:
        """One sweep. The steps adapt during warm-up only."""
        rate = jnp.where(state.chain.sweeps < state.warm_up, 0.05, 0.0)
        chain, draw = sweep.step(state.chain, rate, state.target)
        return state._replace(z=draw._asdict(), chain=chain)
