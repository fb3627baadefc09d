"""The checks of the forcing's shape, on ratings whose model is known."""

import numpy as np
import pytest

from inference.results.checks import Reports, misfit, predictive_checks

PEOPLE, TIMES = 40, 14
ONSETS = np.random.default_rng(0).normal(6, 2, (PEOPLE, 1))
SINCE = (np.arange(TIMES) - ONSETS).ravel()
DROP = -2.0 * (SINCE > 0)


def phrases(added, seed=1):
    """What is said of ratings that have this on top of the drop that the model knows."""
    noise = np.random.default_rng(seed).normal(0, 0.5, (401, len(SINCE)))
    reports = Reports(np.full(PEOPLE, TIMES), SINCE, np.ones_like(SINCE))
    return misfit(predictive_checks(DROP + added + noise[0], DROP + noise[None, 1:], reports), True)


def test_the_right_model_seldom_fails():
    assert sum(bool(phrases(0.0, seed)) for seed in range(100)) <= 6


def test_swings_that_cancel_in_the_mean_are_noticed():
    signs = np.repeat(np.resize([1, -1], PEOPLE), TIMES)
    assert phrases(signs * np.sin(1.3 * SINCE) * (SINCE > 0)) == [
        "they swing more after the onset than the model expects"
    ]


def test_a_response_of_another_shape_is_noticed_at_peoples_own_times():
    assert any("another course" in x for x in phrases(0.5 * np.sin(SINCE) * (SINCE > 0)))


@pytest.mark.parametrize(("slope", "word"), [(0.03, "higher"), (-0.03, "lower")])
def test_a_change_that_the_model_misses_is_told_with_its_direction(slope, word):
    assert f"they end {word} than the model expects" in phrases(slope * np.tile(np.arange(TIMES), PEOPLE))
