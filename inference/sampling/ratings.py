"""Draws each latent rating, whether it is wild, and whether the person has just shifted.

The three are drawn together, one slot after another, with the level and the drift integrated out (Gerlach, Carter
and Kohn, 2000). Drawn given the path instead, they would hold it in place.
"""

import jax
import jax.numpy as jnp
from jax.scipy.special import erfinv
from jaxtyping import Array, Float

from eoc_jax.xla import tight_scan
from inference.model.data import Data, PerReport
from inference.model.links import normal_cdf
from inference.sampling.kalman import Belief, Variances, future
from inference.sampling.state import People, Population, State

_TINY = 1e-35


def redraw(
    state: State,
    curve: PerReport,
    pop: Population,
    people: People,
    variances: Variances,
    data: Data,
    uniform: Float[Array, "2 slots series"],
) -> tuple[State, PerReport]:
    """Returns the new state, and the log probability of each rating given all the other latent ones."""
    wild, shift, shift_size = (pop.value[name] for name in ("wild_chance", "shift_chance", "shift_size"))
    # The four cases have the axes (shifted or not, wild or not, series).
    noises = jnp.stack([people.noise.usual, people.noise.wild]) ** 2
    shifts = jnp.stack([0 * shift_size, shift_size**2])[:, None, None]
    of_noise, log_odds = (jnp.stack([1 - wild, wild])[:, None], jnp.log(shift / (1 - shift)))

    def step(belief: Belief, slot: tuple) -> tuple[Belief, tuple[Array, ...]]:
        (information, evidence), below, above, memory, mask, later, (pick, place) = slot
        ahead = belief.advanced(shifts, memory, variances.drift)
        covariance, determinant = ahead.covariance.combined(information)
        pull = [given - part for given, part in zip(evidence, information.times(ahead.level, ahead.drift), strict=True)]
        moved = covariance.times(*pull)
        fit, mean, variance = (
            0.5 * (moved[0] * pull[0] + moved[1] * pull[1] - jnp.log(determinant)),
            ahead.level + ahead.drift + moved[0] + moved[1],
            jnp.maximum(covariance.level + 2 * covariance.both + covariance.drift, 0.0),
        )
        odds = jnp.clip(log_odds + fit[1] - fit[0], -40.0, 40.0)
        of_shift = jnp.where(later, jax.nn.sigmoid(jnp.stack([-odds, odds])), jnp.array([1.0, 0.0])[:, None, None])

        # The normal's lower tail is the precise one, so an interval above the mean is mirrored.
        sd = jnp.sqrt(variance + noises)
        sd = jnp.where(mean - below < above - mean, -sd, sd)
        ends = (below - mean) / sd, (above - mean) / sd
        start, stop = (normal_cdf(jnp.minimum(*ends)), normal_cdf(jnp.maximum(*ends)))
        weight = of_shift * of_noise * jnp.maximum(stop - start, _TINY)

        calm, total = weight[0, 0] + weight[0, 1], weight[0, 0] + weight[0, 1] + weight[1, 0] + weight[1, 1]
        shifted = later & (pick * total > calm)
        is_wild = mask & (pick * total > jnp.where(shifted, calm + weight[1, 0], weight[0, 0]))

        def chosen(x: Array) -> Array:
            x = jnp.where(shifted, x[1], x[0])
            return jnp.where(is_wild, x[-1], x[0])

        quantile = _normal_quantile(chosen(start) + place * (chosen(stop) - chosen(start)))
        drawn, shifted, is_wild = (jnp.clip(chosen(mean) + chosen(sd) * quantile, below, above), shifted, is_wild)
        belief = belief.advanced(jnp.where(shifted, shift_size**2, 0.0), memory, variances.drift)
        belief = belief.updated(drawn, jnp.where(is_wild, noises[1], noises[0]), mask)[0]
        return belief, (drawn, is_wild, shifted, total)

    later_on = future(state.latent - curve, variances, data.mask)
    bounds = data.below - curve, data.above - curve
    slots = later_on, *bounds, variances.memory, data.mask, data.later, uniform.swapaxes(0, 1)
    drawn, is_wild, shifted, chance = tight_scan(step, variances.first_belief(variances.drift), slots)[1]
    latent = jnp.clip(curve + drawn, data.below, data.above)
    return state._replace(latent=latent, wild=is_wild, shifted=shifted), jnp.log(jnp.maximum(chance, _TINY))


def _normal_quantile(p: Array) -> Array:
    """In single precision `erfinv` loses the far tail, so an asymptotic form takes over there."""
    twice = -2 * jnp.log(jnp.clip(p, _TINY, 1e-3))
    square = twice - jnp.log(2 * jnp.pi * twice)
    square = twice - jnp.log(2 * jnp.pi * (square + 2))
    return jnp.where(p < 1e-5, -jnp.sqrt(square), 2**0.5 * erfinv(jnp.minimum(2 * p - 1, 1 - 1e-7)))
