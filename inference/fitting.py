"""Samples one model, and weighs each of its pushes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np

from eoc_jax.progress import Progress
from inference import stirs
from inference.evidence import gains
from inference.evidence.weighing import Evidence, weigh
from inference.model.data import Data, Prepared
from inference.model.defaults import Prior
from inference.results.draws import Described, describe, describe_population, watched
from inference.sampling.chains import Sampler, Sweeps
from inference.sampling.convergence import Budget, Run, rounds
from inference.sampling.nuts import Nuts
from inference.sampling.sweep import Draw
from inference.sampling.workers import at_once

Out = TypeVar("Out")


class Weighed(NamedTuple):
    """The draws as one push sees them. The model without forcing has no `evidence`."""

    prior: Prior
    population: dict[str, np.ndarray]
    described: Described
    evidence: Evidence | None


class Fit(NamedTuple):
    """A run, and its pushes in order of onset."""

    run: Run
    pushes: list[Weighed]
    divergences: int = 0
    restarted: bool = False

    @property
    def place(self) -> int:
        """Of the push that moved the ratings furthest, on average over everyone."""
        each = (x.described.series for x in self.pushes)
        return int(np.argmax([abs(x["prob_forced"] * x["displacement"]).mean() for x in each]))

    @property
    def strongest(self) -> Weighed:
        """That push."""
        return self.pushes[self.place]


def fit_one(
    prepared: Prepared,
    prior: Prior,
    budget: Budget,
    for_chains: np.random.Generator,
    for_rest: np.random.Generator,
    devices: Sequence[jax.Device],
    progress: Progress,
    beside: Callable[[Prior], Out],
    heeds_stirs: bool,
) -> tuple[Fit, Out]:
    """The model with one push, or none. Also returns the result of `beside`, which runs while it compiles.

    If it `heeds_stirs`, it starts again without forcing where one would pass for a forcing.
    """
    data, forcing = prepared.data, prior.allowed.any()

    def before_sampling() -> Out:
        # Tracing goes in turn, and the sampler should not wait for a long trace: these are the shorter.
        done = beside(prior)
        if forcing:
            gains.compile_for(data, prior)
        return done

    def sweeps() -> Sweeps:
        if isinstance(sampler, Sweeps):
            return sampler
        (own := Sweeps(data, prior, budget.chains, for_rest, devices)).compile()
        own.learn(run.draws)
        return own

    sampler: Sampler = (
        Nuts(prepared, prior, budget.chains, for_chains, devices)
        if budget.kernel == "nuts"
        else Sweeps(data, prior, budget.chains, for_chains, devices)
    )
    progress("Compiling the sampler", 0, 0)
    _, done = at_once([sampler.compile, before_sampling], devices[0])
    for run in rounds(sampler, budget, watcher(data, prior), progress):
        if heeds_stirs and (alone := stirs.stir_alone(run, data, prior)):
            return fit_one(prepared, alone, budget, for_chains, for_rest, devices, progress, beside, False)
    return Fit(
        run, [weighed(run, sweeps, data, prior, for_rest, progress)], sampler.divergences, sampler.restarted
    ), done


def watcher(data: Data, prior: Prior) -> Callable[[Draw], dict[str, np.ndarray]]:
    """What must converge. With several pushes, they lie along a last axis."""

    def watch(kept: Draw) -> dict[str, np.ndarray]:
        each = zip(kept.each_push(prior), prior.each_push(), strict=True)
        populations = [describe_population(draws.state, data, own) for draws, own in each]
        return {name: np.stack([x[name] for x in populations], -1) for name in watched(prior)}

    return watch


def weighed(
    run: Run,
    sweeps: Callable[[], Sweeps],
    data: Data,
    prior: Prior,
    rng: np.random.Generator,
    progress: Progress,
    share: float = 1.0,
) -> Weighed:
    """For the push that the run's draws are seen from. `weigh` explains the arguments."""
    progress("Drawing each person's parameters", 0, 0)
    described = describe(run.draws, data, prior, rng)
    evidence = weigh(run, described.terms, sweeps, data, prior, rng, progress, share) if prior.allowed.any() else None
    return Weighed(prior, describe_population(run.draws.state, data, prior), described, evidence)
