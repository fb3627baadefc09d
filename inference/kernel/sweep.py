"""One sweep of the kernel, as pure `init` and `step` functions.

1. Metropolis moves of the shapes and the noise: each series on its own, then the population.
2. Metropolis moves of the prevalence and the amplitudes' priors, which reuse the work of step 1.
3. Draw who is forced. Given that: move the population's shapes with the amplitudes' means integrated
   out, then draw the traits' means and spreads, then the groups' drift.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, UInt32

from inference import likelihood
from inference.data import Data
from inference.gaussian import normal_cdf
from inference.kernel import metropolis, recentre
from inference.kernel.collapsed import run_collapsed
from inference.kernel.guides import Guide
from inference.kernel.metropolis import Scores, adapt, propose, run_moves
from inference.kernel.moves import Moves, Stages, choose_moves, fit_guides
from inference.kernel.shared_drift import CANDIDATES, draw_shared_drift
from inference.parameters import GROUP_DRIFT, Latent, Prior, Scalar, amplitudes, chance_probit, draw_latent
from inference.randomness import need, normals


class Target(NamedTuple):
    """All that chains share."""

    data: Data
    prior: Prior
    moves: Stages[Moves]
    guides: Stages[Guide]


class State(NamedTuple):
    """One chain. `log_steps` has an array for each of the `Stages`."""

    latent: Latent
    log_steps: list[Float[Any, "moves series"]]
    sweeps: Int[Any, ""]
    key: UInt32[Any, " 4"]


def build_target(
    data: Data, prior: Prior, rng: np.random.Generator, draws: Float[np.ndarray, "draws population"] | None = None
) -> Target:
    """The target, with guides that are fitted to earlier draws if there are any."""
    stages = choose_moves(data, prior)
    return Target(data.in_float32(), prior, stages, Stages(*(fit_guides(moves, draws, prior, rng) for moves in stages)))


def init(target: Target, rng: np.random.Generator) -> State:
    """Start from a draw of the prior, so that chains start apart."""
    log_steps = [np.full((len(moves.kind), len(target.data.real)), -1.0) for moves in target.moves]
    latent = draw_latent(rng, target.data, target.prior)
    return State(latent, log_steps, np.int64(0), rng.integers(2**32, size=4, dtype=np.uint32))


def step(state: State, rate: Scalar, target: Target) -> tuple[State, Latent]:
    """Returns the next state and a draw. The steps adapt at this `rate`, which is 0 wherever draws are kept."""
    data, prior = target.data, target.prior
    key, subkey = jax.random.split(jax.random.wrap_key_data(state.key, impl="rbg"))
    turns = [moves.cycle[state.sweeps % moves.cycle.shape[0]] for moves in target.moves]
    for_moves, for_means, for_indicators, for_recentring, for_drift = normals(
        subkey, _needs(state.latent, target.moves)
    )
    shape_moves, amplitude_moves, collapsed_moves = (
        propose(*stage) for stage in zip(target.moves, target.guides, turns, state.log_steps, for_moves, strict=True)
    )

    def rescore(grams: tuple[likelihood.Gram, ...], latent: Latent) -> Scores:
        found = likelihood.evidence(grams, amplitudes(latent, data, prior))
        return Scores(likelihood.mixture(found, chance_probit(latent, data, prior), prior.allowed)[0], found, ())

    def score(latent: Latent) -> Scores:
        grams = likelihood.grams(latent, data, prior)
        return rescore(grams, latent)._replace(grams=grams)

    latent, scores, shapes_accepted = run_moves(state.latent, _blank(data, prior), shape_moves, score, data, prior)
    grams = scores.grams
    drawn, scores, amplitudes_accepted = run_moves(
        latent, scores._replace(grams=()), amplitude_moves, lambda latent: rescore(grams, latent), data, prior
    )
    probit = chance_probit(drawn, data, prior)
    forced = normal_cdf(for_indicators) < likelihood.mixture(scores.evidence, probit, prior.allowed)[1]

    latent, collapsed_accepted = run_collapsed(drawn, grams, forced, collapsed_moves, for_means, data, prior)
    latent = recentre.recentre(latent, forced, for_recentring, data, prior)
    if data.groups:
        latent = draw_shared_drift(latent, forced, for_recentring.latent.group[GROUP_DRIFT], for_drift, data, prior)

    accepted = (shapes_accepted, amplitudes_accepted, collapsed_accepted[:, None])
    log_steps = [
        adapt(*stage, rate, data) for stage in zip(state.log_steps, target.moves, turns, accepted, strict=True)
    ]
    return State(latent, log_steps, state.sweeps + 1, jax.random.key_data(key)), drawn


def _blank(data: Data, prior: Prior) -> Scores:
    """Scores for a sweep's first move, a refresh, to fill in."""
    zeros = jnp.zeros_like(data.real)
    gram = likelihood.Gram(jnp.zeros((7, 7, *zeros.shape)), zeros)
    return Scores(zeros, likelihood.Evidence(zeros, zeros), (gram,) * (1 + prior.split))


def _needs(latent: Latent, stages: Stages[Moves]) -> tuple:
    """The shapes of all the normal numbers that a sweep uses. Only the first stage moves single series."""
    (population,), (_, groups), (traits, series) = (x.shape for x in latent)
    return (
        [
            metropolis.needs(stages.shapes, groups, traits, series),
            metropolis.needs(stages.amplitudes, groups),
            metropolis.needs(stages.collapsed),
        ],
        need(stages.collapsed.cycle.shape[1], population),
        need(series),
        recentre.Randoms(latent, need(3, population)),
        need(3, CANDIDATES),
    )
