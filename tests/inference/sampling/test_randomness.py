import jax
import numpy as np
import pytest
from scipy import stats

from inference.sampling import randomness

COUNT = 20_001


def rolled(seed):
    dice = randomness.roll(seed, COUNT, COUNT)
    return dice.normal(COUNT), dice.uniform(COUNT)


def test_the_numbers_follow_their_laws_and_say_nothing_of_each_other():
    # Successive sweeps have successive seeds.
    seeds = randomness.seeds_from(np.random.default_rng(0)) + np.array([[0, 0], [1, 0], [0, 1]], np.uint32)
    normal, uniform = jax.vmap(rolled)(seeds)
    ranks = np.concatenate([stats.norm.cdf(normal), uniform])

    assert min(stats.kstest(row, "uniform").pvalue for row in ranks) > 1e-4
    # One hash gives a number to each half, and so does one of Box and Muller's pairs.
    halves = np.concatenate([ranks[:, : COUNT // 2], ranks[:, -(COUNT // 2) :], ranks[:, COUNT // 2 : -1]]) - 0.5
    for rows in (halves, abs(halves)):
        correlations = np.corrcoef(rows)[np.triu_indices(len(rows), 1)]
        assert abs(correlations).max() < 5 / np.sqrt(COUNT // 2)


@pytest.mark.parametrize("bits", [0, 2**32 - 1])
def test_the_most_extreme_bits_give_finite_numbers(monkeypatch, bits):
    monkeypatch.setattr(randomness, "threefry_2x32", lambda _, count: np.full(len(count), bits, np.uint32))

    normal, uniform = rolled(None)

    assert np.isfinite(normal).all()
    assert ((uniform > 0) & (uniform < 1)).all()
