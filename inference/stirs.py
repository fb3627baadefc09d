"""Where many people jump at one time, both up and down, it keeps a forcing from taking their other jumps.

The model gives a person one shift of their own. Real raters make more, and a stir uses that one up. A forcing in some
of the people, or at times with nothing in common, then gains evidence merely by freeing it.
"""

from dataclasses import replace

import numpy as np

from inference.model.data import Data
from inference.model.defaults import Prior
from inference.results.draws import describe_population
from inference.results.pushes import is_stirred
from inference.sampling.convergence import APART, Run

_PATIENCE = 900  # Sweeps in which the chains may still come together.


def stir_alone(run: Run, data: Data, prior: Prior) -> Prior | None:
    """The prior without forcing, about the time of the stir. None unless the run shows one that misleads it.

    That is a stir beside a forcing that is scattered in time, or that reaches a minority and keeps the chains apart.
    """
    if not (run.convergence.reached or run.iterations > _PATIENCE):
        return None
    population, limits = describe_population(run.draws.state, data, prior), prior.limits
    is_scattered = np.median(population["onset_sd"]) > limits.widest_spread / 2
    is_disputed = run.convergence.max_rhat > APART and np.median(population["prevalence"]) < 0.5
    if not (is_stirred(population["stir_chance"]) and (is_scattered or is_disputed)):
        return None
    near = np.median(population["m_pop"]) + limits.spacing * np.array([-1.0, 1.0])
    earliest, latest = near.clip(limits.earliest, limits.latest)
    return replace(prior, allowed=0 * prior.allowed, limits=limits._replace(earliest=earliest, latest=latest))
