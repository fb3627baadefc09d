import os
import subprocess
import sys

import pytest

import eoc_jax
from inference.model.data import prepare
from inference.sampling import sharding

SCRIPT = """
import jax, numpy as np
import eoc_jax
from inference.sampling import sharding
from inference.analysis import set_up
from inference.sampling.chains import Sweeps
from inference.model.defaults import Structure

prepared, _, prior = set_up(eoc_jax.simulate(people=12)[0], None, None, Structure())

def draws(devices):
    return Sweeps(prepared.data, prior, 1, np.random.default_rng(0), devices).draw(4, 1).state

alone = draws(jax.devices()[:1])
sharding.FEWEST_A_DEVICE = 1
team = sharding.teams(prepared.data, 1, jax.devices())[0]
time = sharding.sharded(prepared.data, team).time
assert [shard.data.shape for shard in time.addressable_shards] == [(16, 8)] * 2
shared = draws(jax.devices())
assert np.ptp(alone.population, axis=1).max() > 0.3
jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=2e-3), alone, shared)
"""


@pytest.mark.statistical
def test_several_devices_give_the_draws_of_one():
    subprocess.run([sys.executable, "-c", SCRIPT], env=os.environ | {"JAX_NUM_CPU_DEVICES": "2"}, check=True)


@pytest.mark.parametrize(
    ("people", "devices", "expected"),
    [
        (57, 1, [[0], [0], [0]]),
        (57, 2, [[0], [1], [0]]),
        (57, 8, [[0], [1], [2]]),
        (1100, 5, [[0], [1], [2]]),
        (1100, 8, [[0, 1], [2, 3], [4, 5]]),
    ],
)
def test_only_spare_devices_share_a_large_study(people, devices, expected):
    data = prepare(eoc_jax.simulate(people=people)[0]).data
    assert sharding.teams(data, 3, list(range(devices))) == expected
