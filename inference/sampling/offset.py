"""Keeps the study's mean course in place while the forcing moves.

The shared terms can mimic much of a forcing, so given them it could hardly change. A move of the forcing therefore
takes its `offset` out of them. That is a shear, which keeps volume: a poor one slows a chain and cannot bias it.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax.scipy.linalg import solve
from jaxtyping import Array, Float

from eoc_jax.basis import Shape, forced_columns
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.shared import Information
from inference.sampling.state import Population, population_of, shared_layout, shared_spreads


class Mimicry(NamedTuple):
    """The shared terms that best mimic a unit at each item, and when and in which conditions the items are met."""

    terms: Float[Array, "shared items"]
    time: Float[Array, "items 1"]
    share: Float[Array, " conditions"]


def mimicry(population: Float[Array, " population"], information: Information, data: Data, prior: Prior) -> Mimicry:
    """It depends on the spreads of the shared terms, so those must stay as they are while it is used."""
    layout, spreads = shared_layout(data), shared_spreads(population_of(population, prior), data)[:, None]
    scaled, eye = information * spreads, jnp.eye(len(spreads))
    terms = spreads * solve(scaled * spreads.T + eye, scaled[:, layout["item"]], assume_a="pos")
    time = (data.item.T @ (data.time @ data.real)) / (data.item.sum(0) * data.real.sum())
    share = (data.condition == jnp.arange(prior.conditions)[:, None]) @ data.real / data.real.sum()
    return Mimicry(jnp.nan_to_num(terms), time[:, None], share)


def offset(pop: Population, found: Mimicry, prior: Prior) -> Float[Array, " shared"]:
    """The shared terms that best mimic what this population's forcing does to the mean rating."""
    value, one = pop.value, jnp.ones(prior.conditions)
    shape = Shape(one, one, 1 / value["relaxation_time_pop"], value["m_pop"], value["n_pop"])
    drop = forced_columns(found.time, shape, value["width"] if prior.smooth else 0.0)[0]
    return (found.terms * (drop * found.share * prior.allowed * value["prevalence"] * value["p_pop"]).sum(1)).sum(1)
