"""Draws each series' free amplitudes, and then each latent rating and how wild it is."""

import math
from typing import Any

import jax.numpy as jnp
from jax.scipy.special import erfinv
from jaxtyping import Array, Bool

from eoc_jax.xla import stored
from inference.model import equations
from inference.model.data import Data, PerReport
from inference.model.distributions import wildness_given
from inference.model.equations import DEGREES_OF_FREEDOM
from inference.model.links import Values, normal_cdf
from inference.sampling import curves
from inference.sampling.randomness import Dice
from inference.sampling.residuals import FREE, Basis
from inference.sampling.state import Reading, State

TINY = 1e-35


def redraw(now: Reading, basis: Basis, dice: Dice) -> tuple[State, PerReport]:
    """The amplitudes and the noise are made up, and corrected by what they leave (Durbin and Koopman, 2002).

    Also returns each rating's error, over the scale of its noise.
    """
    state, data, noise = now.state, now.data, curves.noise_of(now)
    shape, grid = curves.shape_of(now, state.forced), data.mask.shape
    made_up = {name: dice.normal(grid[1]) for name in FREE}
    sd = stored(noise.report * jnp.sqrt(state.wildness))
    error = sd * dice.normal(*grid)
    drift = noise.drift * equations.wander(dice.normal(*grid), basis.filter.memory)
    amplitudes = stored({name: now.normal(name).spread * x for name, x in made_up.items()} | {"start": now["start"]})
    curve = equations.weighted(amplitudes, curves.free_curves(shape, data)) + curves.events_of(now, shape)
    residuals = basis.residuals((state.latent - curves.expected(now) - curve - drift - error)[:, None])

    own = {name: x - row[0] for (name, x), row in zip(made_up.items(), residuals[grid[0] :], strict=True)}
    course = stored(state.latent - error - sd**2 * basis.against_spikes(residuals[:, 0]))
    start, stop, sd = ranks_of(course, sd, data)
    latent = course + sd * normal_quantile(stored(start + dice.uniform(*grid) * (stop - start)))
    latent = stored(jnp.where(data.mask, jnp.clip(latent, data.below, data.above), 0.0))

    chi_squared, drawn = _chi_squared(DEGREES_OF_FREEDOM + 1, dice.normal(*grid), dice.log_uniform(*grid))
    error = stored(jnp.where(data.mask, (latent - course) / noise.report, 0.0))
    wildness = jnp.where(data.mask & drawn, wildness_given(error, chi_squared, dice.uniform(*grid)), state.wildness)
    return state._replace(latent=latent, wildness=wildness).with_own(**own), error


def censored(latent: PerReport, data: Data) -> tuple[Bool[Any, "slots series"], PerReport]:
    """Which latent ratings lie beyond an end of the scale, and by how much; 0 for the others. NumPy or JAX."""
    high, low, where = data.above == math.inf, data.below == -math.inf, latent.__array_namespace__().where
    return high ^ low, latent - where(high & ~low, data.below, where(low & ~high, data.above, latent))


def nearly_chi_squared(degrees: int, normal: Values) -> Values:
    """The cube of a normal number, as Wilson and Hilferty found."""
    centre = degrees / 2 - 1 / 3
    return 2 * centre * jnp.maximum(1 + normal / (9 * centre) ** 0.5, 1e-2) ** 3


def _chi_squared(degrees: int, normal: Values, log_uniform: Values) -> tuple[Values, Bool[Array, "..."]]:
    """One try of Marsaglia and Tsang's method, and whether it succeeded. Where it fails, an old value may stay."""
    centre, value = degrees / 2 - 1 / 3, nearly_chi_squared(degrees, normal)
    return value, log_uniform < 0.5 * normal**2 + centre - value / 2 + centre * jnp.log(value / (2 * centre))


def ranks_of(mean: PerReport, sd: PerReport, data: Data) -> tuple[PerReport, PerReport, PerReport]:
    """The ranks in this normal distribution that bound each latent rating, and `sd` with the sign that they suppose."""
    # The normal's lower tail is the precise one, so an interval above the mean is mirrored.
    sd = stored(jnp.where(mean - data.below < data.above - mean, -sd, sd))
    ends = (data.below - mean) / sd, (data.above - mean) / sd
    return *stored((normal_cdf(stored(jnp.minimum(*ends))), normal_cdf(stored(jnp.maximum(*ends))))), sd


def normal_quantile(p: Values) -> Values:
    """In single precision `erfinv` loses the far tail, so an asymptotic form takes over there."""
    twice = -2 * jnp.log(jnp.clip(p, TINY, 1e-3))
    square = twice - jnp.log(2 * jnp.pi * twice)
    square = twice - jnp.log(2 * jnp.pi * (square + 2))
    return jnp.where(p < 1e-5, -jnp.sqrt(square), 2**0.5 * erfinv(jnp.minimum(2 * p - 1, 1 - 1e-7)))
