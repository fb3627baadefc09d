"""The hierarchical model in NumPyro. This is the definition, and stock NUTS can sample it."""

import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist

from inference.data import Data
from inference.likelihood import log_likelihood
from inference.parameters import GROUP_EFFECTS, TRAITS, Latent, Prior, log_gap


def sample_latent(data: Data, prior: Prior) -> Latent:
    """The three levels of the prior. `inference.parameters` names their entries."""
    zeros = jnp.zeros_like(prior.loc)
    population = numpyro.sample("population", dist.MultivariateNormal(zeros, precision_matrix=prior.precision))
    numpyro.factor("gap", log_gap(population, prior))
    group = jnp.zeros((GROUP_EFFECTS, data.groups))
    if data.groups:
        group = numpyro.sample("group", dist.Normal().expand(group.shape).to_event(2))
    own = numpyro.sample("own", dist.Normal().expand((len(TRAITS), data.real.shape[0])).to_event(2))
    return Latent(population, group, own)


def model(data: Data, prior: Prior) -> None:
    """Each series is forced or not, and its ratings are its curve plus drift plus report noise."""
    numpyro.factor("ratings", log_likelihood(sample_latent(data, prior), data, prior).sum())
