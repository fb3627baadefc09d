"""What one person's series have in common."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import multivariate_normal, norm

from inference.sampling.common import log_gain_of_ties


def test_integrating_a_person_out_gives_correlated_normal_numbers():
    rng, person, ties = np.random.default_rng(0), np.array([0, 1, 2, 0, 1, 0, 3]), np.array([[0.0], [0.4], [0.95]])
    data = SimpleNamespace(person=person, persons=5)
    standard, counted = rng.normal(size=(3, 7)), np.arange(7) != 4
    found = log_gain_of_ties(standard, counted * np.ones((3, 1)), ties, data)
    for x, (tie,), gain in zip(standard[:, counted], ties, found, strict=True):
        covariance = tie * (person[counted] == person[counted, None]) + (1 - tie) * np.eye(len(x))
        assert gain == pytest.approx(multivariate_normal.logpdf(x, cov=covariance) - norm.logpdf(x).sum(), abs=1e-3)
