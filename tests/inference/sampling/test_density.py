"""The sweep's integrated density, against dense normals built from the NumPyro model itself."""

import jax
import numpy as np
import pytest
from numpyro import handlers
from scipy import stats
from scipy.special import logsumexp

from inference.sampling import leaps, likelihood, ratings
from inference.sampling.paths import draw_level
from inference.sampling.state import habits_of, log_habits, people_of, population_of, strength_of

pytestmark = pytest.mark.statistical

LINEAR = [f"{name}_base" for name in ("equilibrium", "start", "swing", "slope", "trend", "p", "kick")] + ["drift_shock"]


@jax.jit
def density(state, data, prior):
    pop = population_of(state.population, prior)
    found = likelihood.grams(pop, state, data, prior)
    return likelihood.log_density_of(found, strength_of(pop, state.groups, data, prior))


def test_it_is_the_models_with_everything_linear_integrated_out(point, x64):
    prepared, prior, definition, sites, state = point
    sites = sites | {"shift_rank": 0 * sites["shift_rank"]}

    def traced(linear):
        trace = handlers.trace(handlers.substitute(definition, sites | linear)).get_trace()
        made = trace["rating"]["fn"]
        return made.course, (made.course, made.forced, made.noise, trace["shift_size"]["value"])

    slopes, (means, chance, noise, shift) = jax.jit(jax.jacfwd(traced, has_aux=True))({x: 0 * sites[x] for x in LINEAR})
    slopes = np.concatenate([np.reshape(x, (*means.shape, -1)) for x in slopes.values()], axis=-1)
    expected = []
    for person in range(len(prepared.used)):
        slots = np.flatnonzero(prepared.data.mask[:, person])
        shifts = np.tril(np.ones((len(slots),) * 2)) * state.shifted[slots, person] * shift
        own = (
            np.diag(np.where(state.wild[slots, person], noise.wild[person], noise.usual[person]) ** 2)
            + shifts @ shifts.T
        )
        latent = prepared.units.to_user(state.latent[slots, person], "rating")
        each = [
            stats.multivariate_normal.logpdf(
                latent, mean[slots, person], slope[slots, person] @ slope[slots, person].T + own
            )
            for mean, slope in zip(np.asarray(means), slopes, strict=True)
        ]
        units = len(slots) * np.log(prepared.units.spread * np.sqrt(2 * np.pi))
        expected.append(logsumexp(each, b=[1 - chance[person], chance[person]]) + units)
    assert state.shifted.any()
    np.testing.assert_allclose(density(state, prepared.data, prior)[: len(expected)], expected, atol=1e-6)


