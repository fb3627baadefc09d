"""The forcings that are offered to the model without any, to weigh the two models."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int
from scipy.special import logsumexp

from inference.model.defaults import Prior
from inference.model.parameters import FORCING
from inference.sampling.mixture import Mixture, fit_mixture
from inference.sampling.moves import MODE


class Proposal(NamedTuple):
    """A mixture over these entries of the population, and their covariance under the prior."""

    rows: Int[np.ndarray, " size"]
    mixture: Mixture
    covariance: Float[np.ndarray, "size size"]

    def log_weight(self, forcing: Float[np.ndarray, "... size"]) -> Float[np.ndarray, "..."]:
        """The log density of the prior less that of the mixture."""
        square = ((forcing @ np.linalg.inv(self.covariance)) * forcing).sum(-1)
        return -0.5 * (square + np.linalg.slogdet(self.covariance)[1]) - logsumexp(
            self.mixture.log_terms(forcing), axis=-1
        )


def fit_proposal(
    population: Float[np.ndarray, "chain draw population"], prior: Prior, rng: np.random.Generator
) -> Proposal:
    """From draws of the posterior."""
    rows = prior.free(*(row.name for row in FORCING if row.name in MODE))
    covariance = np.linalg.inv(prior.precision)[np.ix_(rows, rows)]
    return Proposal(rows, fit_mixture(population[..., rows], covariance, rng), covariance)
