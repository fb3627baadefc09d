"""Moves of the population's shapes with the amplitudes' population means integrated out.

Those means are known far better given the shapes than on their own: a slower relaxation needs a
larger `p`, and a drop halfway looks like an early rise that ends halfway. Given who is forced they
are Gaussian, so each proposal comes with the means that suit it.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from inference import gaussian, likelihood
from inference.data import Data
from inference.kernel.metropolis import Proposals
from inference.likelihood import FREE, Gram
from inference.parameters import Latent, Prior, Scalar, amplitudes, dynamics, log_gap

MEANS = ("p", "level", "start", "swing", "slope")


class Collapsed(NamedTuple):
    """A state of the population, and its log likelihood with the `MEANS` integrated out."""

    population: Float[Array, " population"]
    log_evidence: Scalar


def run_collapsed(
    latent: Latent,
    grams: tuple[Gram, ...],
    forced: Bool[Array, " series"],
    proposals: Proposals,
    normal: Float[Array, "turns population"],
    data: Data,
    prior: Prior,
) -> tuple[Latent, Bool[Array, " turns"]]:
    """Make the proposed moves in order. Returns the new position, and which were accepted."""
    rows = prior.index(*MEANS)

    def collapse(latent: Latent, gram: Gram, normal: Array) -> Collapsed:
        log_evidence, means = _integrate_means(latent, gram, forced, normal[rows], data, prior)
        return Collapsed(latent.population.at[rows].set(means), log_evidence)

    def make(old: Collapsed, turn: tuple[Proposals, Array]) -> tuple[Collapsed, Array]:
        move, normal = turn
        population, prior_gain = move.population(old.population, prior)
        moved = latent._replace(population=population)
        new = collapse(moved, likelihood.gram(data, dynamics(moved, data, prior, forced)), normal)
        gain = new.log_evidence - old.log_evidence + prior_gain
        # The means are drawn as if their prior were normal, so its gap around p = 0 is made up for here.
        accepted = gain + log_gap(new.population, prior) - log_gap(old.population, prior) > move.log_uniform[0]
        return jax.tree.map(lambda a, b: jnp.where(accepted, a, b), new, old), accepted

    current = jax.tree.map(lambda a, b: jnp.where(forced, a, b), grams[-1], grams[0])
    start = Collapsed(latent.population, collapse(latent, current, normal[0]).log_evidence)
    end, accepted = jax.lax.scan(make, start, (proposals, normal))
    return latent._replace(population=end.population), accepted


def _integrate_means(
    latent: Latent, gram: Gram, forced: Array, normal: Float[Array, " means"], data: Data, prior: Prior
) -> tuple[Scalar, Float[Array, " means"]]:
    """The log likelihood with the means integrated out, and a draw of them."""
    present = jnp.where(np.isin(np.arange(7), (FREE, FREE + 1))[:, None], forced, 1.0)
    form = gram.form * present * present[:, None]
    # An amplitude is its population's mean plus a deviation, so the five columns with a mean appear twice.
    for axis in (0, 1):
        form = jnp.concatenate(
            [jax.lax.slice_in_dim(form, *ends, axis=axis) for ends in ((0, 6), (0, 5), (6, 7))], axis
        )
    sd = amplitudes(latent, data, prior).sd
    form, pivots = gaussian.eliminate(gaussian.with_prior(form, jnp.zeros_like(sd), sd), 6)
    constant = gram.constant + gaussian.log_integral(jnp.zeros_like(form), pivots, sd)
    member = (data.condition[:, None] == np.arange(prior.conditions)) * data.real[:, None]

    # From (level, start, swing, slope, p, data) of each condition to the standardised means and the data.
    rows = prior.index(*MEANS)
    count = len(rows)
    place = np.array([[*range(count - FREE, count), condition, count] for condition in range(prior.conditions)])
    standardise = jnp.diag(jnp.append(prior.scale[rows], 1.0)).at[:count, count].set(-prior.loc[rows])
    pooled = jnp.einsum("ijc,cia,cjb->ab", form @ member, standardise[place], standardise[place])
    precision = jax.scipy.linalg.block_diag(prior.precision[np.ix_(rows, rows)], jnp.ones((1, 1)))
    root = jnp.linalg.cholesky(pooled + precision, symmetrize_input=False)
    diagonal = jnp.diag(root)
    means = jax.scipy.linalg.solve_triangular(root[:count, :count], root[count, :count] + normal, lower=True, trans="T")
    return (constant * data.real).sum() - jnp.log(diagonal[:count]).sum() - 0.5 * diagonal[count] ** 2, means
