"""The Bayes factor from the weights of draws with and without forcing: by bridge sampling, or else as a bound."""

import math

from scipy.optimize import brentq
from scipy.special import expit, logsumexp

from inference import arviz_compat
from inference.evidence import gains
from inference.evidence.factor import LARGEST, ONE_IN, BayesFactor
from inference.evidence.gains import Weights

METHOD = "bridge sampling"
_FEWEST_SHARED = 8  # Draws in which the two sides must overlap.
_LARGEST_ERROR = 0.5


def bound(log_weights: Weights) -> BayesFactor:
    """From weights whose expectation is at most the factor. Markov's inequality says how seldom this is too high."""
    found = logsumexp(log_weights) - math.log(log_weights.size * ONE_IN)
    return BayesFactor(LARGEST if found >= math.log(LARGEST) else max(math.exp(found), 1 / LARGEST), None, gains.METHOD)


def combine(with_forcing: Weights, without: Weights) -> BayesFactor | None:
    """Solve Meng and Wong's equation for log weights from each side. None where the sides hardly overlap."""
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
