"""Weighs the model against the one without forcing, by whichever method the strength of the evidence allows."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eoc_jax.progress import Progress
from inference import arviz_compat
from inference.evidence import annealing, gains, savage_dickey
from inference.evidence.factor import FORCING_ABOVE, ONE_IN, BayesFactor
from inference.evidence.savage_dickey import Terms
from inference.evidence.sensitivity import Unforced
from inference.evidence.two_models import ROUNDS, TwoModels
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.sampling.chains import Sweeps
from inference.sampling.convergence import Run
from inference.sampling.state import State

_STAGE = "Weighing the model against one without forcing"
_MOST_ROUNDS = 25  # Those beyond `ROUNDS` are made only while the verdict is in doubt.
_MOST_ANNEALINGS = 12
_ENOUGH = 0.2  # A relative error.
_AMPLE = 100.0  # More draws would not change what so large a factor says.
_DECISIVE = 1000.0  # But a bound that reads as merely strong would belie an overwhelming effect.


class Evidence(NamedTuple):
    """The Bayes factor, draws of the model without forcing, and each condition's factor where there are several."""

    factor: BayesFactor
    unforced: Unforced
    conditions: list[BayesFactor]


def weigh(
    run: Run,
    terms: Terms,
    sweeps: Callable[[], Sweeps],
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
    progress: Progress,
    share: float = 1.0,
) -> Evidence:
    """Once, after sampling has stopped. `sweeps` gives chains that are tuned to the posterior, if they are needed.

    `share` is that of all possible onsets which the prior's window holds. The data chose it, so the factor pays for it.
    """
    states, sweeps, found = run.draws.state, functools.cache(sweeps), []
    for number, asked in enumerate(savage_dickey.questions(prior)):
        own = Terms(*(x[..., number] for x in terms))
        draws = float(arviz_compat.ess(states.population[..., prior.index("prevalence")] @ asked, "bulk"))
        factor, unforced, log_weight = savage_dickey.estimate(own, draws), states.population, own.log_term
        if factor.error is None and run.convergence.reached:
            progress(_STAGE, 0, 0)
            factor, unforced = against_unforced(states, asked, sweeps(), data, prior, rng, progress, share)
            log_weight = np.zeros(unforced.shape[:2])
        found.append((factor.times(share), unforced, log_weight))
    (factor, unforced, log_weight), *conditions = found
    return Evidence(factor, Unforced(unforced, log_weight), [factor for factor, *_ in conditions])


def against_unforced(
    states: State,
    asked: np.ndarray,
    sampler: Sweeps,
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
    progress: Progress,
    share: float = 1.0,
) -> tuple[BayesFactor, gains.Points]:
    """Sample the model in which these conditions are not forced. Also returns its draws of the population."""
    models = TwoModels(states, asked, sampler, data, prior, rng)
    bound, estimate = models.first_bound(), None
    annealed: list[gains.Weights] = []
    for rounds in range(_MOST_ROUNDS):
        in_reach = not annealed or share * math.exp(min(np.max(annealed), 50.0)) > ONE_IN * _DECISIVE
        if _is_enough((estimate or bound).times(share), rounds, in_reach):
            break
        progress(_STAGE, 0, 0)  # A chance for the caller to stop.
        estimate = models.bridged()
        if estimate is None and len(annealed) < _MOST_ANNEALINGS:
            annealed.append(models.annealed())
            bound = max(bound, annealing.bound(np.hstack(annealed)), key=lambda x: x.value)
    return estimate or bound, np.hstack(models.unforced_populations)


def _is_enough(factor: BayesFactor, rounds: int, in_reach: bool) -> bool:
    """`in_reach` is whether the weights so far could support a decisive bound."""
    if factor.error is None:
        return factor.value > (FORCING_ABOVE if rounds >= ROUNDS else _DECISIVE if in_reach else _AMPLE)
    error = factor.error / factor.value
    is_clear = abs(math.log(factor.value / FORCING_ABOVE)) > 2 * error
    return error <= _ENOUGH or (is_clear and (factor.value > _AMPLE or rounds >= ROUNDS))
