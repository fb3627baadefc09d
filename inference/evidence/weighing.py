"""Weighs the model against the one without forcing, by whichever method the strength of the evidence allows."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from eoc_jax.progress import Progress
from inference import arviz_compat
from inference.evidence import annealing, bridge, gains, savage_dickey
from inference.evidence.factor import LARGEST, BayesFactor
from inference.evidence.savage_dickey import Terms
from inference.evidence.sensitivity import under_other_priors
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.chains import Sweeps
from inference.sampling.convergence import Run
from inference.sampling.state import State

_SETTLING = 60  # Sweeps in which the chains forget the forcing.
_ROUNDS, _DRAWS, _APART = 4, 40, 2  # Without forcing: the most rounds, a chain's draws in each, and sweeps between.
_ENOUGH = 0.2  # A relative error.


class Evidence(NamedTuple):
    """The Bayes factor, the same under other priors, and that of each condition where there are several."""

    factor: BayesFactor
    other_priors: dict[str, BayesFactor]
    conditions: list[BayesFactor]


def weigh(
    run: Run,
    terms: Terms,
    sweeps: Callable[[], Sweeps],
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
    progress: Progress,
) -> Evidence:
    """Once, after sampling has stopped. `sweeps` gives chains that are tuned to the posterior, if they are needed."""
    states, sweeps, found = run.draws.state, functools.cache(sweeps), []
    for number, asked in enumerate(savage_dickey.questions(prior)):
        own = Terms(*(x[..., number] for x in terms))
        draws = float(arviz_compat.ess(states.population[..., prior.index("prevalence")] @ asked, "bulk"))
        factor, unforced, log_weight = savage_dickey.estimate(own, draws), states.population, own.log_term
        if factor.error is None and run.convergence.reached:
            progress("Weighing the model against one without forcing", 0, 0)
            factor, unforced = against_unforced(states, asked, sweeps(), data, prior, rng)
            log_weight = np.zeros(unforced.shape[:2])
        found.append((factor, unforced, log_weight))
    (factor, unforced, log_weight), *conditions = found
    others = under_other_priors(factor, states.population, unforced, log_weight, prior)
    return Evidence(factor, others, [factor for factor, *_ in conditions])


def against_unforced(
    states: State, asked: np.ndarray, sampler: Sweeps, data: Data, prior: Prior, rng: np.random.Generator
) -> tuple[BayesFactor, gains.Points]:
    """Sample the model in which these conditions are not forced. Also returns its draws of the population."""
    # The offer is fitted to one half of each chain and tried on the other, or it would flatter the draws.
    count = states.population.shape[1]
    offer = gains.offer_of(states.population[:, : count // 2], asked, prior, rng)
    unforced = sampler.restricted(prior.allowed * (1 - asked), jax.tree.map(lambda x: x[:, -1], states))
    unforced.draw(1, _SETTLING)
    later = np.linspace(count // 2, count - 1, _ROUNDS * _DRAWS).astype(int)
    populations, without, with_forcing = [], [], np.empty((len(states.population), 0))
    for turn in range(_ROUNDS):
        drawn = unforced.draw(_DRAWS, _APART).state
        populations.append(drawn.population)
        without.append(gains.log_weights(drawn, False, offer, data, prior, rng))
        # A bound that was drawn until it pleased would guarantee nothing, so both come from the first round alone.
        if turn == 0 and (factor := bridge.bound(without[0], gains.METHOD)).value >= LARGEST:
            break
        forced = jax.tree.map(lambda x: x[:, later[turn::_ROUNDS]], states)  # noqa: B023
        with_forcing = np.hstack([with_forcing, gains.log_weights(forced, True, offer, data, prior, rng)])
        in_order = np.argsort(later.reshape(-1, _ROUNDS).T[: turn + 1], axis=None, kind="stable")
        factor = bridge.combine(with_forcing[:, in_order], np.hstack(without)) or factor
        if turn == 0 and factor.error is None:
            annealed = bridge.bound(annealing.log_weights(unforced, offer, data, prior, rng), annealing.METHOD)
            factor = max(factor, annealed, key=lambda bound: bound.value)
        if factor.value > bridge.BEYOND_DOUBT or (factor.error and factor.error <= _ENOUGH * factor.value):
            break
    return factor, np.hstack(populations)
