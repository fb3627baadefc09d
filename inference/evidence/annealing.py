"""A lower bound on a Bayes factor that is too large to bridge, by annealed importance sampling (Neal, 2001).

Each chain of the model without forcing is given a forcing from the proposal, which grows from nothing, a little each
sweep, while everything else gives way. The chains' mean weight is unbiased. By Markov's inequality, a twentieth of it
is then too high at most one time in twenty. That holds only because it is drawn once.
"""

import math
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Array, Float
from scipy.special import logsumexp

from inference.evidence.factor import LARGEST, BayesFactor
from inference.evidence.proposal import Proposal
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.parameters import PARAMETERS
from inference.sampling import likelihood
from inference.sampling.chains import Sweeps
from inference.sampling.state import State, population_of, strength_of
from inference.sampling.workers import compiled, over_draws, stacked

METHOD = "annealed importance sampling"
STEPS = 400
_ONE_IN = 20


def log_weights(
    sampler: Sweeps, proposal: Proposal, data: Data, prior: Prior, rng: np.random.Generator
) -> Float[np.ndarray, " chain"]:
    """One for each chain. The sampler must have settled in the model without forcing."""
    rows, p = proposal.rows, prior.index("p_pop")
    forcings = proposal.mixture.draw((len(sampler.chains),), rng)
    # A prior with no spread holds the forcing at its centre.
    centres, spread = np.tile(prior.centre, (len(forcings), STEPS + 1, 1)), prior.spread.copy()
    centres[..., rows] += (spread[rows] * forcings)[:, None]
    spread[rows], link = 0.0, PARAMETERS["p_pop"].link(prior.limits)
    centres[..., p] = link.inv(link(centres[..., p]) * np.linspace(0, 1, STEPS + 1)[:, None])
    held = replace(prior, spread=spread)

    unforced = stacked([stacked([chain.draw.state]) for chain in sampler.chains])
    states = sampler.anneal(held, centres[:, :-1]).state
    first = over_draws(_gains, (unforced, centres[:, :1], centres[:, :1]), data, held, batch=20)[0]
    later = over_draws(_gains, (states, centres[:, :-1], centres[:, 1:]), data, held, batch=20)[1]
    return np.nan_to_num(first[:, 0] + later.sum(1, dtype=float), nan=-np.inf) + proposal.log_weight(forcings)


def bound(log_weight: Float[np.ndarray, " chain"]) -> BayesFactor:
    """From `log_weights`."""
    found = logsumexp(log_weight) - math.log(len(log_weight) * _ONE_IN)
    return BayesFactor(math.exp(np.clip(found, -math.log(LARGEST), math.log(LARGEST))), None, METHOD)


@compiled
def _gains(draws: tuple[State, Array, Array], data: Data, prior: Prior) -> tuple[Array, Array]:
    """What the first forcing gains over none, and what the second gains over the first, given who is forced."""

    def gains(draw: tuple[State, Array, Array]) -> tuple[Array, Array]:
        state, *centres = draw
        pops = [population_of(state.population, replace(prior, centre=centre)) for centre in centres]
        fit = likelihood.fit_of(
            [likelihood.integrate_free(x)[0] for x in likelihood.grams(pops[0], state, data, prior)]
        )
        before, after = (strength_of(pop, state.groups, data, prior) for pop in pops)
        ratio = fit.log_ratio(before)
        over_none = likelihood.mixture(ratio, before.probit, before.allowed)[0]
        return over_none @ data.real, (state.forced * (fit.log_ratio(after) - ratio)) @ data.real

    return jax.lax.map(gains, draws)
