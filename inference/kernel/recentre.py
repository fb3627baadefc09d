"""Gibbs steps for the traits' means and spreads, with the traits themselves held still.

The Metropolis moves carry every series along with the population, which mixes well where data are
weak. This is their complement, which mixes well where data are strong. The onset and duration of an
unforced series touch no data, so they are integrated out and then drawn afresh.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from inference.data import Data
from inference.parameters import (
    FORCING_TRAITS,
    GROUP_ONSET,
    TRAITS,
    Latent,
    Prior,
    named,
    trait_prior,
)

# Draws land on the far side of their conditional mean (Adler's overrelaxation), which doubles their stride.
OVERSHOOT = 0.9


class Randoms(NamedTuple):
    """The standard normal numbers that recentring uses."""

    latent: Latent
    spread: Float[Array, "3 population"]


def recentre(latent: Latent, forced: Bool[Array, " series"], randoms: Randoms, data: Data, prior: Prior) -> Latent:
    """Draw the means, the groups' onsets and the spreads, given the traits that the data depend on."""
    mean, sd = trait_prior(latent, data, prior)
    trait = mean + sd * latent.own
    held = data.real * (forced | ~np.isin(TRAITS, FORCING_TRAITS)[:, None])

    latent = _draw_means(latent, trait, held / sd**2, randoms.latent, data, prior)
    residual = trait - trait_prior(latent, data, prior)[0]
    spreads = [f"{name}_sd" for name in TRAITS]
    latent = _draw_spreads(latent, spreads, held.sum(1), (held * residual**2).sum(1), randoms, prior)
    if data.groups:
        latent = _draw_group_spread(latent, held[0], randoms, data, prior)
    own = residual / trait_prior(latent, data, prior)[1]
    return latent._replace(own=jnp.where(held > 0, own, randoms.latent.own))


def _draw_means(latent: Latent, trait: Array, weight: Array, normal: Latent, data: Data, prior: Prior) -> Latent:
    """Draw the means with the groups' onsets integrated out, then those onsets."""
    if data.groups:
        group_sd = jnp.exp(named(latent.population, prior)["group_onset_sd"])
        onset_weight = weight[0]
        shrink = 1 / (1 + group_sd**2 * _by_group(onset_weight, data))
        weight = weight.at[0].multiply(shrink[data.group])

    member = data.condition == np.arange(prior.conditions)[:, None]
    count = len(FORCING_TRAITS)

    def totals(x: Array) -> Array:
        return jnp.concatenate([(x[:count, None] * member).sum(-1).ravel(), x[count:].sum(-1)])

    rows = prior.index(*TRAITS)
    loc, scale, total = prior.loc[rows], prior.scale[rows], totals(weight)
    precision = prior.precision[np.ix_(rows, rows)] + jnp.diag(scale**2 * total)
    root = jnp.linalg.cholesky(precision)
    shock = (1 - OVERSHOOT**2) ** 0.5 * root @ normal.population[rows]
    pull = (1 + OVERSHOOT) * scale * (totals(weight * trait) - total * loc) + shock
    drawn = jax.scipy.linalg.cho_solve((root, True), pull) - OVERSHOOT * latent.population[rows]
    latent = latent._replace(population=latent.population.at[rows].set(drawn))
    if not data.groups:
        return latent
    centre = named(latent.population, prior)["onset"][data.condition]
    pull = group_sd * _by_group(onset_weight * (trait[0] - centre), data)
    onsets = shrink * pull + jnp.sqrt(shrink) * normal.group[GROUP_ONSET]
    return latent._replace(group=latent.group.at[GROUP_ONSET].set(onsets))


def _draw_spreads(
    latent: Latent, names: list[str], count: Array, squares: Array, randoms: Randoms, prior: Prior
) -> Latent:
    """Update log-normal spreads, each given `count` residuals with this sum of `squares`."""
    rows = prior.index(*names)
    loc, scale = prior.loc[rows], prior.scale[rows]

    def log_density(z: Array) -> Array:
        log_sd = loc + scale * z
        return -0.5 * z**2 - count * log_sd - 0.5 * squares * jnp.exp(-2 * log_sd)

    # The proposal overshoots a normal approximation of this density, and Metropolis makes up the difference.
    weight = 2 * count**2 / (count + 2)
    typical = 0.5 * jnp.log((squares + 1e-12) / (count + 1e-12))
    precision = 1 + weight * scale**2
    centre = weight * scale * (typical - loc) / precision
    old, normal = latent.population[rows], randoms.spread[:, rows]
    new = centre - OVERSHOOT * (old - centre) + jnp.sqrt((1 - OVERSHOOT**2) / precision) * normal[0]
    gain = log_density(new) - log_density(old) + 0.5 * precision * ((new - centre) ** 2 - (old - centre) ** 2)
    drawn = jnp.where(gain > -0.5 * (normal[1] ** 2 + normal[2] ** 2), new, old)
    return latent._replace(population=latent.population.at[rows].set(drawn))


def _draw_group_spread(latent: Latent, held: Array, randoms: Randoms, data: Data, prior: Prior) -> Latent:
    """Update the spread of the groups' onsets, holding those of the groups in which someone is forced."""
    matters = _by_group(held, data) > 0
    onsets = latent.group[GROUP_ONSET]
    shifts = jnp.exp(named(latent.population, prior)["group_onset_sd"]) * onsets
    latent = _draw_spreads(latent, ["group_onset_sd"], matters.sum(), (matters * shifts**2).sum(), randoms, prior)
    rescaled = shifts / jnp.exp(named(latent.population, prior)["group_onset_sd"])
    return latent._replace(group=latent.group.at[GROUP_ONSET].set(jnp.where(matters, rescaled, onsets)))


def _by_group(x: Float[Array, " series"], data: Data) -> Float[Array, " groups"]:
    return jax.ops.segment_sum(x, data.group, data.groups)
