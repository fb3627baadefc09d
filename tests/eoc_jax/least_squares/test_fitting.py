from dataclasses import replace

import jax
import numpy as np
import optax
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import scipy_fit
from eoc_jax import InputError, fit, read_study, simulate
from eoc_jax.least_squares.fitting import RIDGE
from eoc_jax.study import from_reports

TIME = np.arange(14.0)
VALUE = np.array([3, 4, 5, 5, 6, 5, 5, 3, 2, 3, 3, 2, 3, 4.0])


def noisy_and_true_sse(**design):
    study, truth = simulate(step=0, **design)
    exact, _ = simulate(step=0, **{**design, "noise": 0.0})
    return study, truth, np.add.reduceat((study.value - exact.value) ** 2, study.offsets[:-1])


@pytest.mark.parametrize("n", [48.0, np.inf])
def test_long_quiet_series_reach_their_true_curve(n):
    study, truth, true_sse = noisy_and_true_sse(people=100, reports=(40, 60), noise=0.02, m=22, m_sd=6, n=n)
    table = fit(study).to_frame()
    assert (table["sse"] <= 1.05 * true_sse).mean() >= 0.95
    forced = truth["forced"]
    for name, error in {"p": 0.05, "m": 0.2, "kick": 0.05, "equilibrium": 0.05}.items():
        assert (table[name] - truth[name])[forced].abs().median() < error, name
    for name in ("alpha", "beta", "beta1"):
        assert (table[name] / truth[name] - 1)[forced].abs().median() < 0.1, name
    assert (table["displacement"] / truth["p"])[forced].median() == pytest.approx(1, abs=0.1)
    if np.isfinite(n):
        assert (table["n"] - truth["n"])[forced].abs().median() < 0.2
        assert table["still_on"][forced].mean() < 0.1


def test_short_series_do_as_well_as_16_scipy_starts():
    study, _ = simulate(people=6)
    records = scipy_fit.run(study, "analytic", RIDGE)
    theirs = records[np.arange(6), records[..., 0].argmin(1), 1]
    assert np.exp(np.log(fit(study).to_frame()["sse"] / theirs).mean()) <= 1.1


@pytest.mark.parametrize("ridge", [0.0, RIDGE, 0.1])
def test_the_table_holds_what_its_curves_give(short_study, sum_of_squares, ridge):
    fits = fit(short_study, ridge=ridge)
    table = fits.to_frame()
    for forced, suffix in ((True, ""), (False, "_unforced")):
        np.testing.assert_allclose(sum_of_squares(short_study, fits, forced), table["sse" + suffix], 1e-3, 1e-5)
    assert (table["objective"] <= table["objective_unforced"]).all()
    mean = short_study.to_frame().groupby("participant")["value"].mean().to_numpy()
    squares = (table["equilibrium"] - mean) ** 2 + (table[["start", "swing", "slope", "p", "kick"]] ** 2).sum(axis=1)
    np.testing.assert_allclose(table["objective"], table["sse"] + ridge * squares, rtol=1e-6)


def test_columns_agree_with_each_other(short_study, short_fits):
    table = short_fits.to_frame()
    assert list(table.columns[:4]) == ["participant", "group", "measure", "status"]
    assert (table["m"] < table["n"]).all()
    assert table["still_on"].tolist() == np.isinf(table["n"]).tolist()
    assert (table["regime"] == "oscillating").tolist() == (table["alpha"] ** 2 < table["beta"]).tolist()
    np.testing.assert_allclose(table["equilibrium"] - table["equilibrium_forced"], table["p"], atol=1e-9)
    assert table["status"].str.contains("no damping").tolist() == (table["alpha"] == 0).tolist()


def test_sigmoid_in_float32_under_strict_promotion(sum_of_squares):
    study, _, true_sse = noisy_and_true_sse(people=24, reports=16, noise=0.05, width=2.0, n=45.0, prevalence=1)
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        fits = fit(study, width=2.0, dtype="float32")
    table = fits.to_frame()
    assert (table["sse"] <= 1.05 * true_sse).mean() >= 0.9
    np.testing.assert_allclose(sum_of_squares(study, fits), table["sse"], rtol=0.02, atol=1e-4)


def test_an_optax_optimiser_takes_the_steps(short_study, short_fits):
    table, usual = fit(short_study, optimizer=optax.adam(0.02)).to_frame(), short_fits.to_frame()
    assert not np.allclose(table["m"], usual["m"])
    assert (table["objective"] <= table["objective_unforced"]).all()
    assert (table["sse"] / usual["sse"]).median() < 1.5


def test_effort_buys_better_minima_and_the_seed_decides_the_rest(short_study, short_fits):
    low, high = (np.log(fit(short_study, effort=x).to_frame()["objective"]).mean() for x in (0.1, 4))
    assert low > np.log(short_fits.to_frame()["objective"]).mean() > high
    assert fit(short_study).to_frame().equals(short_fits.to_frame())
    assert not fit(short_study, seed=1).to_frame().equals(short_fits.to_frame())


