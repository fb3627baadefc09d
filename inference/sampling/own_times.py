"""Sums each series' own onset and end out of its density, for a pseudo-marginal step (Andrieu and Roberts, 2009).

Where times are spread, ratings pin each person's to suit the present shape of the forcing, and hold a chain in that
shape. The sum is over a rank-1 lattice in the ranks of their priors, shifted so that it holds the series' own times.
Any of its points would give the same lattice, so drawing one of them afterwards leaves the posterior as it is.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from eoc_jax.xla import stored
from inference.model.data import PerSeries
from inference.model.links import normal_cdf
from inference.sampling import cases
from inference.sampling.cases import Cases
from inference.sampling.ratings import normal_quantile
from inference.sampling.residuals import Basis
from inference.sampling.state import Reading, kept

MOST_POINTS = 16
STRIDES = {"m": 1, "n": 19}  # The lattice's generator. No number of points shares a factor with it.
_POINTS_A_SPACING = 7  # For times with a standard deviation of one spacing.


def summed_out(
    now: Reading, bases: list[Basis], fewest: Int[Array, ""], gumbel: Float[Array, "points series"], blank: Cases
) -> tuple[PerSeries, tuple[dict[str, PerSeries], Cases]]:
    """The log of each series' mean density over the lattice, and a draw of its points with their cases."""
    own, allowed = {name: now.state.own[name] for name in STRIDES}, now.of_series(now.prior.allowed)
    ranks, count = stored(({name: normal_cdf(x) for name, x in own.items()}, _points(now, fewest)))
    weigh = cases.weigher(now, bases)

    def moved(name: str, point: Array) -> PerSeries:
        rank = (ranks[name] + point * STRIDES[name] % count / count) % 1
        return jnp.where(point == 0, own[name], normal_quantile(jnp.maximum(rank, 1e-7)))

    def step(point: Array, current: tuple) -> tuple:
        times = stored({name: moved(name, point) for name in STRIDES})
        new = Reading(now.state.with_own(**times), now.data, now.prior)
        found = weigh(new)
        density = cases.log_density(found, new, allowed)
        score = density + gumbel[point]
        better = stored((point == 0) | (score > current[1][0]))
        return jnp.logaddexp(current[0], density), kept(better, (score, times, found), current[1])

    never = jnp.full_like(allowed, -jnp.inf)
    total, (_, times, found) = jax.lax.fori_loop(0, count, step, (never, (never, own, blank)))
    return total - jnp.log(count), (times, found)


def _points(now: Reading, fewest: Int[Array, ""]) -> Int[Array, ""]:
    """As many as the spreads need. It may depend on the population, but not on the times that are summed out."""
    pop = now.pop
    is_seen = pop["n_pop"].min() < 1 + 2 * pop["end_sd"]
    spacings = jnp.maximum(pop.onset_spreads()[0], is_seen * pop["end_sd"]) / now.prior.limits.spacing
    return jnp.clip(jnp.round(_POINTS_A_SPACING * spacings).astype(fewest.dtype), fewest, MOST_POINTS)
