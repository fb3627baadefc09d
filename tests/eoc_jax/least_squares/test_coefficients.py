import jax
import numpy as np
import pytest
from scipy.optimize import least_squares

from eoc_jax import InputError, Params, fit_coefficients, general

pytestmark = pytest.mark.usefixtures("x64")
NAMES = list(Params._fields)
TIME = np.linspace(1, 60, 30)
TRUE = Params(0.05, 0.09, 0.36, 5.0, 0.1, 0.15, 0.75, 3.0, d1=0.15, e=0.1, m=24.0, n=46.0, p=2.0)
START = Params(0.08, 0.08, 0.3, 4.0, 0.0, 0.2, 0.9, 3.5, d1=0.1, e=0.05, m=26.0, n=44.0, p=1.0)
NOISE = np.random.default_rng(0).normal(0, 0.05, len(TIME))
curve = jax.jit(lambda x: general(TIME, Params(*x)))


def coefficients(table):
    return table.loc[0, NAMES].to_numpy(float)


@pytest.fixture
def study(study_of):
    return study_of(a=(TIME, curve(np.array(TRUE)) + NOISE))


def test_reaches_a_minimum_that_scipy_cannot_better_and_reports_its_norms(study):
    table = fit_coefficients(study, START)
    row, found = table.iloc[0], coefficients(table)
    theirs, onward = (
        2 * least_squares(lambda x: curve(x) - study.value, x0, x_scale=np.abs(START) + 0.01).cost
        for x0 in (np.array(START), found)
    )
    assert row["status"] == "fitted"
    assert row["sse"] <= theirs * (1 + 1e-6)
    assert row["sse"] == pytest.approx(onward, rel=1e-6)
    assert row["residual_norm"] == pytest.approx(np.linalg.norm(curve(found) - study.value))
    assert row["relative_error"] == pytest.approx(row["residual_norm"] / np.linalg.norm(study.value))
    assert row["distance"] == pytest.approx(np.linalg.norm(found - START))


def test_two_starts_give_the_same_curve_and_different_p(study):
    starts = START._replace(p=0.2, d1=0.5, e=0.3), START._replace(p=8.0, d1=0.02, e=0.01)
    low, high = (coefficients(fit_coefficients(study, start)) for start in starts)
    np.testing.assert_allclose(curve(low), curve(high), atol=1e-5)
    assert low[-1] < 1 < 5 < high[-1]


def test_bounds_hold_and_are_named(study):
    table = fit_coefficients(study, list(START), {"p": 1.5, "alpha": 0.07}, {"p": 1.5})
    assert table.loc[0, ["p", "alpha"]].tolist() == [1.5, 0.07]
    assert table.loc[0, "status"] == "fitted; the start was moved inside the bounds; on a bound: alpha"


def test_the_unforced_model_moves_seven_coefficients(study_of):
    study = study_of(a=(TIME, curve(np.array(TRUE._replace(p=0.0))) + NOISE))
    table = fit_coefficients(study, START, {"p": 0.5}, forced=False)
    assert (coefficients(table) != START._replace(p=0.0)).sum() == 7
    assert table.loc[0, "sse"] <= NOISE @ NOISE


def test_a_forcing_without_end_keeps_none(study_of):
    study = study_of(a=(TIME, curve(np.array(TRUE._replace(n=np.inf))) + NOISE))
    row = fit_coefficients(study, START._replace(n=np.inf)).iloc[0]
    assert row["n"] == np.inf
    assert row["sse"] <= NOISE @ NOISE
    assert np.isfinite(row["distance"])


def test_each_series_may_have_its_own_start_and_none_spoils_another(study, study_of):
    three = study_of(a=(TIME, study.value), b=(TIME, np.nan), c=(TIME - 1e6, study.value))
    table = fit_coefficients(three, np.array([START, TRUE, TRUE]))
    assert table.head(1).equals(fit_coefficients(study, START))
    assert table["status"][1:].str.startswith("not fitted").all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1.0] * 12,), "13 numbers"),
        (({"alpha": 1.0},), "no number for beta"),
        ((START, {"omega": 0}), "omega"),
        ((START, {"m": 30}, {"m": 20}), "no room for m"),
        ((START._replace(p=np.inf),), "infinite p"),
    ],
)
def test_a_bad_vector_is_explained(study, arguments, message):
    with pytest.raises(InputError, match=message):
        fit_coefficients(study, *arguments)