ODD = {
    "one": (([1.0], [3.0]), "not fitted: reports at fewer than 4 times"),
    "two": (([1.0, 2.0], [3.0, 4.0]), "not fitted: reports at fewer than 4 times"),
    "missing": ((TIME, np.nan), "not fitted: no ratings"),
    "at_once": ((5.0, VALUE), "not fitted: all reports are at one time"),
    "constant": ((TIME, 0.1), "constant"),
    "few": ((TIME[:5], VALUE[:5]), "no more reports than the 11 parameters"),
    "outlier": ((TIME, np.where(TIME == 6, 1e9, VALUE)), "one extreme rating"),
    "absurd": ((TIME, np.where(TIME == 6, -1e300, VALUE)), "one extreme rating"),
    "tied": ((TIME // 2, VALUE), "fitted"),
    "growing": ((TIME, 1.3**TIME * np.sin(TIME)), "on a bound: no damping"),
}


@pytest.mark.filterwarnings("error")
def test_odd_series_keep_their_row_and_change_no_other(study_of):
    alone = fit(study_of(plain=(TIME, VALUE))).to_frame().set_index("participant")
    fits = fit(study_of(plain=(TIME, VALUE), **{name: series for name, (series, _) in ODD.items()}))
    table = fits.to_frame().set_index("participant")
    assert table.loc[["plain"]].equals(alone)
    for name, (_, status) in ODD.items():
        assert status in table.loc[name, "status"], name
    curves = dict(zip(table.index, fits.predict(TIME), strict=True))
    assert (curves["constant"] == 0.1).all()
    assert table.loc["constant", ["sse", "sse_unforced", "p"]].tolist() == [0, 0, 0]
    for name, curve in curves.items():
        assert np.isnan(curve).all() if "not fitted" in table.loc[name, "status"] else np.isfinite(curve).all()


def test_a_study_with_nothing_to_fit(study_of):
    fits = fit(study_of(nobody=(TIME, np.nan)))
    assert np.isnan(fits.predict([1, 2])).all()


series = st.lists(st.tuples(st.integers(1, 40), st.integers(0, 7)), min_size=6, max_size=16).map(
    lambda reports: (np.cumsum([gap for gap, _ in reports]), np.array([value for _, value in reports]))
)


@given(
    series,
    st.sampled_from([1 / 60, 60.0, 1000.0, 60_000.0]),
    st.sampled_from([0.0, 17.0]),
    st.sampled_from([0.01, 1.0, 100 / 7, -1.0]),
    st.floats(-50, 50),
)
def test_units_do_not_change_the_fit(study_of, reports, per_minute, delay, points, shift):
    study = study_of(a=reports)
    other = replace(study, time=(study.time + delay) * per_minute, value=shift + points * study.value)
    a, b = (fit(x).to_frame().iloc[0] for x in (study, other))
    assert a["status"] == b["status"]
    factors = {"sse": points**2, "sse_unforced": points**2, "p": points, "kick": points, "displacement": points}
    factors |= {"alpha": 1 / per_minute, "beta": per_minute**-2, "beta1": 1 / per_minute}
    for name, factor in factors.items():
        np.testing.assert_allclose(b[name] / factor, a[name], rtol=1e-6, atol=1e-9, err_msg=name)
    np.testing.assert_allclose([b["m"], b["n"]], (np.array([a["m"], a["n"]]) + delay) * per_minute, rtol=1e-6)
    np.testing.assert_allclose((b["equilibrium"] - shift) / points, a["equilibrium"], rtol=1e-6, atol=1e-9)


@given(st.lists(series, min_size=2, max_size=20), st.integers(0, 99))
def test_row_order_and_company_do_not_change_the_fit(study_of, people, seed):
    study = study_of(**{f"P{k}": reports for k, reports in enumerate(people)})
    table = fit(study).to_frame()
    assert fit(from_reports(study.to_frame().sample(frac=1, random_state=seed))).to_frame().equals(table)
    last = fit(study_of(**{f"P{len(people) - 1}": people[-1]})).to_frame()
    assert last.equals(table.tail(1).reset_index(drop=True))


def test_column_types_do_not_change_the_fit(study_of):
    frame = study_of(a=(TIME, VALUE)).to_frame().drop(columns="measure").rename(columns={"value": "confidence"})
    first, *others = (
        fit(read_study(frame.astype({"time": kind, "confidence": kind}))).to_frame()
        for kind in ("int64", "float32", "float64")
    )
    assert all(first.equals(other) for other in others)


def test_progress_counts_the_series(short_study):
    calls = []
    fit(short_study, progress=lambda *call: calls.append(call))
    assert calls[0] == ("Compiling the fit", 0, 0)
    assert calls[-1] == ("Fitting", 24, 24)


@pytest.mark.parametrize(
    "option",
    [
        {"width": -1}, {"width": np.nan}, {"effort": 0}, {"effort": "high"}, {"ridge": -1}, {"seed": 0.5},
        {"dtype": "float16"}, {"dtype": "double precision"}, {"optimizer": optax.adam}, {"device": "abacus"},
        {"measure": "CI"},
    ],
)  # fmt: skip
def test_a_bad_option_is_named(short_study, option):
    with pytest.raises(InputError, match=next(iter(option))):
        fit(short_study, **option)


def test_a_table_is_not_a_study(short_study):
    with pytest.raises(InputError, match="read_study"):
        fit(short_study.to_frame())
