"""One sweep of the kernel, as pure `init` and `step` functions.

1. Metropolis moves of the shapes and the noise: each series on its own, then the population.
2. Metropolis moves of the amplitudes' priors and the prevalence, which reuse the work of step 1.
3. Draw who is forced. Given that, draw the traits' means and spreads, and the groups' drift.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Float, Int

from inference import likelihood
from inference.data import Data
from inference.kernel import metropolis, recentre
from inference.kernel.metropolis import Scores, Walker, run_moves
from inference.kernel.moves import Moves, amplitude_moves, shape_moves
from inference.kernel.shared_drift import CANDIDATES, draw_shared_drift
from inference.parameters import (
    GROUP_DRIFT,
    Latent,
    Prior,
    Scalar,
    amplitudes,
    chance_probit,
    draw_latent,
)
from inference.randomness import need, normals

ARCHIVED = 256


class Target(NamedTuple):
    """All that chains share. `archive` holds earlier states of the population, for leaps."""

    data: Data
    prior: Prior
    shape_moves: Moves
    amplitude_moves: Moves
    archive: Float[Array, "archived population"]


class State(NamedTuple):
    """One chain."""

    latent: Latent
    shape_steps: Float[Array, "moves series"]
    amplitude_steps: Float[Array, "moves series"]
    count: Int[Array, ""]
    key: Array


class Tempo(NamedTuple):
    """How fast a sweep adapts its steps, and how far it and the next sweep allow forcing."""

    rate: Scalar
    allowed: Scalar
    allowed_next: Scalar


def build_target(data: Data, prior: Prior, rng: np.random.Generator) -> Target:
    """The target, with an archive of draws from the prior."""
    archive = rng.normal(size=(ARCHIVED, len(prior.loc)))
    return Target(data, prior, shape_moves(data, prior), amplitude_moves(data, prior), archive)  # type: ignore[arg-type]


def init(target: Target, rng: np.random.Generator) -> State:
    """Start from a draw of the prior, so that chains start apart."""
    shape, amplitude = (
        np.full((len(moves.scope), len(target.data.real)), -1.0)
        for moves in (target.shape_moves, target.amplitude_moves)
    )
    latent = draw_latent(rng, target.data, target.prior)
    return State(latent, shape, amplitude, np.int64(0), rng.integers(2**32, size=2, dtype=np.uint32))  # type: ignore[arg-type]


def step(state: State, tempo: Tempo, target: Target) -> tuple[State, tuple[Latent, Scalar]]:
    """Returns the next state, a draw, and that draw's log weight for annealing to `allowed_next`."""
    data, prior = target.data, replace(target.prior, allowed=target.prior.allowed * tempo.allowed)
    key, normal_key = jax.random.split(jax.random.wrap_key_data(state.key, impl="threefry2x32"))
    shape_turns, amplitude_turns = (
        moves.cycle[state.count % moves.cycle.shape[0]] for moves in (target.shape_moves, target.amplitude_moves)
    )
    for_shapes, for_amplitudes, for_indicators, for_recentring, for_drift = normals(
        normal_key, _needs(state.latent, len(shape_turns), len(amplitude_turns))
    )

    def score_given(grams: tuple[likelihood.Gram, ...], latent: Latent) -> Scores:
        found = likelihood.evidence(grams, amplitudes(latent, data, prior))
        return Scores(*likelihood.mixture(found, chance_probit(latent, data, prior), prior.allowed), found, ())

    def score(latent: Latent) -> Scores:
        grams = likelihood.grams(latent, data, prior)
        return score_given(grams, latent)._replace(grams=grams)

    shared = (target.archive, tempo.rate, data, prior)
    # The first shape move is a refresh, which fills these in.
    blank = _blank_scores(data, prior)
    shaped = run_moves(
        Walker(state.latent, blank, state.shape_steps),
        target.shape_moves,
        shape_turns,
        for_shapes,
        score,
        *shared,
    )
    latent, scores, amplitude_steps = run_moves(
        Walker(shaped.latent, shaped.scores._replace(grams=()), state.amplitude_steps),
        target.amplitude_moves,
        amplitude_turns,
        for_amplitudes,
        lambda latent: score_given(shaped.scores.grams, latent),
        *shared,
    )
    ahead, _ = likelihood.mixture(scores.evidence, chance_probit(latent, data, prior), tempo.allowed_next)
    log_weight = ((ahead - scores.log_likelihood) * data.real).sum()

    forced = ndtr(for_indicators) < scores.prob_forced
    moved = recentre.recentre(latent, forced, for_recentring, data, prior)
    if data.groups:
        moved = draw_shared_drift(moved, forced, for_recentring.latent.group[GROUP_DRIFT], for_drift, data, prior)
    return State(moved, shaped.log_step, amplitude_steps, state.count + 1, jax.random.key_data(key)), (
        latent,
        log_weight,
    )


def _blank_scores(data: Data, prior: Prior) -> Scores:
    zeros = jnp.zeros_like(data.real)
    gram = likelihood.Gram(jnp.zeros((7, 7, *zeros.shape)), zeros)
    return Scores(zeros, zeros, likelihood.Evidence(zeros, zeros), (gram,) * (1 + prior.split))


def _needs(latent: Latent, shape_turns: int, amplitude_turns: int) -> tuple:
    """The shapes of all the normal numbers that a sweep uses."""
    series = latent.own.shape[1]

    def for_moves(turns: int, own: tuple[int, ...]) -> metropolis.Randoms:
        shapes = Latent(need(turns, *latent.population.shape), need(turns, 1, latent.group.shape[1]), need(turns, *own))  # type: ignore[arg-type]
        return metropolis.Randoms(shapes, need(turns, series), need(turns, 2, series), need(turns, 3))  # type: ignore[arg-type]

    spread = need(recentre.SPREAD_TRIES, 3, *latent.population.shape)
    return (
        for_moves(shape_turns, latent.own.shape),
        for_moves(amplitude_turns, (1, 1)),
        need(series),
        recentre.Randoms(latent, spread),
        need(3, CANDIDATES),
    )