def test_a_leap_sums_over_every_case_of_shifts_and_timings(point, x64):
    prepared, prior, _, _, state = point
    data, populations = prepared.data, np.stack([state.population, state.population / 2 - 0.4])

    @jax.jit
    def cases(state):
        edges, orbit = leaps.edges_of(populations, state, data, prior), leaps.orbit_of(state)
        cleared = state._replace(shifted=state.shifted & ~edges.any(0))
        return edges, orbit, cleared, leaps.log_cases(cleared, edges, orbit, data, prior)

    edges, orbit, cleared, found = jax.device_get(cases(state))
    chance = float(population_of(state.population, prior).value["shift_chance"])
    assert edges.any((0, 2)).sum() > 1 and edges.sum(0).max() == 1
    for case in range(0, len(found), 3):
        on, traits = (case // leaps.TIMINGS >> np.arange(leaps.EDGES)) % 2 > 0, state.traits.copy()
        traits[leaps._TIMED] = orbit[case % leaps.TIMINGS]
        moved = cleared._replace(traits=traits, shifted=cleared.shifted | edges[on].any(0))
        expected = density(moved, data, prior) + on.sum() * np.log(chance / (1 - chance))
        np.testing.assert_allclose(found[case], np.where(edges[on].any(1).all(0), expected, -np.inf), atol=1e-6)


def own_covariances(variances, slots, person):
    """Of one person's level, and of their drift and noise."""
    level = variances.level + np.cumsum(variances.shift[slots, person])[np.minimum.outer(*[np.arange(len(slots))] * 2)]
    decay = np.cumsum(np.log(variances.memory[:, person]))[slots]
    drift = variances.drift[person] * np.exp(-abs(np.subtract.outer(decay, decay)))
    return level, drift + np.diag(variances.noise[slots, person])


@pytest.fixture
def own(point, x64):
    prepared, prior, _, _, state = point

    @jax.jit
    def parts(state):
        pop = population_of(state.population, prior)
        people = people_of(pop, state, prepared.data, prior, False)
        return pop, people, likelihood.variances_of(pop, people, state, prepared.data)

    return jax.device_get(parts(state))


def test_the_left_out_probability_is_the_conditional_normals(point, own, x64):
    (prepared, _, _, _, state), (pop, people, variances) = point, own
    data, uniform = prepared.data, np.random.default_rng(0).random((2, *state.latent.shape))
    redraw = jax.jit(lambda *x: ratings.redraw(*x))
    new, left_out = jax.device_get(redraw(state, 0 * state.latent, pop, people, variances, data, uniform))
    assert ((data.below <= new.latent) & (new.latent <= data.above)).all()
    for person in range(len(prepared.used)):
        slots = np.flatnonzero(data.mask[:, person])
        slot, others = slots[3], np.arange(len(slots)) != 3
        # By that turn the earlier reports are new, and the later ones not yet.
        latent, wild, shifted = (
            np.where(slots < slot, getattr(new, x)[slots, person], getattr(state, x)[slots, person])
            for x in ("latent", "wild", "shifted")
        )
        weights, chances = [], []
        for shifted[3], wild[3] in np.ndindex(2, 2):
            case = jax.tree.map(np.array, variances)
            case.noise[slots, person] = np.where(wild, people.noise.wild[person], people.noise.usual[person]) ** 2
            case.shift[slots, person] = shifted * pop.value["shift_size"] ** 2
            whole = sum(own_covariances(case, slots, person))
            gain = np.linalg.solve(whole[np.ix_(others, others)], whole[others, 3])
            given = stats.norm(gain @ latent[others], np.sqrt(whole[3, 3] - gain @ whole[others, 3]))
            counts = {"wild_chance": (wild[3] * 1.0, 1), "shift_chance": (shifted[3] * 1.0, 1)}
            rest = stats.multivariate_normal.logpdf(latent[others], cov=whole[np.ix_(others, others)])
            weights.append(np.exp(rest + log_habits(pop, counts)))
            chances.append(given.cdf(data.above[slot, person]) - given.cdf(data.below[slot, person]))
        assert left_out[slot, person] == pytest.approx(np.log(np.average(chances, weights=weights)), abs=1e-6)
    assert habits_of(new, data)["shift_chance"][0] == (new.shifted & data.later).sum()


def test_the_level_is_drawn_from_its_conditional_normal(point, own, x64):
    (prepared, _, _, _, state), variances = point, jax.tree.map(jax.numpy.asarray, own[2])
    data, zeros = prepared.data, np.zeros((len(state.latent), 2, len(state.forced)))
    level = jax.jit(lambda normal: draw_level(state.latent, variances, data, normal))
    mean, root = np.asarray(level(zeros)), np.asarray(jax.jacfwd(level)(zeros))
    for person in range(len(prepared.used)):
        slots = np.flatnonzero(data.mask[:, person])
        before, rest = own_covariances(own[2], slots, person)
        gain, found = before @ np.linalg.inv(before + rest), root[slots, person][..., person].reshape(len(slots), -1)
        np.testing.assert_allclose(mean[slots, person], gain @ state.latent[slots, person], atol=1e-7)
        np.testing.assert_allclose(found @ found.T, before - gain @ before, atol=1e-7)
