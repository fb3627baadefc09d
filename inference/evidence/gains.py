"""Weighs draws of the models with and without a forcing against each other.

The two share everything but the forcing. Give each draw several forcings from a mixture that is fitted to the
posterior, its own among them if it has one, and both models live on one space. The ratio of their densities there is
the mean of those forcings' importance weights.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int
from scipy.special import logsumexp

from eoc_jax.xla import compiled
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling import cases, shared
from inference.sampling.mixture import Mixture, fit_mixture
from inference.sampling.state import Reading, State
from inference.sampling.turns import READING
from inference.sampling.workers import over_draws

METHOD = "importance sampling"
TRIES = 12
_COMMON = ("linger", "width", "p_variation", "p_sd", "p_effect", "probit_effect")

Points = Float[np.ndarray, "*draws population"]
Weights = Float[np.ndarray, "chain draw"]


class Offer(NamedTuple):
    """The forcings that are tried: the conditions in question, their entries of the population, and a mixture."""

    asked: Float[np.ndarray, " conditions"]
    rows: Int[np.ndarray, " size"]
    mixture: Mixture

    def log_weight(self, points: Points, prior: Prior) -> Float[np.ndarray, "*draws"]:
        """The log density of those entries under the prior, given the others, less that under the mixture."""
        precision = prior.precision[np.ix_(self.rows, self.rows)]
        pull = points @ prior.precision[:, self.rows]
        square = ((pull @ np.linalg.inv(precision)) * pull).sum(-1)
        return 0.5 * (np.linalg.slogdet(precision)[1] - square) - self.mixture.log_density(points)


def offer_of(draws: Points, asked: Float[np.ndarray, " conditions"], prior: Prior, rng: np.random.Generator) -> Offer:
    """From draws of the posterior."""
    own = [entries[np.resize(asked > 0, len(entries))] for entries in map(prior.free, READING)]
    rows = np.concatenate([*own, prior.free(*_COMMON * bool(asked.all()))])
    return Offer(asked, rows, fit_mixture(np.concatenate(draws), rows, np.linalg.inv(prior.precision), rng))


def log_weights(
    states: State, has_forcing: bool, offer: Offer, data: Data, prior: Prior, rng: np.random.Generator
) -> Weights:
    """The log of that ratio, for states with the axes `(chain, draw, ...)`."""
    own = states.population.astype(float)[..., None, :]
    tried = np.repeat(own, TRIES, axis=-2)
    tried[..., has_forcing:, offer.rows] = offer.mixture.draw(tried.shape[:-1], rng)[..., has_forcing:, offer.rows]
    without = prior.allowed * (1 - offer.asked)
    allowed = np.array([prior.allowed if has_forcing else without, without, *[prior.allowed] * TRIES])
    found = over_draws(_densities, (states, np.concatenate([own, own, tried], -2)), allowed, data, prior, batch=20)
    gains = np.nan_to_num(found[..., 2:] - found[..., 1:2].astype(float), nan=-np.inf)
    return logsumexp(gains + offer.log_weight(tried, prior), axis=-1) - np.log(TRIES)


@compiled
def _densities(
    draws: tuple[State, Array], allowed: Float[Array, "tries conditions"], data: Data, prior: Prior
) -> Float[Array, "draws tries"]:
    """The log density under each population, but for its prior. The first must be the state's own."""

    def of_draw(draw: tuple[State, Array]) -> Float[Array, " tries"]:
        state, now = draw[0], Reading(draw[0], data, prior)
        frames = shared.frames_of(now)
        stage = cases.stage_of(now, frames, shared.information_of(frames[0]))

        def step(own_answer: Array, turn: tuple) -> tuple[Array, Array]:
            first, point, allowed = turn
            new, each = Reading(state._replace(population=point), data, prior), now.of_series(allowed)
            found, answer = cases.weigh(new, each, stage, lambda answer: ~first * (answer - own_answer))
            own_answer = jnp.where(first, answer, own_answer)
            return own_answer, cases.log_density(found, new, each).sum() + shared.given_way(now, answer - own_answer)[1]

        return jax.lax.scan(step, jnp.zeros_like(state.shared), (jnp.arange(len(allowed)) == 0, draw[1], allowed))[1]

    return jax.lax.map(of_draw, draws)
