"""The Bayes factor of a prevalence above 0 against a prevalence of 0, and how far it can be trusted."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from scipy.special import logsumexp, ndtri
from scipy.stats import qmc

from inference import arviz_compat
from inference.data import Data
from inference.gaussian import normal_cdf
from inference.likelihood import Evidence
from inference.parameters import Latent, Prior, chance_probit, gap

FORCING_ABOVE = 10.0
NO_FORCING_BELOW = 1 / 3

_NODES = np.linspace(-5.0, 4.0, 46)
_LOG_WEIGHTS = -0.5 * _NODES**2 - logsumexp(-0.5 * _NODES**2)


class Terms(NamedTuple):
    """One draw's log estimate of 1 / BF, and the most that any draw could have given in its place."""

    log_term: Float[Array, "..."]
    log_most: Float[Array, "..."]


@dataclass(frozen=True)
class BayesFactor:
    """An estimate with its Monte Carlo standard error or, where `error` is None, a lower bound."""

    value: float
    error: float | None
    method: str = "Savage-Dickey"

    @property
    def verdict(self) -> str:
        """What it says, if the chains have converged."""
        if self.value > FORCING_ABOVE:
            return "forcing"
        return "no forcing" if self.error is not None and self.value < NO_FORCING_BELOW else "inconclusive"


def savage_dickey_terms(found: Evidence, latent: Latent, data: Data, prior: Prior) -> Terms:
    """The likelihood with no one forced, over its integral along the prevalence, all else held.

    The posterior mean of that ratio is 1 / BF. With conditions, the integral runs along their mean.
    """
    rows = prior.index("chance")
    centred = latent.population[rows] - latent.population[rows].mean()
    mean_sd = 1 / jnp.sqrt(prior.precision[np.ix_(rows, rows)].sum())
    probits = jax.vmap(
        lambda node: chance_probit(
            latent._replace(population=latent.population.at[rows].set(centred + mean_sd * node)), data, prior
        )
    )(_NODES)
    log_ratio = (found.forced - found.unforced) * data.real
    top = jnp.maximum(log_ratio, 0.0)
    spared = normal_cdf(-probits)
    mixed = jnp.log(spared * jnp.exp(-top) + (1 - spared) * jnp.exp(log_ratio - top)) + top
    return Terms(
        *(-jax.nn.logsumexp(_LOG_WEIGHTS + (x * data.real).sum(1)) for x in (mixed, jnp.log(spared))),
    )


def bayes_factor(terms: Terms, effective_draws: float) -> BayesFactor:
    """Average the terms. Strong evidence rests on draws too rare to be met, and gives only a bound."""
    log_mean = float(logsumexp(terms.log_term) - math.log(terms.log_term.size))
    relative = np.exp(np.asarray(terms.log_term) - log_mean)
    error = float(relative.std() / np.sqrt(arviz_compat.ess(relative, "mean")))
    # What the mean would gain from one independent draw of the largest term, had the chains missed it.
    unseen = float(np.exp(np.median(terms.log_most))) / effective_draws
    mean = math.exp(log_mean)
    if error <= 0.3 and mean >= unseen / 5:
        return BayesFactor(1 / mean, error / mean)
    return BayesFactor(1 / (mean * (1 + 2 * error) + unseen), None)


# Each changes one prior: its name, then the shift of its mean and the factor on its spread, in its own spreads.
OTHER_PRIORS = {
    "forcing is expected to be half as strong": ("p", 0.0, 0.5),
    "forcing is expected to be twice as strong": ("p", 0.0, 2.0),
    "few people are expected to be forced": ("chance", -0.8, 0.8),
    "most people are expected to be forced": ("chance", 0.8, 0.8),
    "the onset is expected near the middle": ("onset", 0.0, 0.5),
    "more drift is expected": ("drift", 1.0, 1.0),
}


def under_other_priors(
    found: BayesFactor, terms: Terms, population: Float[np.ndarray, "chain draw population"], prior: Prior
) -> dict[str, BayesFactor]:
    """The Bayes factor under each of `OTHER_PRIORS`, by reweighting the draws."""
    result = {}
    for description, (name, shift, factor) in OTHER_PRIORS.items():
        rows = prior.index(name)
        z, precision = population[..., rows], np.asarray(prior.precision)[np.ix_(rows, rows)]
        old, new = (np.einsum("...i,ij,...j", x, precision, x) for x in (z, (z - shift) / factor))
        log_weight = 0.5 * (old - new) - len(rows) * math.log(factor)
        change = logsumexp(log_weight) - math.log(log_weight.size)
        if name == "drift":
            # This prior also acts without forcing, and the terms reweight the draws to that posterior.
            change -= logsumexp(log_weight + terms.log_term) - logsumexp(terms.log_term)
        if name == "p":
            change -= math.log(outside_gap(prior, factor) / outside_gap(prior))
        ratio = math.exp(change)
        result[description] = BayesFactor(found.value * ratio, found.error and found.error * ratio)
    return result


def outside_gap(prior: Prior, factor: float = 1.0) -> float:
    """The normaliser of the prior of `p`, with its spread multiplied by `factor`."""
    rows = prior.index("p")
    normal = ndtri(qmc.Halton(len(rows), scramble=False).random(4097)[1:])
    p = prior.loc[rows] + factor * prior.scale[rows] * (normal @ prior.root[np.ix_(rows, rows)].T)
    return float(gap(p, prior.smallest_p).prod(1).mean())
