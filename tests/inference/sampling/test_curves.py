import numpy as np
import pytest

from eoc_jax.basis import Shape
from inference.model import equations
from inference.sampling import curves


@pytest.mark.parametrize("lasts", [0.0, 0.3, np.inf])
@pytest.mark.parametrize("damping", [0.05, 1.0, 4.0])
def test_the_push_from_the_last_switch_is_the_models(lasts, damping, x64):
    time, rng = np.arange(21)[:, None] / 20, np.random.default_rng(0)
    frequency, onset = rng.uniform(6, 40, 8), np.append(rng.uniform(-0.1, 0.8, 7), 0.25)
    shape = Shape(damping * frequency, frequency**2, rng.uniform(2, 200, 8), onset, onset + lasts)
    expected = equations.push(time, shape, 0.4, 1.0, 0.0)
    np.testing.assert_allclose(curves._sharp_push(time, shape, 0.4), expected, atol=1e-12)
