from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from eoc_jax.least_squares.descent import descend
from eoc_jax.least_squares.marquardt import Box

pytestmark = pytest.mark.usefixtures("x64")


class Solution(NamedTuple):
    point: Any
    objective: Any


class Valley(NamedTuple):
    """Rosenbrock's function, whose minimum is at (data, data**2)."""

    data: Any

    def residuals(self, point):
        return jnp.stack([self.data - point[0], 3 * (point[1] - point[0] ** 2)])

    def value(self, point):
        return (self.residuals(point) ** 2).sum(0)

    def expand(self, point):
        one = jnp.ones_like(self.data)
        jacobian = jnp.array([[-one, 0 * one], [-6 * point[0], 3 * one]])
        gradient = 2 * jnp.einsum("ril,rl->il", jacobian, self.residuals(point))
        return Solution(point, self.value(point)), gradient, 2 * jnp.einsum("ril,rjl->ijl", jacobian, jacobian)

    def unsolved(self, point):
        return Solution(point, jnp.full_like(point[0], jnp.inf))


def run(data, optimizer=None, steps=40, upper=5.0):
    start = np.full((2, len(data)), -0.5)
    return jax.jit(lambda x: descend(Valley(x), start, Box(-5.0, upper, 1.0, np.array([[False]])), steps, optimizer))(
        np.array(data)
    )


@pytest.mark.parametrize("optimizer", [None, optax.adam(0.1), optax.lbfgs()], ids=["default", "adam", "lbfgs"])
def test_each_lane_finds_its_own_minimum(optimizer):
    best, _ = run([1.0, -1.2, 0.3], optimizer)
    np.testing.assert_allclose(best.point, [[1, -1.2, 0.3], [1, 1.44, 0.09]], atol=0.02)


def test_a_minimum_beyond_a_bound_ends_exactly_on_it():
    best, settled = run([2.0], upper=0.7)
    assert best.point[0, 0] == 0.7
    assert best.point[1, 0] == pytest.approx(0.49)
    assert settled.all()


def test_too_few_steps_are_noticed():
    assert not run([2.0], steps=8)[1].any()


def test_a_global_norm_does_not_tie_the_lanes_together():
    clipped = optax.chain(optax.clip_by_global_norm(1.0), optax.sgd(0.01))
    calm, wild = (run([1.0, other], clipped, steps=4)[0].point[:, 0] for other in (1.0, 1e6))
    np.testing.assert_array_equal(calm, wild)
