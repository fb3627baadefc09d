"""Weights for a Bayes factor that is too large to bridge, by annealed importance sampling (Neal, 2001).

Each chain of the model without forcing is given a forcing whose `p` grows from nearly nothing, a little each sweep,
while everything else gives way. The weights' expectation is the Bayes factor. Growing the prevalence would not serve:
people then turn forced all at once, and too late.
"""

import math
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy.special import ndtr

from eoc_jax.xla import compiled
from inference.evidence import bridge
from inference.evidence.factor import LARGEST, BayesFactor
from inference.evidence.gains import Offer, Weights
from inference.model import equations
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.parameters import PARAMETERS
from inference.sampling import curves
from inference.sampling.chains import Sweeps
from inference.sampling.residuals import filter_for
from inference.sampling.state import Reading, State
from inference.sampling.workers import over_draws, stacked

METHOD = "annealed importance sampling"
STEPS = 400
_FEWEST_RUNS = 16


def log_weights(
    unforced: Sweeps, offer: Offer, onset: Offer, data: Data, prior: Prior, rng: np.random.Generator
) -> Weights:
    """One for each chain, which must have settled without forcing. The chains themselves stay as they are.

    The forcing's onset replaces the one at which a chain had its stir, and `onset` is fitted to those.
    """
    forcings = offer.mixture.draw((len(unforced.chains),), rng)
    # A prior with no spread holds the forcing at its centre.
    spread, centres = prior.spread.copy(), np.tile(prior.centre, (len(forcings), STEPS + 1, 1))
    centres[..., offer.rows] += (spread * forcings)[:, None, offer.rows]
    spread[offer.rows] = 0.0
    held, growth = replace(prior, spread=spread), np.linspace(0.1 / STEPS, 1, STEPS + 1)[:, None]
    for name in ("p_pop", "p_effect"):
        rows, link = np.intersect1d(prior.index(name), offer.rows), PARAMETERS[name].link(prior.limits)
        centres[..., rows] = link.inv(link(centres[..., rows]) * growth)

    def weigh(states: State, centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return over_draws(_weigh, (states, centres), data, held, batch=50)

    none = stacked([stacked([chain.state]) for chain in unforced.chains])
    own = centres[:, :1].copy()
    own[..., onset.rows] = (prior.centre + prior.spread * none.population)[..., onset.rows]
    without, probit = weigh(none, np.stack([own, centres[:, :1]], 2))
    asked = offer.asked[data.condition] > 0
    first = none._replace(forced=np.where(asked, rng.random(none.forced.shape) < ndtr(probit[:, :, 1]), none.forced))
    first = first.with_own(p=np.where(asked, rng.normal(size=none.forced.shape), none.own["p"]))
    chains = unforced.restricted(prior.allowed, jax.tree.map(lambda x: x[:, 0], first))
    states = chains.under(lambda chain, turn: replace(held, centre=centres[chain, turn]), STEPS)

    densities = weigh(states, np.stack([np.concatenate([centres[:, :1], centres[:, :-1]], 1), centres], 2))[0]
    densities[:, 0, 0] = without[:, 0, 0]
    last = states.population[:, -1].astype(float)
    last[:, offer.rows] = forcings[:, offer.rows]
    gained = np.nan_to_num((densities[:, :, 1] - densities[:, :, 0]).sum((1, 2), dtype=float), nan=-np.inf)
    return (gained + offer.log_weight(last, prior))[:, None] - onset.log_weight(none.population, prior)


def improved(factor: BayesFactor, log_weights: Weights) -> BayesFactor:
    """The mean of all the weights so far, once enough of them share in it. Until then, the better bound.

    However long one looks on, a running mean passes a multiple of its expectation no more often than a single weight
    does (the maximal ergodic theorem). So the best of these bounds keeps the guarantee of one.
    """
    top = log_weights.max()
    weights = np.exp(log_weights - top)
    error = float(weights.std(ddof=1) / weights.mean()) / math.sqrt(weights.size)
    is_known = factor.error is not None or (weights.size >= _FEWEST_RUNS and error <= bridge.LARGEST_ERROR)
    if is_known and top < math.log(LARGEST):
        value = math.exp(top) * float(weights.mean())
        return BayesFactor(value, error * value, METHOD)
    return max(factor, bridge.bound(log_weights, METHOD), key=lambda bound: bound.value)


@compiled
def _weigh(draws: tuple[State, Array], data: Data, prior: Prior) -> tuple[Float[Array, "draws 2 series"], ...]:
    """Under each of two centres: each series' log density given all but its drift, and the probit of its chance."""

    def under(state: State, centre: Array) -> tuple[Array, Array]:
        now = Reading(state, data, replace(prior, centre=centre))
        shape = curves.shape_of(now, state.forced)
        free = curves.free_curves(shape, data)
        own = equations.weighted({name: now[name] for name in free}, free) - curves.person_level(now)
        left = state.latent - curves.expected(now) - own - curves.events_of(now, shape)
        return now.log_shift_odds() - 0.5 * (filter_for(now).whiten(left) ** 2).sum(0), now.probit()

    return jax.lax.map(lambda draw: jax.lax.map(lambda centre: under(draw[0], centre), draw[1]), draws)
