"""The Bayes factor by bridge sampling between the models with and without forcing (Meng and Wong, 1996).

The two share everything but the forcing. Give the model without it a forcing that does nothing, drawn from a
mixture fitted to the posterior, and both live on one space. Each draw's weight is the ratio of their densities.
"""

import math

import jax
import numpy as np
from jaxtyping import Float
from scipy.optimize import brentq
from scipy.special import expit

from inference import arviz_compat
from inference.evidence.factor import LARGEST, BayesFactor
from inference.evidence.proposal import Proposal
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.gain import log_gains, with_forcings
from inference.sampling.shared import Information
from inference.sampling.state import State

METHOD = "bridge sampling"
_DRAWS = 200  # A chain, from the posterior.
_TRIES = 3  # Forcings for each draw of the model without forcing.
_FEWEST_SHARED = 8  # Draws in which the two sides must overlap.
_LARGEST_ERROR = 0.5

Weights = Float[np.ndarray, "chain draw"]


def estimate(
    forced: State,
    unforced: State,
    proposal: Proposal,
    information: Information,
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
) -> BayesFactor | None:
    """From draws of both models, with the axes `(chain, draw, ...)`. The proposal must not be fitted to these."""
    chosen = np.unique(np.linspace(0, forced.population.shape[1] - 1, _DRAWS).astype(int))
    forced = jax.tree.map(lambda x: x[:, chosen], forced)
    chains, count = unforced.population.shape[:2]
    unforced = with_forcings(unforced, proposal.rows, proposal.mixture.draw((chains, count * _TRIES), rng))

    def log_weights(states: State, has_forcing: bool) -> Weights:
        forcings = states.population[..., proposal.rows].astype(float)
        return log_gains(states, has_forcing, information, data, prior) + proposal.log_weight(forcings)

    return combine(log_weights(forced, True), log_weights(unforced, False))


def combine(with_forcing: Weights, without: Weights) -> BayesFactor | None:
    """Solve the bridge's equation for log weights from each side. None where the sides hardly overlap."""
    balance = math.log(with_forcing.size / without.size)

    def shares(log_factor: float) -> tuple[Weights, Weights]:
        return expit(log_factor - balance - with_forcing), expit(without - log_factor + balance)

    def excess(log_factor: float) -> float:
        first, second = shares(log_factor)
        return float(first.sum() - second.sum())

    limit = math.log(LARGEST)
    if excess(-limit) < 0 < excess(limit):
        log_factor = brentq(excess, -limit, limit)
        sides = shares(log_factor)
        if sides[0].sum() >= _FEWEST_SHARED:
            error = math.sqrt(sum(x.var() / x.mean() ** 2 / float(arviz_compat.ess(x, "mean")) for x in sides))
            if error <= _LARGEST_ERROR:
                return BayesFactor(math.exp(log_factor), error * math.exp(log_factor), METHOD)
    return None
