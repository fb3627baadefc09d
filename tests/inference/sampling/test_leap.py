from types import SimpleNamespace

import numpy as np
import pytest

from inference.model.equations import DEGREES_OF_FREEDOM
from inference.model.parameters import names
from inference.sampling.leap import offsets_of
from inference.sampling.mixture import fit_mixture
from inference.sampling.state import State
from inference.sampling.walk import Walk
from inference.sampling.workers import stacked

DRAWS = 1000


@pytest.mark.parametrize("odd", [0.0, np.nan, np.inf, -np.inf])
def test_a_leap_carries_the_difference_between_two_readings_whatever_another_error_is(odd):
    rng = np.random.default_rng(0)
    reading = np.arange(DRAWS) % 2
    population = (4.0 * reading - 2 + 0.05 * rng.normal(size=DRAWS))[:, None]
    # The second reading leaves the first series' rating unexplained.
    errors = np.zeros((DRAWS, 1, 2), np.float16)
    errors[:, 0, 0], errors[7, 0, 1] = 6 * reading, odd
    # It also puts the second series' rating, which is at the top of the scale, farther beyond it.
    data = SimpleNamespace(below=np.array([[0.0, 0.4]]), above=np.array([[0.1, np.inf]]))
    latent = np.stack([0.05 + 0 * reading, 0.49 + 0.2 * reading], -1)[:, None]
    own = {name: np.zeros((DRAWS, 2)) for name in names("trait")}
    states = State(population, own, {}, {}, np.zeros((DRAWS, 1)), None, None, latent, None)
    mixture = fit_mixture(population, np.arange(1), np.eye(1), rng)

    offsets = offsets_of(states, errors, Walk(stacked([mixture]), np.ones((1, 1), bool), *[None] * 5), data)

    components = mixture.membership(np.array([[-2.0], [2.0]])).argmax(1)
    np.testing.assert_allclose(np.diff(offsets.log_excess[0, components, 0], axis=0), [[0, np.log(3)]], atol=0.05)
    first, second = offsets.log_wildness[0, components, 0]
    np.testing.assert_allclose(second - first, [np.log(1 + 36 / DEGREES_OF_FREEDOM), 0], atol=0.1)
    assert np.isfinite(offsets.log_wildness).all()
