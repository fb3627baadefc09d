"""The Bayes factor from the posterior alone, which serves where the evidence for forcing is weak."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import logsumexp

from eoc_jax.xla import compiled, stored
from inference import arviz_compat
from inference.evidence.factor import LARGEST, BayesFactor
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.cases import either
from inference.sampling.state import Reading
from inference.sampling.sweep import Draw
from inference.sampling.workers import over_draws

METHOD = "Savage-Dickey"
_LARGEST_ERROR = 0.15

_NODES = np.linspace(-4.5, 4.0, 35, dtype=np.float32)
_LOG_WEIGHTS = np.float32(-0.5 * _NODES**2 - logsumexp(-0.5 * _NODES**2))


class Terms(NamedTuple):
    """For each of the `questions`: one draw's log estimate of 1 / BF, and the most that it could have been."""

    log_term: Float[Any, "*draws questions"]
    log_most: Float[Any, "*draws questions"]


def questions(prior: Prior) -> Float[np.ndarray, "questions conditions"]:
    """Whose forcing is in question: anyone's and, where there are several conditions, each one's."""
    each = np.eye(prior.conditions, dtype=np.float32)
    return np.vstack([each.sum(0), *each]) if prior.conditions > 1 else each


def terms_of(draw: Draw, data: Data, prior: Prior) -> Terms:
    """The likelihood with none of those forced, over its integral along their prevalence, with all else held.

    The posterior mean of that ratio is 1 / BF.
    """
    rows, (point, log_ratio, _) = prior.index("prevalence"), draw.weighed
    precision, everyone = prior.precision[np.ix_(rows, rows)], jnp.ones_like(data.real)

    def along(asked: Float[Array, " conditions"]) -> Terms:
        # The prior on the line through this draw on which those prevalences move together.
        pull = precision @ asked
        nodes = _NODES / jnp.sqrt(pull @ asked) - (pull @ point[rows]) / (pull @ asked)
        points = point + nodes[:, None] * jnp.zeros_like(point).at[rows].set(asked)
        probits = stored(jax.vmap(lambda x: Reading(draw.state._replace(population=x), data, prior).probit())(points))
        parts = [stored(either(x, probits, everyone)[0]) for x in (log_ratio, -50 * everyone)]
        return Terms(*(-jax.nn.logsumexp(_LOG_WEIGHTS + x @ (data.real * asked[data.condition])) for x in parts))

    return jax.vmap(along)(jnp.asarray(questions(prior)))


def at_most(draws: Draw, data: Data, prior: Prior) -> float:
    """Roughly, the factor for anyone's forcing. A short run misses the largest terms, and so tends to overstate it."""
    log_term = over_draws(_terms, draws, data, prior, batch=100).log_term[..., 0].astype(float)
    return math.exp(min(math.log(log_term.size) - logsumexp(log_term), math.log(LARGEST)))


@compiled
def _terms(draws: Draw, data: Data, prior: Prior) -> Terms:
    return jax.lax.map(lambda x: terms_of(x, data, prior), draws)


def estimate(terms: Terms, effective_draws: float) -> BayesFactor:
    """Average one question's terms. Strong evidence rests on draws too rare to be met, and gives only a rough bound."""
    log_term = np.asarray(terms.log_term, float)
    log_mean = float(logsumexp(log_term) - math.log(log_term.size))
    relative = np.exp(log_term - log_mean)
    error = float(relative.std() / np.sqrt(arviz_compat.ess(relative, "mean")))
    # What the mean would gain from one independent draw of the largest term, had the chains missed it.
    unseen = float(np.exp(np.median(terms.log_most))) / effective_draws
    mean = math.exp(log_mean)
    if error <= _LARGEST_ERROR and mean >= unseen:
        return BayesFactor(1 / mean, error / mean, METHOD)
    return BayesFactor(1 / (mean * (1 + 2 * error) + unseen), None, METHOD)
