"""The move of the groups' drift, against a dense normal density on a grid, and its linear algebra."""

import re

import jax
import numpy as np
import pytest
from scipy.special import softmax
from scipy.stats import multivariate_normal

import eoc_jax
from inference import arviz_compat
from inference.analysis import set_up
from inference.model.defaults import Structure
from inference.sampling import chains, shared, sweep
from inference.sampling.frame import frames_of
from inference.sampling.randomness import roll, seeds_from
from inference.sampling.state import Population, Reading, plain_state, shared_spreads


@pytest.mark.statistical
def test_the_spread_of_the_groups_drift_has_its_posterior_given_the_series(x64):
    prepared, _, prior = set_up(eoc_jax.simulate(people=8, group_size=4, reports=9)[0], None, None, Structure())
    data, prior = prepared.data, prior.holding(prior.index(*shared.SPREADS))
    state, (entry,) = plain_state(np.zeros(len(prior.centre)), data), prior.index("group_drift")
    (frame,) = jax.jit(lambda: frames_of(Reading(state, data, prior)))()

    def step(state, seed):
        new = shared.redraw(Reading(state, data, prior), frame, frame.information(), roll(seed, 500, 50))
        return new, new.population[entry]

    seeds = seeds_from(np.random.default_rng(0), 10_000)
    drawn = np.asarray(jax.jit(lambda: jax.lax.scan(step, state, seeds)[1])())

    spreads, grid = shared_spreads(state.population, data, prior), np.linspace(-5, 5, 81)
    of_study = np.reshape(jax.jit(jax.vmap(frame.residual_of))(np.diag(spreads)), (len(spreads), -1))
    members = data.group == np.arange(data.groups)[:, None]
    of_groups = (np.asarray(frame.waves) * members[:, None, None]).reshape(-1, of_study.shape[1])
    rest, left = np.eye(of_study.shape[1]) + of_study.T @ of_study, np.ravel(frame.ratings - frame.own)
    sizes = [float(Population(x * np.eye(len(prior.centre))[entry], prior)["group_drift"]) for x in grid]
    fits = [multivariate_normal.logpdf(left, cov=rest + size**2 * of_groups.T @ of_groups) for size in sizes]
    weights = softmax(fits - grid**2 / 2)

    for power, under_prior in ((1, 0), (2, 1)):
        found, right = drawn[None] ** power, weights @ grid**power
        error = found.std() / np.sqrt(arviz_compat.ess(found, "mean"))
        assert abs(found.mean() - right) < 4 * error < abs(right - under_prior) / 2


@pytest.mark.parametrize("groups", [1, 7])
def test_whitening_is_that_of_numpys_cholesky_factor(groups, x64):
    rng = np.random.default_rng(groups)
    waves, right = (
        10 ** rng.uniform(-1, 2, (groups, 6, 1)) * rng.normal(size=(groups, 6, 4)),
        rng.normal(size=(groups, 6, 9)),
    )
    precision = waves @ waves.swapaxes(1, 2) + np.eye(6)

    inverse, taken = shared.whitened(precision, right)

    expected = np.linalg.inv(np.linalg.cholesky(precision))
    np.testing.assert_allclose(inverse, expected, atol=1e-9)
    np.testing.assert_allclose(taken, expected @ right, atol=1e-9)


def test_a_sweep_gives_lapack_no_batch_on_which_chains_could_deadlock(monkeypatch):
    prepared, _, prior = set_up(eoc_jax.simulate(people=8, group_size=2)[0], None, None, Structure())
    texts = []

    def lower_only(*arguments):
        lowered = jax.jit(sweep.advance).lower(*arguments)
        texts.append(lowered.as_text())
        return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), lowered.out_info)

    monkeypatch.setattr(chains, "advance", lower_only)
    chains.Sweeps(prepared.data, prior, 1, np.random.default_rng(0), jax.devices("cpu")[:1]).draw(1, 1)

    assert set(re.findall(r'@lapack_.*num_batch_dims = "(\d+)"', texts[0])) == {"0"}
