"""How many pushes a study holds: all that the search proposes are fitted together, and the unproven ones dropped."""

import functools
import itertools
from collections.abc import Callable, Sequence
from numbers import Integral

import jax
import numpy as np

from eoc_jax.errors import InputError
from eoc_jax.progress import Progress
from inference.evidence import gains, savage_dickey
from inference.fitting import Fit, Weighed, watcher, weighed
from inference.model.data import Data, Prepared
from inference.model.defaults import Prior, Structure, build_prior
from inference.model.links import Limits
from inference.model.priors import Priors, Range, is_number
from inference.sampling.chains import Sweeps
from inference.sampling.convergence import ROUGH_RHAT_LIMIT, Budget, rounds
from inference.sampling.workers import at_once
from inference.search import several
from inference.search.several import LIMIT, Sighting
from inference.search.starts import from_proposals

MOST_PUSHES = 4  # By default.
_HOPELESS = 4.0  # A rough Bayes factor, below which a push is not waited for.
_PATIENCE = 4000  # Sweeps after which chains that are still apart give up the pushes that the search was unsure of.


def check_most(max_pushes: int) -> None:
    """Refuse what cannot be run."""
    if not (isinstance(max_pushes, Integral) and 1 <= max_pushes <= LIMIT):
        raise InputError(
            f"max_pushes is {max_pushes!r}. Give a whole number from 1 to {LIMIT}, or give the times as a schedule."
        )


def checked_windows(windows: Sequence[Range], prepared: Prepared, priors: Priors, prior: Prior) -> list[Range]:
    """The user's windows of onsets, in unit time."""
    if _has_one_push(priors, prior):
        raise InputError(
            "onset_windows cannot go with a schedule, a known onset or end, a prior for m or the duration, or a split "
            "damping, each of which describes one push. Keep one of them."
        )
    fits = len(windows) <= LIMIT and all(np.shape(x) == (2,) and all(map(is_number, x)) for x in windows)
    if not (fits and (np.diff(windows) > 0).all() and (np.diff(np.ravel(windows)) >= 0).all()):
        raise InputError(
            f"onset_windows is {windows!r}. Give up to {LIMIT} pairs of an earliest and a latest onset, in order and "
            "without overlap, such as [(5, 20), (20, 40)]."
        )
    return [(prepared.units.to_unit(low, "time"), prepared.units.to_unit(high, "time")) for low, high in windows]


def sought(priors: Priors, prior: Prior, kernel: str, max_pushes: int) -> int:
    """How many pushes are looked for; 0 where the options leave the one that they describe."""
    return 0 if _has_one_push(priors, prior) or kernel == "nuts" or not prior.allowed.any() else max_pushes


def look(prepared: Prepared, prior: Prior, most: int) -> Sighting:
    """Up to `most` pushes to weigh."""
    if prepared.study.schedule or prepared.data.delay.any() or not prior.allowed.any():
        return Sighting([])
    limits = (prior if most else build_prior(prepared, Priors(), Structure())).limits
    return several.propose(prepared.data, limits, prior.conditions, most)


def fit_several(
    seen: Sighting,
    data: Data,
    limits: Limits,
    prior_in: Callable[[Sequence[Range]], Prior],
    budget: Budget,
    rng: np.random.Generator,
    devices: Sequence[jax.Device],
    progress: Progress,
) -> Fit | None:
    """A fit in which every push is established given the rest, or that did not converge.

    None where no more is left than the model with one push covers, whose `limits` these are. `prior_in` gives the
    prior for some windows.
    """
    while several.needs_windows([x.shape for x in seen.proposals], limits):
        prior = prior_in(several.windows(seen.proposals, data, limits))
        fit, stays = _fit_together(seen, data, prior, limits, budget, rng, devices, progress)
        if all(stays):
            return fit
        seen = seen._replace(proposals=list(itertools.compress(seen.proposals, stays)))
    return None


def _fit_together(
    seen: Sighting,
    data: Data,
    prior: Prior,
    ordinary: Limits,
    budget: Budget,
    rng: np.random.Generator,
    devices: Sequence[jax.Device],
    progress: Progress,
) -> tuple[Fit | None, list[bool]]:
    """Also returns which pushes stay. It stops once one is hopeless, or a lone one fits the `ordinary` limits."""
    priors = prior.each_push()
    widths = np.array([x.limits.latest - x.limits.earliest for x in priors])
    shares, is_clear = widths / widths.sum(), [x.is_clear for x in seen.proposals]
    found = from_proposals(seen.proposals, data, prior)._replace(swing=seen.swing)
    sampler = Sweeps(data, prior, budget.chains, rng, devices, found)
    progress("Compiling the sampler", 0, 0)
    at_once([sampler.compile, functools.partial(gains.compile_for, data, prior)], devices[0])
    for run in rounds(sampler, budget, watcher(data, prior), progress):
        draws = run.draws.each_push(prior)
        rough = shares * [savage_dickey.at_most(x, data, own) for x, own in zip(draws, priors, strict=True)]
        if rough.min() < _HOPELESS:
            # One at a time, since two that do the same work each look idle beside the other.
            return None, (np.arange(len(rough)) != rough.argmin()).tolist()
        if not prior.others and _is_ordinary(watcher(data, prior)(run.draws), ordinary):
            return None, [False]
        if run.iterations > _PATIENCE and run.convergence.max_rhat > ROUGH_RHAT_LIMIT and not all(is_clear):
            return None, is_clear

    pushes: list[Weighed] = []
    for own, its, share in zip(priors, draws, shares, strict=True):
        push = weighed(run._replace(draws=its), lambda x=sampler: x, data, own, rng, progress, share)  # type: ignore[misc]
        if run.convergence.reached and not _is_established(push):
            return None, [x is not own for x in priors]
        # All see the same ratings, and these are most of the memory.
        grids = {x: getattr(pushes[0].described, x) for x in ("background", "predicted", "left_out") if pushes}
        pushes.append(push._replace(described=push.described._replace(**grids)))
        sampler = sampler.turned() if prior.others else sampler
    return Fit(run, pushes, restarted=sampler.restarted), [True] * len(pushes)


def _has_one_push(priors: Priors, prior: Prior) -> bool:
    return bool(prior.known or prior.split or priors.m or priors.duration)


def _is_ordinary(draws: dict[str, np.ndarray], limits: Limits) -> bool:
    """Whether over a quarter of the draws begin before the last report but one, and last for two reports."""
    onset, end = draws["m_pop"], draws["n_pop"]
    return bool(((onset < limits.latest - limits.spacing / 2) & (end - onset > 2 * limits.spacing)).mean() > 0.25)


def _is_established(push: Weighed) -> bool:
    return push.evidence is not None and push.evidence.factor.verdict == "forcing"
