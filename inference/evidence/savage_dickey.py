"""The Bayes factor from the posterior alone, which serves where the evidence for forcing is weak."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import logsumexp

from inference import arviz_compat
from inference.evidence.factor import BayesFactor
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.links import normal_cdf
from inference.sampling.likelihood import mixture
from inference.sampling.state import population_of, strength_of
from inference.sampling.sweep import Draw

METHOD = "Savage-Dickey"
_LARGEST_ERROR = 0.2

_NODES = np.linspace(-5.0, 4.0, 46)
_LOG_WEIGHTS = -0.5 * _NODES**2 - logsumexp(-0.5 * _NODES**2)


class Terms(NamedTuple):
    """One draw's log estimate of 1 / BF, and the most that any draw could have given in its place."""

    log_term: Float[Any, "..."]
    log_most: Float[Any, "..."]


def terms_of(draw: Draw, data: Data, prior: Prior) -> Terms:
    """The likelihood with no one forced, over its integral along the prevalence, all else held.

    The posterior mean of that ratio is 1 / BF. With conditions, the integral runs along their mean.
    """
    rows, population = prior.index("prevalence"), draw.state.population
    apart = population[rows] - population[rows].mean()
    mean_sd = 1 / jnp.sqrt(prior.precision[np.ix_(rows, rows)].sum())

    def probit_at(node: Array) -> Array:
        moved = population_of(population.at[rows].set(apart + mean_sd * node), prior)
        return strength_of(moved, draw.state.groups, data, prior).probit

    probits = jax.vmap(probit_at)(jnp.asarray(_NODES))
    parts = mixture(draw.log_ratio, probits, 1 + 0 * data.real)[0], jnp.log(normal_cdf(-probits))
    return Terms(*(-jax.nn.logsumexp(_LOG_WEIGHTS + (x * data.real).sum(1)) for x in parts))


def estimate(terms: Terms, effective_draws: float) -> BayesFactor:
    """Average the terms. Strong evidence rests on draws too rare to be met, and gives only a rough bound."""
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
