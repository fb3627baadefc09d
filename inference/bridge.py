"""The Bayes factor where evidence is too strong for Savage and Dickey: a ratio of two marginal likelihoods.

Each is found by bridge sampling (Meng and Wong, 1996) between the posterior and a guide fitted to it. The guide
covers the population. Groups and series are integrated out by importance sampling, each on its own.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, UInt32
from scipy.optimize import brentq
from scipy.special import expit, logsumexp
from scipy.stats import multivariate_normal

from inference import arviz_compat
from inference.data import Data
from inference.evidence import BayesFactor, outside_gap
from inference.kernel.guides import fit_guide
from inference.likelihood import log_likelihood
from inference.parameters import GROUP_DRIFT, GROUP_EFFECTS, Latent, Prior, gap, used_rows
from inference.randomness import need, normals
from inference.workers import compiled, joined, over_draws

METHOD = "bridge sampling"
LARGEST = 1e12
_DRAWS = 200  # On each side of a bridge.
_LEAST_OVERLAP = 8.0  # In draws.
_OWN_CANDIDATES, _GROUP_CANDIDATES = 32, 8


class Marginal(NamedTuple):
    """Three estimates of a log marginal likelihood.

    `bridged` is the best, with a standard `error` that is infinite where it cannot be trusted. The exponential of
    `forward` is unbiased, and so is that of minus `reverse`, however poor the guide.
    """

    bridged: float
    error: float
    forward: float
    reverse: float


class _GroupGuide(NamedTuple):
    """Independent normals for the groups' effects."""

    mean: Float[np.ndarray, "effects groups"]
    sd: Float[np.ndarray, "effects groups"]


def ratio(forced: Marginal, unforced: Marginal) -> BayesFactor:
    """An estimate or else a lower bound: an unbiased estimate is 20 times too large at most 1 time in 20."""
    log_value, error = forced.bridged - unforced.bridged, math.hypot(forced.error, unforced.error)
    if math.isfinite(error) and log_value < math.log(LARGEST):
        return BayesFactor(math.exp(log_value), math.exp(log_value) * error, METHOD)
    log_bound = log_value - 3 * error if math.isfinite(error) else forced.forward - unforced.reverse - math.log(20)
    return BayesFactor(0.0 if math.isnan(log_bound) else math.exp(min(log_bound, math.log(LARGEST))), None, METHOD)


def marginal_likelihood(draws: Latent, data: Data, prior: Prior, rng: np.random.Generator) -> Marginal:
    """From draws of this prior's posterior. Their first half fits the guides, and the second is bridged."""
    chains, count = draws.population.shape[:2]
    each, rows = min(count - count // 2, -(-_DRAWS // chains)), used_rows(data, prior, forcing=bool(prior.allowed))
    early = jax.tree.map(lambda x: np.concatenate(x[:, : count // 2]), draws)
    late = jax.tree.map(lambda x: x[:, np.linspace(count // 2, count - 1, each).astype(int)], draws)
    covariance = (prior.root @ prior.root.T)[np.ix_(rows, rows)]
    guide = fit_guide(early.population[:, rows], covariance, 3, len(rows), rng)
    groups = _fit_groups(early.group, data, prior)

    fresh = jax.tree.map(lambda x: rng.normal(size=x.shape), late)
    fresh.population[..., rows] = guide.draw((chains, each), rng)
    both = joined([fresh._replace(group=groups.mean + groups.sd * fresh.group), late])
    keys = rng.integers(2**32, size=(2 * chains, each, 4), dtype=np.uint32)
    log_weight = over_draws(_integrate_batch, (both, keys), groups, data.in_float32(), prior, batch=10)

    x = both.population[..., rows]
    log_weight = log_weight + multivariate_normal(cov=covariance).logpdf(x).reshape(x.shape[:2]) - guide.log_pdf(x)
    if prior.allowed:
        p = (prior.loc + prior.scale * both.population)[..., prior.index("p")]
        log_weight += np.log(gap(p, prior.smallest_p)).sum(-1) - math.log(outside_gap(prior))
    return _bridge(*np.split(np.nan_to_num(log_weight, nan=-1e9, neginf=-1e9), 2))


def _bridge(fresh: Float[np.ndarray, "chain draw"], sampled: Float[np.ndarray, "chain draw"]) -> Marginal:
    """From the log of the unnormalised posterior over the guide, at the guide's draws and at the posterior's."""
    forward, reverse = (sign * (logsumexp(sign * x) - math.log(x.size)) for sign, x in ((1, fresh), (-1, sampled)))
    low, high = min(fresh.min(), sampled.min()) - 50, max(fresh.max(), sampled.max()) + 50
    bridged = brentq(lambda z: expit(fresh - z).sum() - expit(z - sampled).sum(), low, high, maxiter=500)
    up, down = expit(fresh - bridged), expit(bridged - sampled)
    error = math.inf
    if up.sum() >= _LEAST_OVERLAP and arviz_compat.rhat(sampled) < 1.1:
        effective = min(float(arviz_compat.ess(down, "mean")), down.size)
        error = math.sqrt(up.var() / up.size + down.var() / effective) / up.mean()
    return Marginal(bridged, error, float(forward), float(reverse))


def _fit_groups(draws: Float[np.ndarray, "draws effects groups"], data: Data, prior: Prior) -> _GroupGuide:
    """An effect that touches no data keeps its prior."""
    informed = np.zeros((GROUP_EFFECTS, data.groups), bool)
    if data.groups:
        informed[slice(None) if prior.allowed else GROUP_DRIFT, np.unique(data.group)] = True
    return _GroupGuide(np.where(informed, draws.mean(0), 0.0), np.where(informed, draws.std(0) + 0.01, 1.0))


@compiled
def _integrate_batch(draws: tuple[Latent, Array], groups: _GroupGuide, data: Data, prior: Prior) -> Array:
    return jax.lax.map(lambda draw: _integrate(draw[0], draw[1], groups, data, prior), draws)


def _integrate(latent: Latent, key: UInt32[Array, " 4"], groups: _GroupGuide, data: Data, prior: Prior) -> Array:
    """The log of an unbiased likelihood of the population. The draw's groups and traits are among the candidates."""
    counts = (_GROUP_CANDIDATES, _OWN_CANDIDATES // 2) if data.groups else (1, _OWN_CANDIDATES)
    needs = need(counts[0], *latent.group.shape), need(counts[1], *latent.own.shape)
    normal, owns = normals(jax.random.wrap_key_data(key, impl="rbg"), needs)
    normal, owns = normal.at[0].set((latent.group - groups.mean) / groups.sd), owns.at[0].set(latent.own)
    effects = groups.mean + groups.sd * normal

    def score(index: Array) -> Array:
        group, own = jnp.divmod(index, counts[1])
        return log_likelihood(Latent(latent.population, effects[group], owns[own]), data, prior)

    scores = jax.lax.map(score, jnp.arange(math.prod(counts))).reshape(*counts, -1)
    series = _log_mean(jnp.where(jnp.isnan(scores), -jnp.inf, scores), axis=1)
    series = jnp.where(data.real > 0, series, 0.0)
    if not data.groups:
        return series.sum()
    prior_over_guide = (0.5 * (normal**2 - effects**2) + jnp.log(groups.sd)).sum(1)
    return _log_mean(jax.ops.segment_sum(series.T, data.group, data.groups).T + prior_over_guide, axis=0).sum()


def _log_mean(x: Array, axis: int) -> Array:
    return jax.nn.logsumexp(x, axis) - math.log(x.shape[axis])
