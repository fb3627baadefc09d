"""What the Bayes factor would be under other priors, found by reweighting the draws."""

import math

import numpy as np
from jaxtyping import Float
from scipy.special import logsumexp

from inference.evidence.factor import BayesFactor
from inference.model.defaults import Prior

# Each changes one prior: its name, then the shift of its mean and the factor on its spread, in its own spreads.
OTHER_PRIORS = {
    "forcing is expected to be half as strong": ("p_pop", 0.0, 0.5),
    "forcing is expected to be twice as strong": ("p_pop", 0.0, 2.0),
    "few people are expected to be forced": ("prevalence", -0.8, 0.8),
    "most people are expected to be forced": ("prevalence", 0.8, 0.8),
    "the onset is expected near the middle": ("m_pop", 0.0, 0.5),
    "more drift is expected": ("drift_share_pop", 1.0, 1.0),
}

Draws = Float[np.ndarray, "chain draw population"]


def under_other_priors(
    found: BayesFactor, forced: Draws, unforced: Draws, log_weight: Float[np.ndarray, "chain draw"], prior: Prior
) -> dict[str, BayesFactor]:
    """For each of `OTHER_PRIORS`. `unforced`, so weighted, are draws of the model without forcing."""
    result = {}
    for description, (name, shift, factor) in OTHER_PRIORS.items():
        new = _log_prior_ratio(forced, name, shift, factor, prior)
        change = logsumexp(new) - math.log(new.size)
        if name == "drift_share_pop":  # This prior also acts without forcing.
            change -= logsumexp(log_weight + _log_prior_ratio(unforced, name, shift, factor, prior)) - logsumexp(
                log_weight
            )
        ratio = 1.0 if name in prior.fixed else math.exp(change)
        result[description] = found.times(ratio)
    return result


def _log_prior_ratio(draws: Draws, name: str, shift: float, factor: float, prior: Prior) -> np.ndarray:
    rows = prior.index(name)
    standard, precision = draws[..., rows].astype(float), np.asarray(prior.precision)[np.ix_(rows, rows)]
    old, new = (np.einsum("...i,ij,...j", x, precision, x) for x in (standard, (standard - shift) / factor))
    return 0.5 * (old - new) - len(rows) * math.log(factor)
