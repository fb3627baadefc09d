from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eoc_jax import InputError, Params, simulate
from inference.paper import settings
from inference.paper.least_squares import fit_as_paper


@pytest.fixture(scope="module")
def study():
    return simulate(people=12, reports=16, prevalence=1.0, p=-3, noise=0.05, step=0, seed=0)[0]


def fitted(study, start=None, lower=None, upper=None):
    search = settings.search(study, "confidence", settings.timing(study), start or {}, lower or {}, upper or {})
    return fit_as_paper(study, search, 0.0)


def test_the_defaults_give_the_same_fit_in_any_time_unit(study):
    minutes, seconds = fitted(study), fitted(replace(study, time=60 * study.time))
    assert np.median(np.abs(minutes.forced.curves - seconds.forced.curves).max(1)) < 1e-5
    assert np.median(seconds.quantities()["m"] / minutes.quantities()["m"]) == pytest.approx(60)
    in_seconds = settings.onset_window(seconds.study, None)
    np.testing.assert_allclose(in_seconds, 60 * np.array(settings.onset_window(study, None)))
    np.testing.assert_allclose(in_seconds, (20 * 60, 40 * 60), rtol=0.05)


def test_two_starts_give_one_curve_and_two_values_of_p(study):
    fits = fitted(study)
    row = fits.showcase()
    np.testing.assert_allclose(fits.forced.curves[row], fits.second.curves[row], atol=0.01)
    assert abs(fits.forced.table["p"][row]) > 2 * abs(fits.second.table["p"][row])


@pytest.mark.parametrize("p", [-3, 3])
def test_the_default_start_favours_neither_a_drop_nor_a_rise(p):
    study = simulate(people=12, reports=16, prevalence=1.0, p=p, noise=0.05, step=0, seed=0)[0]
    assert fitted(study).quantities()["drop"].median() == pytest.approx(p, abs=1)


def test_the_users_bounds_hold(study):
    found = fitted(study, {"m": 25}, {"m": 25, "p": 0, "d1": 0}, {"m": 25}).quantities()
    assert (found["m"] == 25).all() and (found["drop"] >= 0).all()


@given(st.sampled_from(Params._fields), st.floats(1e-6, 1e4), st.integers(0, 2))
def test_a_default_bound_never_contradicts_the_user(study, name, value, which):
    stated = [{name: value} if k == which else {} for k in range(3)]
    search = settings.search(study, "confidence", settings.timing(study), *stated)
    assert search[which][name] == value
    assert search.lower[name] <= value <= search.upper[name]


@pytest.mark.parametrize("window", [(40, 20), (np.nan, 20), (1200, 2400)])
def test_a_window_that_cannot_be_meant_is_refused(study, window):
    with pytest.raises(InputError, match="onset window"):
        settings.onset_window(study, window)
