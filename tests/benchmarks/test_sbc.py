"""A small seeded version of the simulation-based calibration."""

import numpy as np
import pytest

from benchmarks import sbc


def test_the_band_holds_uniform_ranks_and_not_ranks_that_avoid_the_middle():
    rng = np.random.default_rng(1)
    low, high = sbc.band(200, 1)
    counts = sbc.ecdf(rng.integers(sbc.DRAWS + 1, size=(2000, 200)))
    assert 0.02 < ((counts < low) | (counts > high)).any(1).mean() < 0.07
    assert sbc.outside([{"ranks": {"x": int(rank)}} for rank in rng.beta(0.5, 0.5, 200) * sbc.DRAWS]) == ["x"]


@pytest.mark.statistical
def test_the_truth_ranks_uniformly_among_the_draws():
    assert not sbc.outside([sbc.rank_truth({"variant": "plain", "seed": seed, "thin": 8}) for seed in range(20)])
