"""Leaps keep the posterior, and with the openings they free chains from a poor mode."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import eoc_jax
from eoc_jax.progress import silent
from inference.analysis import set_up
from inference.chains import Sweeps
from inference.defaults import Structure
from inference.individuals import complete_draws
from inference.kernel.leap import leap
from inference.kernel.moves import choose_leap, fit_guides
from inference.likelihood import log_likelihood
from inference.parameters import draw_latent
from inference.population import describe_population
from inference.workers import stacked

pytestmark = pytest.mark.statistical


def test_a_leap_from_the_truth_lands_on_an_equally_good_draw(x64):
    """Geweke's test: the truth is a draw of the posterior, so a right move leaves it one."""
    prepared, _, prior = set_up(eoc_jax.simulate(people=3, reports=5)[0], None, None, Structure())
    data, rng, count = prepared.data, np.random.default_rng(0), 4000
    truth = stacked([draw_latent(rng, data, prior) for _ in range(count)])
    ratings = complete_draws(stacked([truth]), data.unobserved(), prior, rng).predicted[0]
    moves = choose_leap(data, prior)
    guides = fit_guides(moves, 0.15 + 0.9 * truth.population, prior, rng)
    data, prior, moves, guides = jax.device_put((data, prior, moves, guides))

    def once(case):
        before, rating, key = case
        (block,) = data.blocks
        seen = replace(data, blocks=(block._replace(value=block.mask * rating.reshape(block.mask.T.shape).T),))
        after = leap(before, key, moves, guides, seen, prior)
        return after, log_likelihood(after, seen, prior).sum() - log_likelihood(before, seen, prior).sum()

    keys = rng.integers(2**32, size=(count, 4), dtype=np.uint32)
    after, gain = jax.device_get(jax.lax.map(once, (truth, ratings, keys)))
    assert (after.population != truth.population).any(1).mean() > 0.03
    changes = [(after.population**power - truth.population**power).sum(1) for power in (1, 2)]
    for change in (gain, *changes, (after.own**2 - truth.own**2)[..., :3].sum((1, 2))):
        assert abs(change.mean()) < 4 * change.std() / np.sqrt(count)


def test_a_forcing_that_ends_is_not_lost_to_a_slow_oscillation(x64):
    study, _ = eoc_jax.simulate(scale=(0, 100), p=-25, noise=7, m=18, n=40)
    prepared, _, prior = set_up(study, None, None, Structure())
    sampler = Sweeps(prepared.data, prior, 4, np.random.default_rng(0), jax.devices())
    sampler.warm_up(silent)
    sampler.learn(sampler.draw(200))
    population = describe_population(sampler.draw(100), prepared.data, prior)
    np.testing.assert_allclose(prepared.units.to_user(population["m_pop"].mean(1), "time"), 18, atol=3)
    assert (population["p_pop"] < 0).all()
