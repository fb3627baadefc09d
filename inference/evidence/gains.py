"""Weighs draws of the models with and without a forcing against each other.

The two share everything but the forcing. Give each draw several forcings from a mixture that is fitted to the
posterior, its own among them if it has one, and both models live on one space. The ratio of their densities there is
the mean of those forcings' importance weights. A few other parameters lie far apart in the two: a stir stands in for a
forcing that is taken away. Each model has its own values of those, and the other's come from a mixture too.
"""

from collections.abc import Sequence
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
from inference.sampling.frame import frames_of
from inference.sampling.mixture import Mixture, fit_mixture
from inference.sampling.state import Reading, State, plain_state
from inference.sampling.turns import READING
from inference.sampling.workers import over_draws

METHOD = "importance sampling"
TRIES = 12
_BATCH = 20
_COMMON = ("linger", "width", "p_variation", "kick_variation", "p_sd", "p_effect", "probit_effect")
_RESPONSE = ("relaxation_time_pop", "onset_sd")

Points = Float[np.ndarray, "*draws population"]
Weights = Float[np.ndarray, "chain draw"]


class Offer(NamedTuple):
    """What is tried: the conditions in question, their entries of the population, and a mixture."""

    asked: Float[np.ndarray, " conditions"]
    rows: Int[np.ndarray, " size"]
    mixture: Mixture

    def log_weight(self, points: Points, prior: Prior) -> Float[np.ndarray, "*draws"]:
        """The log density of those entries under the prior, given the others, less that under the mixture."""
        precision = prior.precision[np.ix_(self.rows, self.rows)]
        pull = points @ prior.precision[:, self.rows]
        square = ((pull @ np.linalg.inv(precision)) * pull).sum(-1)
        return 0.5 * (np.linalg.slogdet(precision)[1] - square) - self.mixture.log_density(points)

    def from_prior(self, points: Points, prior: Prior, rng: np.random.Generator) -> Float[np.ndarray, "*draws size"]:
        """Those entries drawn from their prior, given the others."""
        covariance = np.linalg.inv(prior.precision[np.ix_(self.rows, self.rows)])
        mean = points[..., self.rows] - points @ prior.precision[:, self.rows] @ covariance
        return mean + rng.normal(size=mean.shape) @ np.linalg.cholesky(covariance).T


def forcing_of(asked: Float[np.ndarray, " conditions"]) -> tuple[str, ...]:
    """The parameters that make up the forcing in question."""
    return READING + _COMMON * bool(asked.all())


def kept_apart(asked: Float[np.ndarray, " conditions"]) -> tuple[str, ...]:
    """The parameters that each model has its own values of."""
    return ("m_pop", "stir_chance", *_RESPONSE * bool(asked.all()))


def offer_of(
    draws: Points, names: Sequence[str], asked: Float[np.ndarray, " conditions"], prior: Prior, rng: np.random.Generator
) -> Offer:
    """For these parameters, in the `asked` conditions, from draws of either model."""
    parts = {name: prior.free(name) for name in names}
    rows = np.concatenate([x[np.resize(asked > 0, len(x))] if name in READING else x for name, x in parts.items()])
    return Offer(asked, rows, fit_mixture(np.concatenate(draws), rows, np.linalg.inv(prior.precision), rng))


def log_weights(
    states: State, has_forcing: bool, offer: Offer, apart: Offer, data: Data, prior: Prior, rng: np.random.Generator
) -> Weights:
    """The log of that ratio, for states with the axes `(chain, draw, ...)`. `apart` is fitted without forcing."""
    own = states.population.astype(float)[..., None, :]
    tried, unforced = np.repeat(own, TRIES, axis=-2), own.copy()
    tried[..., has_forcing:, offer.rows] = offer.mixture.draw(tried.shape[:-1], rng)[..., has_forcing:, offer.rows]
    if has_forcing:
        unforced[..., apart.rows] = apart.mixture.draw(own.shape[:-1], rng)[..., apart.rows]
    without = prior.allowed * (1 - offer.asked)
    allowed = np.array([prior.allowed if has_forcing else without, without, *[prior.allowed] * TRIES])
    points = np.concatenate([own, unforced, tried], -2)
    found = over_draws(_densities, (states, points), allowed, data, prior, batch=_BATCH)
    gains = np.nan_to_num(found[..., 2:] - found[..., 1:2].astype(float), nan=-np.inf)
    gains += offer.log_weight(tried, prior) - apart.log_weight(unforced, prior)
    return logsumexp(gains, axis=-1) - np.log(TRIES)


def compile_for(data: Data, prior: Prior) -> None:
    """Have the program of `log_weights` ready before there are draws."""
    points = np.zeros((2 + TRIES, len(prior.centre)))
    draws = jax.tree.map(lambda x: x[None, None], (plain_state(points[0], data, len(prior.others)), points))
    over_draws(_densities, draws, np.ones((len(points), prior.conditions)), data, prior, batch=_BATCH)


@compiled
def _densities(
    draws: tuple[State, Array], allowed: Float[Array, "tries conditions"], data: Data, prior: Prior
) -> Float[Array, "draws tries"]:
    """The log density under each population, but for its prior. The first must be the state's own."""

    def of_draw(draw: tuple[State, Array]) -> Float[Array, " tries"]:
        state, now = draw[0], Reading(draw[0], data, prior)
        frames = frames_of(now)
        stage = cases.stage_of(now, frames, frames[0].information())

        def step(own_push: Array, turn: tuple) -> tuple[Array, Array]:
            first, point, allowed = turn
            new, each = Reading(state._replace(population=point), data, prior), now.of_series(allowed)
            found, push, moved = cases.weigh(new, each, stage, lambda x: ~first * cases.answer_to(x - own_push, stage))
            density = cases.log_density(found, new, each).sum() + shared.given_way(now, moved)[1]
            return jnp.where(first, push, own_push), density

        return jax.lax.scan(step, jnp.zeros_like(stage.left[0]), (jnp.arange(len(allowed)) == 0, draw[1], allowed))[1]

    return jax.lax.map(of_draw, draws)
