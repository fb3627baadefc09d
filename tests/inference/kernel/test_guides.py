from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ks_2samp, multivariate_normal

from inference.kernel import metropolis
from inference.kernel.guides import MOST_FITTED, fit_guide
from inference.kernel.moves import JUMP, STEP, Moves
from inference.randomness import normals


def two_modes(rng, count=1000):
    ridge = rng.multivariate_normal([0.5, 1], [[0.04, 0.035], [0.035, 0.04]], count)
    return np.where(rng.random((count, 1)) < 0.05, rng.normal(-1.5, 0.1, (count, 2)), ridge)


def test_a_guide_holds_a_small_mode_and_reaches_beyond_the_draws(x64):
    rng = np.random.default_rng(0)
    guide = fit_guide(two_modes(rng), np.eye(2), MOST_FITTED, 2, rng)
    assert guide.weight[np.linalg.norm(guide.mean + 1.5, axis=1) < 0.1].sum() == pytest.approx(0.05, abs=0.025)
    parts = [multivariate_normal(mean, root @ root.T) for mean, root in zip(guide.mean, guide.root, strict=True)]
    for x in np.array([[0.5, 1], [-1.5, -1.5], [2, -2]]):
        density = guide.weight @ [part.pdf(x) for part in parts]
        assert np.exp(guide.log_density(x)) == pytest.approx(2 * np.pi * density)
        assert density > 0.03 * multivariate_normal([0, 0]).pdf(x)


@given(st.integers(1, 40), st.integers(1, 8), st.integers(1, 40), st.integers(0, MOST_FITTED))
def test_any_draws_give_a_proper_guide(count, used, distinct, fitted):
    rng = np.random.default_rng(count)
    draws = np.resize(rng.normal(size=(distinct, used)), (count, used))
    guide = fit_guide(draws, np.eye(used), fitted, 8, rng)
    assert all(np.isfinite(part).all() for part in guide)
    assert guide.weight.sum() == pytest.approx(1)


@pytest.mark.parametrize("kind", [STEP, JUMP])
def test_moves_from_a_wrong_guide_keep_the_prior(kind, x64):
    rng = np.random.default_rng(0)
    guides = jax.tree.map(lambda x: x[None], fit_guide(two_modes(rng), np.eye(2), MOST_FITTED, 3, rng))
    block = np.array([[[0, 0, 1], [1, 0, 0], [0, 0, 0]]], float)
    moves = Moves(np.array([kind]), block, np.ones(1), np.ones((1, 1)), np.ones((1, 1)), np.zeros((1, 30), int))
    moves, guides, prior = *jax.device_put((moves, guides)), SimpleNamespace(precision=np.eye(3))

    def make(old, move):
        new, gain = move.population(old, prior)
        return jnp.where(gain > move.log_uniform[0], new, old), None

    def chain(start, key):
        randoms = normals(key, metropolis.needs(moves))
        proposals = metropolis.propose(moves, guides, moves.cycle[0], jnp.full((1, 1), -0.2), randoms)
        return jax.lax.scan(make, start, proposals)[0]

    start, fresh = rng.normal(size=(2, 20_000, 3))
    end = np.asarray(jax.jit(jax.vmap(chain))(start, jax.random.split(jax.random.key(0), len(start))))
    assert (end[:, 1] == start[:, 1]).all() and (end[:, 0] != start[:, 0]).mean() > 0.5
    for direction in ([1, 0, 0], [0, 0, 1], [1, 0, -1]):
        assert ks_2samp(end @ direction, fresh @ direction).pvalue > 1e-3
