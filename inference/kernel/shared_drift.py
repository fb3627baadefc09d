"""A Gibbs step for the drift that each group shares, with the amplitudes integrated out."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from inference import gaussian
from inference.data import Data
from inference.gaussian import normal_cdf
from inference.likelihood import FREE, basis, by_block, drift_waves, join, kalman, side_by_side
from inference.parameters import DRIFT_WAVES, GROUP_DRIFT, Latent, Prior, amplitudes, dynamics

CANDIDATES = 8


def draw_shared_drift(
    latent: Latent,
    forced: Bool[Array, " series"],
    normal: Float[Array, "waves groups"],
    shocks: Float[Array, "3 candidates"],
    data: Data,
    prior: Prior,
) -> Latent:
    """Draw the size of the groups' drift with their waves integrated out, then the waves."""
    parts = []
    for block, own, part in by_block(data, dynamics(latent, data, prior, forced)):
        columns = basis(block, own)
        present = [*columns[:FREE], *(column * forced[part] for column in columns[FREE:])]
        stacked = side_by_side([*present, *drift_waves(block.time), block.value])
        parts.append(kalman(stacked, block, own)[0])
    mean, sd = amplitudes(latent, data, prior)
    form, _ = gaussian.eliminate(gaussian.with_prior(join(parts).form, mean, sd), len(mean))
    count = data.groups
    form = jax.ops.segment_sum(jnp.moveaxis(form * data.real, -1, 0), data.group, count)

    # Candidates scattered around a centre that is itself scattered around the current size are
    # exchangeable with it, so one of them may be picked in proportion to its density.
    (row,) = prior.index("group_drift_sd")
    reach = jnp.exp(shocks[2, 0] - 1) * (shocks[0] - shocks[0, 0])
    sizes = latent.population[row] + reach
    sd = jnp.repeat(jnp.exp(prior.loc[row] + prior.scale[row] * sizes), count) * jnp.ones((DRIFT_WAVES, 1))
    form = jnp.tile(jnp.moveaxis(form, 0, -1), CANDIDATES)
    form, rows = gaussian.eliminate(gaussian.with_prior(form, jnp.zeros_like(sd), sd), DRIFT_WAVES)
    density = gaussian.log_integral(form, rows, sd).reshape(CANDIDATES, count).sum(1) - 0.5 * sizes**2
    gumbel = -jnp.log(-jnp.log(normal_cdf(shocks[1])))
    pick = jnp.argmax(jnp.where(jnp.isnan(density), -jnp.inf, density + gumbel))

    waves = (gaussian.draw(rows, jnp.tile(normal, CANDIDATES)) / sd).reshape(DRIFT_WAVES, CANDIDATES, count)
    waves = jnp.where(jnp.isnan(density[pick]), latent.group[GROUP_DRIFT], waves[:, pick])
    return Latent(latent.population.at[row].set(sizes[pick]), latent.group.at[GROUP_DRIFT].set(waves), latent.own)
