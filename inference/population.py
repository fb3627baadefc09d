"""The population's parameters as users read them."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from inference.data import Data
from inference.gaussian import normal_cdf
from inference.parameters import (
    GROUP_ONSET,
    Latent,
    Prior,
    chance_probit,
    frequency,
    named,
    onset_and_end,
)
from inference.workers import over_draws

HEADLINE = ("prevalence", "p_pop", "m_pop", "n_pop")


def describe_population(draws: Latent, data: Data, prior: Prior) -> dict[str, np.ndarray]:
    """For every draw of every chain, in unit time and unit scale. `inference.variables` explains the names."""
    return over_draws(_describe_batch, draws, data, prior, batch=500)


def fixed_by_design(prior: Prior) -> set[str]:
    """The headline parameters that are given, not estimated."""
    known = {"m_pop": prior.earliest == prior.latest, "n_pop": not np.isnan(prior.end)}
    return {name for name, given in known.items() if given}


def watched(prior: Prior) -> list[str]:
    """The parameters whose convergence the result waits for."""
    if not prior.allowed:
        return ["noise_pop", "drift_share_pop", "relaxation_time_pop"]
    names = [name for name in HEADLINE if name not in fixed_by_design(prior)]
    if prior.conditions > 1:
        names += [f"{name.removesuffix('_pop')}_condition" for name in names]
    return names + ["width"] * bool(prior.scale[prior.index("width")]) + ["damping_contrast"] * prior.split


@jax.jit
def _describe_batch(draws: Latent, data: Data, prior: Prior) -> dict[str, Array]:
    return jax.vmap(lambda latent: _describe(latent, data, prior))(draws)


def _describe(latent: Latent, data: Data, prior: Prior) -> dict[str, Array]:
    pop = named(latent.population, prior)
    m, n = onset_and_end(pop["onset"], pop["duration"], prior)
    each = {"p": pop["p"], "m": m, "n": n}
    size = jax.ops.segment_sum(data.real, data.condition, prior.conditions) / data.real.sum()
    forced = size * normal_cdf(pop["chance"])
    # A condition speaks for the forcing in proportion to its forced people.
    found = {f"{name}_pop": (forced / forced.sum() * x).sum() for name, x in each.items()}
    found |= {
        "m_pop": jnp.where(prior.earliest == prior.latest, prior.earliest, found["m_pop"]),
        "n_pop": jnp.where(jnp.isnan(prior.end), found["n_pop"], prior.end),
        "prevalence": prior.allowed * forced.sum(),
        "p_sd": jnp.exp(pop["p_sd"]),
        "relaxation_time_pop": jnp.exp(-pop["relaxation"]),
        "period_pop": 2 * jnp.pi / frequency(pop["frequency"], prior),
        "damping_pop": jnp.exp(pop["damping"]),
        "noise_pop": jnp.exp(pop["noise"]),
        "drift_share_pop": jax.nn.sigmoid(pop["drift"]),
        "drift_time": jnp.exp(pop["drift_time"]),
    }
    if prior.smooth:
        found["width"] = jnp.exp(pop["width"])
    if prior.split:
        found["damping_contrast"] = jnp.exp(pop["damping_shift"])
        found["damping_forced"] = jnp.exp(pop["damping"] + pop["damping_shift"] / 2)
        found["damping_unforced"] = jnp.exp(pop["damping"] - pop["damping_shift"] / 2)
    if prior.conditions > 1:
        each["prevalence"] = prior.allowed * normal_cdf(pop["chance"])
        found |= {f"{name}_condition": x for name, x in each.items()}
    if data.groups:
        member = jax.ops.segment_max(jnp.arange(len(data.real)) * (data.real > 0), data.group, data.groups)
        member = jnp.maximum(member, 0)
        onset = pop["onset"][data.condition[member]] + jnp.exp(pop["group_onset_sd"]) * latent.group[GROUP_ONSET]
        found["prevalence_group"] = prior.allowed * normal_cdf(chance_probit(latent, data, prior))[member]
        found["m_group"] = onset_and_end(onset, pop["duration"][0], prior)[0]
        found["group_drift"] = jnp.exp(pop["group_drift_sd"])
    return found
