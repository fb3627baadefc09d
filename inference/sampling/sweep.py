"""One sweep of the sampler, as pure functions of a chain's state."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, UInt32

from inference.model.data import Data, PerReport, PerSeries
from inference.model.defaults import Prior
from inference.model.equations import GROUP_WAVES
from inference.model.links import Scalar
from inference.sampling import centred, leaps, likelihood, metropolis, ratings, shared
from inference.sampling.likelihood import FREE, Gram
from inference.sampling.mixture import Mixture
from inference.sampling.moves import Plan
from inference.sampling.offset import mimicry
from inference.sampling.randomness import Dice, roll
from inference.sampling.shared import Information
from inference.sampling.state import State, people_of, population_of, strength_of

_ACCEPTED = 0.33  # The share of moves that the steps adapt to.


class Steps(NamedTuple):
    """The length of each move's steps."""

    local: Float[Any, " moves"]
    size: Float[Any, " moves"]
    centred: Float[Any, " layers"]


class Target(NamedTuple):
    """All that stays fixed while chains run."""

    data: Data
    prior: Prior
    plan: Plan
    mixture: Mixture
    information: Information


class Draw(NamedTuple):
    """A `State`, and what a sweep draws or learns on its way.

    Attributes:
        amplitudes: Less `equilibrium`. `p` and `kick` suppose that the series is forced, whatever the state says.
        log_ratio: The log density of each series' latent ratings if it is forced, less that if it is not.
        log_density: That density, either way.
        left_out: The log probability of each rating, given the other latent ratings of its series.
    """

    state: State
    amplitudes: dict[str, PerSeries]
    log_ratio: PerSeries
    log_density: PerSeries
    left_out: PerReport


class Chain(NamedTuple):
    """The last draw, the steps, the number of sweeps so far, and what the last one knew of the shared terms."""

    draw: Draw
    steps: Steps
    sweeps: Int[Any, ""]
    information: Information


def init(state: State, target: Target) -> Chain:
    """A chain that starts here."""
    counts = len(target.plan.local.moves.group), len(target.plan.size.group), len(centred.layers(*target[:2]))
    return Chain(blank_draw(state), Steps(*(np.full(count, 0.3) for count in counts)), np.int32(0), target.information)


def blank_draw(state: State) -> Draw:
    """This state, before a sweep has drawn anything."""
    zeros = np.zeros(len(state.forced))
    return Draw(state, dict.fromkeys((*FREE, "kick", "p"), zeros), zeros, zeros, np.zeros(state.latent.shape))


def advance(chain: Chain, seed: UInt32[Array, " 4"], count: int, rate: Scalar, target: Target) -> Chain:
    """Make `count` sweeps. The steps adapt at `rate`, which is 0 once draws are kept."""

    def sweep(turn: Array, chain: Chain) -> Chain:
        key = jax.random.wrap_key_data(seed.at[0].add(turn.astype(seed.dtype)), impl="rbg")
        return step(chain, roll(key, *_numbers_needed(chain, target)), rate, target)

    return jax.lax.fori_loop(0, count, sweep, chain)


def step(chain: Chain, dice: Dice, rate: Scalar, target: Target) -> Chain:
    """One sweep. docs/model.md lists its parts."""
    (data, prior, plan, mixture, _), steps = target, chain.steps

    def adapted(size: Array, accepted: Array) -> Array:
        return jnp.clip(size * jnp.exp(rate * (accepted - _ACCEPTED)), 1e-4, 3.0)

    state, information = shared.redraw(chain.draw.state, data, prior, dice)
    # They were drawn given who is forced, which a chain does not know before its first sweep.
    state = jax.tree.map(lambda a, b: a if a is b else jnp.where(chain.sweeps > 0, a, b), state, chain.draw.state)
    state, centred_rates = centred.recentre(state, steps.centred, data, prior, dice)

    mimic = mimicry(state.population, target.information, data, prior)
    state = leaps.leap(state, plan.leaps.of_sweep(chain.sweeps)[0], mixture, mimic, data, prior, dice)

    moves, turns = plan.local.of_sweep(chain.sweeps)
    state, grams, local_rates = metropolis.local_moves(
        state, moves, steps.local[turns], mixture, mimic, data, prior, dice
    )

    state, grams, size_rates = metropolis.size_moves(state, plan.size, steps.size, grams, data, prior, dice)

    # A leap or a fresh draw has no length, and the move that may take its place in the plan needs one.
    local_rates = jnp.where(moves.leap | (moves.redrawn.sum(1) > 0), _ACCEPTED, local_rates)
    steps = Steps(
        steps.local.at[turns].set(adapted(steps.local[turns], local_rates), unique_indices=True),
        adapted(steps.size, size_rates),
        adapted(steps.centred, centred_rates),
    )
    return Chain(_draw_people(state, grams, data, prior, dice), steps, chain.sweeps + 1, information)


