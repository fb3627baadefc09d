"""All that follows from a draw: the population as users read it, each person's parameters, and new ratings."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from inference.evidence.savage_dickey import Terms, terms_of
from inference.model import equations
from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.links import normal_cdf
from inference.model.parameters import names
from inference.sampling import likelihood
from inference.sampling.paths import draw_level
from inference.sampling.randomness import Dice, roll
from inference.sampling.state import (
    Groups,
    State,
    people_of,
    plain_state,
    population_of,
    shared_layout,
    shared_spreads,
    strength_of,
)
from inference.sampling.sweep import Draw, blank_draw
from inference.sampling.workers import compiled, over_draws

HEADLINE = ("prevalence", "p_pop", "m_pop", "n_pop")


class Described(NamedTuple):
    """In unit time and unit scale.

    Attributes:
        shared, own_shifts: What the study and the person's group add to each rating, and their shifts so far.
        predicted: New latent ratings, with new drift and noise.
    """

    series: dict[str, PerSeries]
    shared: PerReport
    own_shifts: PerReport
    predicted: PerReport
    terms: Terms


def describe_population(states: State, data: Data, prior: Prior) -> dict[str, np.ndarray]:
    """For every draw of every chain, in unit time and unit scale. `variables.py` explains the names."""
    return over_draws(_populations, (states.population, states.groups, states.shared), data, prior, batch=500)


def describe(draws: Draw, data: Data, prior: Prior, rng: np.random.Generator) -> Described:
    """Every draw of every chain."""
    return _over(draws, False, data, prior, rng)


def from_prior(count: int, data: Data, prior: Prior, rng: np.random.Generator) -> tuple[dict, Described]:
    """One chain of draws from the prior: their population, and the rest."""
    blank = blank_draw(plain_state(prior.centre, data))
    draws = jax.tree.map(lambda x: np.broadcast_to(x, (1, count, *x.shape)), blank)
    population = rng.multivariate_normal(0 * prior.centre, np.linalg.inv(prior.precision), (1, count))
    traits, groups, shared = jax.tree.map(lambda x: rng.normal(size=x.shape), draws.state[1:4])
    states = draws.state._replace(population=population, traits=traits, groups=groups)
    states = states._replace(shared=shared * over_draws(_spreads, population, data, prior, batch=count))
    unobserved = replace(data, mask=np.zeros_like(data.mask))
    return describe_population(states, data, prior), _over(draws._replace(state=states), True, unobserved, prior, rng)


def watched(prior: Prior) -> list[str]:
    """The parameters whose convergence the result waits for."""
    if not prior.allowed.any():
        return ["noise_pop", "drift_share_pop", "relaxation_time_pop"]
    found = [name for name in HEADLINE if name.removesuffix("_pop") not in prior.known]
    if prior.conditions > 1:
        found += [f"{name.removesuffix('_pop')}_condition" for name in found]
    return found + [name for name in ("width", "damping_contrast") if name not in prior.fixed]


@jax.jit
def _spreads(populations: Array, data: Data, prior: Prior) -> Array:
    return jax.vmap(lambda x: shared_spreads(population_of(x, prior), data))(populations)


@jax.jit
def _populations(draws: tuple[Array, Groups, Array], data: Data, prior: Prior) -> dict[str, Array]:
    return jax.vmap(_population, (0, 0, 0, None, None))(*draws, data, prior)


def _population(standard: Array, groups: Groups, shared: Array, data: Data, prior: Prior) -> dict[str, Array]:
    pop = population_of(standard, prior)
    value = pop.value
    each = {name: value[f"{name}_pop"] for name in "pmn"}
    forced = jax.ops.segment_sum(data.real, data.condition, prior.conditions) / data.real.sum() * value["prevalence"]
    found = {name: value[name] for name in names("population") if name not in prior.fixed}
    found |= {name: shared[part][0] for name, part in shared_layout(data).items() if name.endswith("_pop")}
    # A condition speaks for the forcing in proportion to its forced people.
    found |= {f"{name}_pop": (forced / forced.sum() * x).sum() for name, x in each.items()}
    found["prevalence"] = (prior.allowed * forced).sum()
    found["p_sd"] = value["p_sd"] + value["p_variation"] * jnp.abs(found["p_pop"])
    if prior.smooth:
        found["width"] = value["width"]
    if prior.split:
        found["damping_forced"] = value["damping_pop"] * jnp.sqrt(value["damping_contrast"])
        found["damping_unforced"] = value["damping_pop"] / jnp.sqrt(value["damping_contrast"])
    if prior.conditions > 1:
        each["prevalence"] = prior.allowed * value["prevalence"]
        found |= {f"{name}_condition": x for name, x in each.items()}
    if data.groups:
        member = jnp.maximum(
            jax.ops.segment_max(jnp.arange(len(data.real)) * (data.real > 0), data.group, data.groups), 0
        )
        strength = strength_of(pop, groups, data, prior)
        found["prevalence_group"] = (strength.allowed * normal_cdf(strength.probit))[member]
        found["m_group"] = value["m_pop"][data.condition[member]] + value["group_onset_sd"] * groups.onset
    return found


def _over(draws: Draw, imagined: bool, data: Data, prior: Prior, rng: np.random.Generator) -> Described:
    seeds = rng.integers(2**32, size=(*draws.log_ratio.shape[:2], 4), dtype=np.uint32)
    return over_draws(_describe_all, (draws._replace(left_out=None), seeds), imagined, data, prior, batch=50)


@compiled
def _describe_all(draws: tuple[Draw, Array], imagined: bool, data: Data, prior: Prior) -> Described:
    def one(pair: tuple[Draw, Array]) -> Described:
        draw, cells = pair[0], data.mask.size
        dice = roll(
            jax.random.wrap_key_data(pair[1], impl="rbg"),
            4 * cells + draw.log_ratio.size * len(draw.amplitudes),
            3 * cells,
        )
        draw = jax.tree.map(lambda a, b: jnp.where(imagined, a, b), _imagine(draw, data, prior, dice), draw)
        return _describe(draw, data, prior, dice)

    return jax.lax.map(one, draws)


def _imagine(draw: Draw, data: Data, prior: Prior, dice: Dice) -> Draw:
    """Who is forced, their amplitudes and their shifts, from the prior given the rest."""
    state, series = draw.state, len(data.real)
    pop = population_of(state.population, prior)
    strength, typical = strength_of(pop, state.groups, data, prior), likelihood.typical_amplitudes(state, data)
    amplitudes = {
        name: typical[name] + pop.spread(name) * dice.normal(series) for name in draw.amplitudes if name != "p"
    }
    amplitudes["p"] = strength.mean + strength.sd * dice.normal(series)
    forced = dice.uniform(series) < strength.allowed * normal_cdf(strength.probit)
    shifted = data.later & (dice.uniform(*data.mask.shape) < pop.value["shift_chance"])
    return draw._replace(state=state._replace(forced=forced, shifted=shifted), amplitudes=amplitudes)


def _describe(draw: Draw, data: Data, prior: Prior, dice: Dice) -> Described:
    state, amplitudes, shape = draw.state, draw.amplitudes, data.mask.shape
    pop = population_of(state.population, prior)
    people, strength = people_of(pop, state, data, prior, state.forced), strength_of(pop, state.groups, data, prior)
    curves, variances = likelihood.curves_of(people, data), likelihood.variances_of(pop, people, state, data)
    curve = likelihood.curve_of(pop, amplitudes, curves, state, data)
    level = draw_level(state.latent - curve, variances, data, dice.normal(shape[0], 2, shape[1]))

    noise = people.noise
    wild = dice.uniform(*shape) < pop.value["wild_chance"]
    fresh = noise.drift * equations.wander(dice.normal(*shape), variances.memory)
    fresh += jnp.where(wild, noise.wild, noise.usual) * dice.normal(*shape)

    push = amplitudes["p"] * curves["p"] + amplitudes["kick"] * curves["kick"]
    series = people.shape._asdict() | amplitudes
    series |= {
        "equilibrium": likelihood.typical_amplitudes(state, data)["equilibrium"] + level[0],
        "forced": state.forced,
        "prob_forced": likelihood.mixture(draw.log_ratio, strength.probit, strength.allowed)[1],
        "displacement": -jnp.where(push.max(0) > -push.min(0), push.max(0), push.min(0)),
        "noise": noise.usual,
        "drift": noise.drift,
    }
    shared = jnp.broadcast_to(likelihood.shared_effects(pop, state, data), shape)
    return Described(series, shared, level - level[0], curve + level + fresh, terms_of(draw, data, prior))
