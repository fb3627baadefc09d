"""Where many people jump at one time, both up and down, it keeps a forcing from taking their other jumps.

The model gives a person one shift of their own. Real raters make more, and a stir uses that one up. A forcing in a
handful of people, or at times with nothing in common, then takes the rest, in several ways that mean nothing.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.results.draws import describe_population
from inference.results.pushes import is_stirred
from inference.sampling.convergence import APART, Run

LEAST_PREVALENCE = 0.5
_PATIENCE = 900  # Sweeps in which the chains may still come together.


def misleads(run: Run, data: Data, prior: Prior) -> bool:
    """Whether the run shows a stir, beside a forcing that is scattered or on which the chains stay apart."""
    if not (run.convergence.reached or run.iterations > _PATIENCE):
        return False
    population = describe_population(run.draws.state, data, prior)
    is_scattered = np.median(population["onset_sd"]) > prior.limits.widest_spread / 2
    return is_stirred(population["stir_chance"]) and bool(is_scattered or run.convergence.max_rhat > APART)


def beside_stir(prior: Prior) -> Prior:
    """The prior in which a forcing reaches many, and at about one time."""
    limits = prior.limits._replace(widest_spread=np.minimum(prior.limits.spacing, prior.limits.widest_spread / 2))
    if prior.conditions == 1:
        limits = limits._replace(lowest_probit=ndtri(LEAST_PREVALENCE))
    return replace(prior, limits=limits)
