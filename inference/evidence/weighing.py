"""Weighs the model against the one without forcing, by whichever method the strength of the evidence allows."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from eoc_jax.progress import Progress
from inference import arviz_compat
from inference.evidence import annealing, bridge, savage_dickey
from inference.evidence.factor import BayesFactor
from inference.evidence.proposal import fit_proposal
from inference.evidence.savage_dickey import Terms
from inference.evidence.sensitivity import under_other_priors
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.chains import Sweeps
from inference.sampling.convergence import Run

_UNFORCED = {"burn_in": 120, "count": 100, "every": 2}


class Evidence(NamedTuple):
    """The Bayes factor, and the same under other priors."""

    factor: BayesFactor
    other_priors: dict[str, BayesFactor]


def weigh(
    run: Run,
    terms: Terms,
    sweeps: Callable[[], Sweeps],
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
    progress: Progress,
) -> Evidence:
    """Once, after sampling has stopped: a bound that was drawn until it pleased would guarantee nothing.

    `sweeps` gives chains that are tuned to the posterior, should they be needed.
    """
    states = run.draws.state
    draws = float(arviz_compat.ess(states.population[..., prior.index("prevalence")].mean(-1), "bulk"))
    factor, unforced, log_weight = savage_dickey.estimate(terms, draws), states, terms.log_term
    if factor.error is None and run.convergence.reached:
        progress("Weighing the model against one without forcing", 0, 0)
        sampler = sweeps()
        unforced = sampler.without_forcing(**_UNFORCED).state
        # The proposal is fitted to one half of each chain and tried on the other, or it would flatter the draws.
        half = states.population.shape[1] // 2
        proposal, later = (
            fit_proposal(states.population[:, :half], prior, rng),
            jax.tree.map(lambda x: x[:, half:], states),
        )
        bridged = bridge.estimate(later, unforced, proposal, sampler.information, data, prior, rng)
        factor = bridged or annealing.bound(annealing.log_weights(sampler, proposal, data, prior, rng))
        log_weight = np.zeros(unforced.population.shape[:2])
    return Evidence(factor, under_other_priors(factor, states.population, unforced.population, log_weight, prior))
