"""Samples until the chains have converged and the Bayes factor is good enough for a verdict."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Literal, NamedTuple

import jax
import numpy as np

from eoc_jax.errors import InputError
from eoc_jax.progress import Progress, silent
from inference import arviz_compat, bridge, evidence
from inference.chains import BLOCK, Sweeps
from inference.convergence import Convergence, assess, rounds
from inference.data import Data
from inference.evidence import BayesFactor
from inference.individuals import Completed, complete_draws
from inference.nuts import Nuts
from inference.parameters import Latent, Prior
from inference.population import describe_population, watched
from inference.workers import joined

RETRIES = 3


class Budget(NamedTuple):
    """How to sample; `infer` explains each field."""

    kernel: Literal["sweep", "nuts"]
    chains: int
    draws: int
    max_draws: int


class Sampled(NamedTuple):
    """A finished run. `factor` is None for the model without forcing."""

    draws: Latent
    population: dict[str, np.ndarray]
    completed: Completed
    convergence: Convergence
    factor: BayesFactor | None
    iterations: int
    divergences: int


def sample(
    data: Data,
    prior: Prior,
    budget: Budget,
    rng: np.random.Generator,
    devices: Sequence[jax.Device],
    progress: Progress,
) -> Sampled:
    """Run the chains. Call it where float64 is enabled."""
    (for_chains, for_rest), unforced, factor, retries = rng.spawn(2), None, None, RETRIES
    sampler = (Sweeps if budget.kernel == "sweep" else Nuts)(data, prior, budget.chains, for_chains, devices)
    for kept in rounds(sampler, budget.draws, budget.max_draws, progress):
        population = describe_population(kept.draws, data, prior)
        convergence = assess({name: population[name] for name in watched(prior)})
        if not (convergence.reached or kept.last):
            continue
        progress("Drawing each person's parameters", 0, 0)
        completed = complete_draws(kept.draws, data, prior, for_rest)
        if not prior.allowed:
            break
        factor = evidence.bayes_factor(completed.terms, float(arviz_compat.ess(population["prevalence"], "bulk")))
        if factor.error is not None or not convergence.reached:
            break
        progress("Weighing the model against one without forcing", 0, 0)
        unforced = unforced or without_forcing(data, prior, for_rest, devices)
        bridged = bridge.ratio(bridge.marginal_likelihood(kept.draws, data, prior, for_rest), unforced)
        factor = bridged if bridged.error or bridged.value > factor.value else factor
        # A bound too weak for a verdict is worth a few more rounds.
        if factor.error or factor.verdict == "forcing" or (retries := retries - 1) < 0:
            break
    divergences = sampler.divergences if isinstance(sampler, Nuts) else 0
    return Sampled(kept.draws, population, completed, convergence, factor, kept.iterations, divergences)


def without_forcing(
    data: Data, prior: Prior, rng: np.random.Generator, devices: Sequence[jax.Device]
) -> bridge.Marginal:
    """The marginal likelihood of the model in which no one is forced, from chains of its own."""
    prior = replace(prior, allowed=np.float64(0))
    sampler = Sweeps(data, prior, 4, rng, devices)
    sampler.warm_up(silent)
    sampler.learn(sampler.draw(4 * BLOCK))
    return bridge.marginal_likelihood(joined([sampler.draw(4 * BLOCK) for _ in range(6)], axis=1), data, prior, rng)


def check_budget(budget: Budget, seed: int) -> None:
    """Refuse what cannot be run."""
    if budget.kernel not in ("sweep", "nuts"):
        raise InputError(f"kernel is {budget.kernel!r}. Choose 'sweep' or 'nuts'.")
    given = budget._asdict() | {"seed": seed}
    for name, least in {"chains": 2, "draws": 1, "max_draws": 1, "seed": 0}.items():
        if not isinstance(given[name], Integral) or given[name] < least:
            raise InputError(f"{name} is {given[name]!r}. Give a whole number of {least} or more.")
