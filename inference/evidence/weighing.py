"""Weighs the model against the one without forcing, by whichever method the strength of the evidence allows."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from eoc_jax.progress import Progress
from inference import arviz_compat
from inference.evidence import annealing, bridge, gains, savage_dickey
from inference.evidence.factor import FORCING_ABOVE, LARGEST, BayesFactor
from inference.evidence.savage_dickey import Terms
from inference.evidence.sensitivity import under_other_priors
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.chains import Sweeps
from inference.sampling.convergence import Run
from inference.sampling.state import State

_SETTLING = 60  # Sweeps in which the chains forget the forcing.
_DRAWS, _APART = 40, 2  # A chain's draws of either model in each round, and the sweeps between them.
_ROUNDS, _MOST_ROUNDS = 5, 25  # The further ones are made only while the verdict is in doubt.
_MOST_ANNEALINGS = 12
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
    count, forcing, names = states.population.shape[1], gains.forcing_of(asked), gains.kept_apart(asked)
    earlier, last = states.population[:, : count // 2], jax.tree.map(lambda x: x[:, -1], states)
    offer = gains.offer_of(earlier, forcing + names, asked, prior, rng)
    forced, unforced = (sampler.restricted(prior.allowed * x, last) for x in (1, 1 - asked))
    unforced.draw(1, _SETTLING)
    settled = unforced.draw(_DRAWS, 1).state.population
    apart = gains.offer_of(settled, names, asked, prior, rng)
    later = np.linspace(count // 2, count - 1, _ROUNDS * _DRAWS).astype(int).reshape(-1, _ROUNDS).T

    @functools.cache
    def growing() -> tuple[gains.Offer, gains.Offer]:
        onset = gains.offer_of(settled, ["m_pop"], asked, prior, rng)
        return gains.offer_of(earlier, forcing, asked, prior, rng), onset

    populations, without, with_forcing, places = [], [], [], []
    grown: list[gains.Weights] = []
    for turn in range(_MOST_ROUNDS):
        drawn = unforced.draw(_DRAWS, _APART).state
        populations.append(drawn.population)
        without.append(gains.log_weights(drawn, False, offer, apart, data, prior, rng))
        if turn == 0 and (factor := bridge.bound(without[0], gains.METHOD)).value >= LARGEST:
            break
        if turn < _ROUNDS:
            places.append(later[turn])
            drawn = jax.tree.map(lambda x: x[:, places[-1]], states)
        else:
            places.append(count + turn * _DRAWS + np.arange(_DRAWS))
            drawn = forced.draw(_DRAWS, _APART).state
        with_forcing.append(gains.log_weights(drawn, True, offer, apart, data, prior, rng))
        in_order = np.hstack(with_forcing)[:, np.argsort(places, axis=None, kind="stable")]
        factor = bridge.combine(in_order, np.hstack(without)) or factor
        in_doubt = factor.error is not None or factor.value <= (FORCING_ABOVE if turn else bridge.BEYOND_DOUBT)
        if factor.method != bridge.METHOD and in_doubt and len(grown) < _MOST_ANNEALINGS:
            grown.append(annealing.log_weights(unforced, *growing(), data, prior, rng))
            factor = annealing.improved(factor, np.hstack(grown))
        if _is_enough(factor, turn + 1):
            break
    return factor, np.hstack(populations)


def _is_enough(factor: BayesFactor, rounds: int) -> bool:
    if factor.error is None:
        return factor.value > (FORCING_ABOVE if rounds >= _ROUNDS else bridge.BEYOND_DOUBT)
    error = factor.error / factor.value
    is_clear = abs(math.log(factor.value / FORCING_ABOVE)) > 2 * error
    return error <= _ENOUGH or factor.value > bridge.BEYOND_DOUBT or (is_clear and rounds >= _ROUNDS)
