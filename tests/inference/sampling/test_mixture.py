import numpy as np
import pytest

from inference.sampling.mixture import fit_mixture


def test_a_fitted_mixture_is_a_density_that_holds_a_small_mode():
    rng = np.random.default_rng(0)
    draws = rng.normal(0, 0.1, (4, 300, 2)) + np.where(rng.random((4, 300, 1)) < 0.1, -1.0, 1.0)
    mixture = fit_mixture(np.concatenate(draws), np.arange(2), np.eye(2), rng, numbers=3)
    grid = np.stack(np.meshgrid(*[np.linspace(-8, 8, 401)] * 2), axis=-1)
    density = np.exp(mixture.log_density(grid)) / (2 * np.pi) * 0.04**2
    assert density.sum() == pytest.approx(1, abs=0.01)
    small = (abs(mixture.draw((20_000,), rng) + 1) < 0.3).all(1).mean()
    assert small == pytest.approx(density[(abs(grid + 1) < 0.3).all(-1)].sum(), abs=0.015) and small > 0.08
