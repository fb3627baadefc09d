"""Leaps of the forcing to a rival reading of the data.

People adapt to a reading in two ways. Where it lacks an onset or an end, they have shifts of their own there. And
their own onset and end fall on whichever side of a report suits them. All would have to change at once, so a leap
sums over both, for each person, and then draws them anew.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtri
from jaxtyping import Array, Bool, Float

from eoc_jax.xla import stored
from inference.model.data import Data
from inference.model.defaults import Prior
from inference.model.links import normal_cdf
from inference.model.parameters import TRAITS
from inference.sampling import likelihood
from inference.sampling.likelihood import Gram
from inference.sampling.mixture import Mixture
from inference.sampling.moves import Move
from inference.sampling.offset import Mimicry, offset
from inference.sampling.proposals import propose, shocks_for
from inference.sampling.randomness import Dice
from inference.sampling.state import State, habits_of, log_context, people_of, population_of, strength_of

EDGES = 4  # The onset and the end, before and after.
TIMINGS = 5
_ZOOM = 0.5
_TIMED = np.array([TRAITS.index(name) for name in ("m", "n")], np.int32)
_LATTICE = np.float32(np.arange(TIMINGS)[:, None, None] * np.array([[1], [2]]) % TIMINGS / TIMINGS)

Edges = Bool[Array, "edges slots series"]
Orbit = Float[Array, "timings 2 series"]


def leap(state: State, moves: Move, mixture: Mixture, mimicry: Mimicry, data: Data, prior: Prior, dice: Dice) -> State:
    """Try each of these moves, unless this is the model without forcing."""

    def step(turn: Array, old: State) -> State:
        move, shocks, threshold, pick = jax.tree.map(lambda x: x[turn], turns)
        population, correction = propose(old.population, move, _ZOOM, shocks, mixture, mimicry.time, prior)
        both = {"population": jnp.stack([old.population, population])}
        offsets = jax.vmap(lambda x: offset(population_of(x, prior), mimicry, prior))(both["population"])
        both["shared"] = old.shared + (offsets[0] - offsets)
        edges, orbit = edges_of(both["population"], old, data, prior), orbit_of(old)
        cleared = old._replace(shifted=old.shifted & ~edges.any(0))
        habits = habits_of(cleared, data)

        def weigh(changes: dict) -> tuple[Array, Array]:
            reading = cleared._replace(**changes)
            return stored((log_cases(reading, edges, orbit, data, prior), log_context(reading, habits, data, prior)))

        cases, context = jax.lax.map(weigh, both)
        top = cases.max(1)
        running = stored(jnp.exp(cases - top[:, None]))
        density = top + jnp.log(running.sum(1))
        accepted = ((density[1] - density[0]) * data.real).sum() + (context[1] - context[0]) + correction > threshold

        kept, running = jax.tree.map(lambda x: x[accepted.astype(int)], (both, running))
        running = jnp.tri(len(running)) @ running
        shifts, timing = jnp.divmod((running[:-1] < pick * running[-1]).sum(0), TIMINGS)
        on = (shifts >> jnp.arange(EDGES)[:, None]) % 2 > 0
        timed = (orbit * (timing == jnp.arange(TIMINGS)[:, None, None])).sum(0)
        kept["traits"] = old.traits.at[_TIMED].set(timed, unique_indices=True)
        return old._replace(**kept, shifted=cleared.shifted | (edges & on[:, None]).any(0))

    most = len(moves.mixture)
    turns = moves, shocks_for(most, mixture, prior, dice), dice.log_uniform(most), dice.uniform(most, len(data.real))
    return jax.lax.fori_loop(0, most * (prior.allowed.max() > 0), step, state)


def edges_of(populations: Float[Array, "readings population"], state: State, data: Data, prior: Prior) -> Edges:
    """Each series' first report after its typical onset and end, under each population. No cell is named twice."""
    typical = state._replace(traits=0 * state.traits)
    shape = jax.vmap(lambda x: people_of(population_of(x, prior), typical, data, prior, False).shape)(populations)
    times = stored(jnp.concatenate([shape.m, shape.n]))[:, None]
    edges = stored(data.later & (data.time - data.gap <= times) & (times < data.time))
    return stored(jnp.stack([edge & ~edges[:number].any(0) for number, edge in enumerate(edges)]))


def orbit_of(state: State) -> Orbit:
    """Each person's standardised onset and end, and others spread evenly over their prior.

    They form a lattice of ranks that is the same from each of its points, so that a sum over it is exact.
    """
    own = state.traits[_TIMED]
    ranks = jnp.clip((normal_cdf(own) + _LATTICE) % 1, 1e-7, 1 - 1e-7)
    return stored(ndtri(ranks).at[0].set(own))


def log_cases(state: State, edges: Edges, orbit: Orbit, data: Data, prior: Prior) -> Float[Array, "cases series"]:
    """Each series' log density for every set of shifts at the edges and, within that, every timing."""
    pop = population_of(state.population, prior)
    shape = jax.vmap(
        lambda x: people_of(pop, state._replace(traits=state.traits.at[_TIMED].set(x)), data, prior, False).shape
    )(orbit)
    slot = jnp.arange(len(data.time))[:, None]
    first = stored(jnp.where(edges, slot, len(slot)).min(1))
    steps = [pop.value["shift_size"] * (slot >= each) for each in first]

    # Each timing has its own two columns of forcing, and shares those of the shifts and the ratings.
    count = len(edges)
    columns = np.array([[*range(count), count + x, count + TIMINGS + x, count + 2 * TIMINGS] for x in range(TIMINGS)]).T
    left = []
    for whole in likelihood.grams(pop, state, data, prior, steps, (shape.m[:, None], shape.n[:, None])):
        form, constant = likelihood.integrate_free(whole)[0]
        gram = Gram(stored(form[columns[:, None], columns]), jnp.tile(constant, (TIMINGS, 1)))
        for _ in edges:
            on = likelihood.integrate_first(gram)
            off, on = stored((Gram(gram.form[1:, 1:], gram.constant), on))
            gram = stored(Gram(jnp.concatenate([off.form, on.form], 2), jnp.concatenate([off.constant, on.constant])))
        left.append(gram)

    chance, log_odds = pop.value["shift_chance"], jnp.zeros((TIMINGS, len(data.real)))
    for each in first:
        log_odds = jnp.concatenate(
            [log_odds, log_odds + jnp.where(each < len(slot), jnp.log(chance / (1 - chance)), -jnp.inf)]
        )
    return likelihood.log_density(likelihood.fit_of(left), strength_of(pop, state.groups, data, prior)) + log_odds
