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


def firmer_prior(run: Run, data: Data, prior: Prior) -> Prior | None:
    """One in which a forcing reaches most people, at about the time of the stir.

    None unless the run shows a stir, beside a forcing that is scattered or on which the chains stay apart.
    """
    if not (run.convergence.reached or run.iterations > _PATIENCE):
        return None
    population, limits = describe_population(run.draws.state, data, prior), prior.limits
    is_scattered = np.median(population["onset_sd"]) > limits.widest_spread / 2
    if not (is_stirred(population["stir_chance"]) and (is_scattered or run.convergence.max_rhat > APART)):
        return None
    near = np.median(population["m_pop"]) + limits.spacing * np.array([-1.0, 1.0])
    earliest, latest = near.clip(limits.earliest, limits.latest)
    spread, least = np.minimum(limits.spacing, limits.widest_spread / 2), ndtri(LEAST_PREVALENCE)
    return replace(
        prior, limits=limits._replace(earliest=earliest, latest=latest, widest_spread=spread, lowest_probit=least)
    )
