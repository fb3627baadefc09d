"""The sweep kernel in the form that `numpyro.infer.MCMC` takes."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array
from numpyro.infer.mcmc import MCMCKernel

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
        """Start from `init_params`, or else from a draw of the prior."""
        rng = np.random.default_rng(np.asarray(jax.random.key_data(rng_key)))
        data, prior = model_args
        target = sweep.build_target(data, prior, rng)
        chain = sweep.init(target, rng)
        chain = chain._replace(latent=chain.latent._replace(**(init_params or {})))
        return jax.device_put(SweepState(chain.latent._asdict(), chain, target, jnp.asarray(num_warmup)))

    def sample(self, state: SweepState, model_args: tuple, model_kwargs: dict) -> SweepState:
        """One sweep. The steps adapt during warm-up only."""
        rate = jnp.where(state.chain.sweeps < state.warm_up, 0.2, 0.0)
        chain, (draw, _) = sweep.step(state.chain, sweep.Tempo(rate, 1.0, 1.0), state.target)
        return state._replace(z=draw._asdict(), chain=chain)