def complete(state: State, seed: UInt32[Array, " 4"], data: Data, prior: Prior) -> Draw:
    """The last part of a sweep alone, for a state that another sampler found."""
    dice = roll(jax.random.wrap_key_data(seed, impl="rbg"), (2 + len(FREE)) * len(data.real), 3 * state.latent.size)
    grams = likelihood.grams(population_of(state.population, prior), state, data, prior)
    return _draw_people(state, grams, data, prior, dice)


def _draw_people(state: State, whole: tuple[Gram, ...], data: Data, prior: Prior, dice: Dice) -> Draw:
    """Who is forced and their amplitudes, and given those the latent ratings."""
    pop, series = population_of(state.population, prior), len(data.real)
    strength = strength_of(pop, state.groups, data, prior)
    grams, pivots = zip(*map(likelihood.integrate_free, whole), strict=True)
    fit = likelihood.fit_of(grams)
    ratio = fit.log_ratio(strength)
    gain, chance = likelihood.mixture(ratio, strength.probit, strength.allowed)
    forced, p = dice.uniform(series) < chance, fit.draw_p(strength, dice.normal(series))
    (kick,) = likelihood.draw_back([grams[-1].form[0]], [p], dice.normal(1, series))
    rows = [jnp.where(forced, *pair) for pair in zip(pivots[-1], pivots[0], strict=True)]
    free = likelihood.draw_back(rows, [forced * kick, forced * p], dice.normal(len(FREE), series))
    typical = likelihood.typical_amplitudes(state, data)
    amplitudes = {
        x: typical[x] + pop.spread(x) * drawn for x, drawn in zip((*FREE, "kick"), (*free, kick), strict=True)
    }
    amplitudes["p"] = p

    people = people_of(pop, state, data, prior, forced)
    state = state._replace(forced=forced)
    curve = likelihood.curve_of(pop, amplitudes, likelihood.curves_of(people, data), state, data)
    variances, uniform = likelihood.variances_of(pop, people, state, data), dice.uniform(2, *curve.shape)
    new, left_out = ratings.redraw(state, curve, pop, people, variances, data, uniform)
    return Draw(new, amplitudes, ratio, fit.unforced + gain, left_out)


def _numbers_needed(chain: Chain, target: Target) -> tuple[int, int]:
    """Enough normal and uniform numbers for a sweep."""
    state, groups = chain.draw.state, target.data.groups
    series, turns = len(state.forced), target.plan.local.turns.shape[1] + target.plan.leaps.turns.shape[1]
    moves = turns + len(chain.steps.size) + centred.ROUNDS + 4
    normals = (
        moves * (len(state.population) + groups + 3)
        + centred.ROUNDS * len(chain.steps.centred)
        + state.traits.size
        + len(state.shared)
    )
    uniforms = (
        moves * (groups + 3)
        + 2 * turns * len(target.mixture.weight)
        + centred.ROUNDS * len(chain.steps.centred)
        + (turns + 1) * (series + groups)
        + state.traits.size
    )
    return normals + GROUP_WAVES * groups + (2 + len(FREE)) * series, uniforms + 2 * state.latent.size
