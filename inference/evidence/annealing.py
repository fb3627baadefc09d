"""A bound on a Bayes factor that cannot be bridged, by annealed importance sampling (Neal, 2001).

Each chain of the model without forcing is given a forcing that grows from nothing, a little each sweep, while
everything else gives way. The weights' expectation is the Bayes factor. Their mean is no estimate to report, since it
mostly falls far short with a small standard error. Growing the prevalence would not serve: people then turn forced all
at once, and too late.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import brentq

from inference.evidence.factor import LARGEST, ONE_IN, BayesFactor
from inference.evidence.gains import Offer, Points, Weights
from inference.model.defaults import Prior
from inference.sampling.chains import Sweeps
from inference.sampling.workers import stacked

METHOD = "annealed importance sampling"
STEPS = 300
_GLIDE = 0.6  # The share of the steps in which a chain's own stir and speed of response become the forcing's.
_NEAR = 0.5  # Between two onsets, in standard numbers.
_STAKES = np.array([0.1, 0.4, 0.8])[:, None]


def log_weights(unforced: Sweeps, offer: Offer, apart: Offer, prior: Prior, rng: np.random.Generator) -> Weights:
    """One for each chain, which must have settled without forcing. The chains themselves stay as they are.

    Each is given a forcing from the `offer`. That replaces its own values of what `apart` was fitted to.
    """
    states = stacked([chain.state for chain in unforced.chains])
    own, rows = states.population.astype(float), offer.rows
    forcings, idle = offer.mixture.draw((len(own),), rng), own.copy()
    # The path holds these entries, so their standard numbers follow the prior.
    idle[:, rows] = offer.from_prior(own, prior, rng)
    paths = [_path(*ends, offer, apart, prior) for ends in zip(own, forcings, strict=True)]
    drawn = unforced.restricted(prior.allowed, states._replace(population=idle)).grow(paths)

    last = drawn.state.population[:, -1].astype(float)
    last[:, rows] = forcings[:, rows]
    grown = np.nan_to_num(drawn.grown.sum(1, dtype=float), nan=-np.inf)
    return (grown + offer.log_weight(last, prior) - apart.log_weight(own, prior))[:, None]


def _path(own: Points, forcing: Points, offer: Offer, apart: Offer, prior: Prior) -> list[Prior]:
    """From the model without forcing to the one with it. Each prior holds the offer's entries at its centre."""
    entries = np.arange(len(own))
    # A stir at another time has nothing to hand over, and a forcing that set out from there would grow in vain.
    far = np.isin(entries, prior.index("m_pop")) & (np.abs(own - forcing) > _NEAR)
    gliding = (own - forcing) * (np.isin(entries, apart.rows) & ~far)

    def at(point: Points, share: float) -> Prior:
        return replace(prior.holding(offer.rows, point), growth=1 - offer.asked * (1 - share))

    first = replace(at(own, 0.0), allowed=prior.allowed * (1 - offer.asked))
    return [first, *(at(forcing + gliding * max(1 - x / _GLIDE, 0), x) for x in np.linspace(0, 1, STEPS))]


def bound(log_weights: Weights) -> BayesFactor:
    """The largest factor that these independent weights rule out (Waudby-Smith and Ramdas, 2024).

    Stake a share of a fortune on each weight in turn, at odds that are fair if the factor is so large. By Ville's
    inequality such a fortune seldom grows `ONE_IN` times, however long one looks on.
    """

    def surplus(log_factor: float) -> float:
        fortunes = np.logaddexp(np.log(1 - _STAKES), np.log(_STAKES) + log_weights.ravel() - log_factor).sum(1)
        return float(np.logaddexp.reduce(fortunes)) - math.log(len(_STAKES) * ONE_IN)

    limit = math.log(LARGEST)
    if surplus(limit) >= 0:
        return BayesFactor(LARGEST, None, METHOD)
    return BayesFactor(math.exp(brentq(surplus, -limit, limit) if surplus(-limit) > 0 else -limit), None, METHOD)
