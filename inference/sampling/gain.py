"""What a forcing gains over none, in a state whose other parameters stay as they are."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling import leaps
from inference.sampling.offset import mimicry, offset
from inference.sampling.shared import Information
from inference.sampling.state import State, habits_of, log_context, population_of
from inference.sampling.workers import compiled, over_draws


def log_gains(
    states: State, has_forcing: bool, information: Information, data: Data, prior: Prior
) -> Float[np.ndarray, "chain draw"]:
    """The log density with each state's forcing less that without it, the study's mean course staying in place.

    `has_forcing` says which of the two models the shared terms were drawn under.
    """
    found = over_draws(_log_gains, states, information, has_forcing, data, prior, batch=20)
    return np.nan_to_num(found.astype(float), nan=-np.inf)


def with_forcings(states: State, entries: np.ndarray, values: Float[np.ndarray, "chain draw entries"]) -> State:
    """Each state once for each of an equal share of the draws, with these entries of its population replaced."""
    states = jax.tree.map(lambda x: x.repeat(values.shape[1] // x.shape[1], axis=1), states)
    states.population[..., entries] = values
    return states


@jax.jit
def offset_of(population: Array, information: Information, data: Data, prior: Prior) -> Float[Array, " shared"]:
    """The shared terms that mimic this population's forcing."""
    return offset(population_of(population, prior), mimicry(population, information, data, prior), prior)


@compiled
def _log_gains(draws: State, information: Information, has_forcing: bool, data: Data, prior: Prior) -> Array:
    def log_gain(state: State) -> Array:
        shift = offset_of(state.population, information, data, prior)
        unforced = state.shared + has_forcing * shift
        edges, orbit = leaps.edges_of(state.population[None], state, data, prior), leaps.orbit_of(state)
        state = state._replace(shifted=state.shifted & ~edges.any(0))

        def density(reading: tuple[Array, Array]) -> tuple[Array, Array]:
            own, model = state._replace(shared=reading[0]), replace(prior, allowed=reading[1] * prior.allowed)
            cases = leaps.log_cases(own, edges, orbit, data, model)
            return jax.nn.logsumexp(cases, axis=0), log_context(own, habits_of(own, data), data, prior)

        each, context = jax.lax.map(density, (jnp.stack([unforced, unforced - shift]), jnp.arange(2.0)))
        return ((each[1] - each[0]) * data.real).sum() + (context[1] - context[0])

    return jax.lax.map(log_gain, draws)
