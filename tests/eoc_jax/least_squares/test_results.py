import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from eoc_jax import InputError, fit, simulate
from eoc_jax.least_squares.results import restore

TIME = np.arange(1.0, 15.0)
VALUE = np.array([3, 4, 5, 5, 6, 5, 5, 3, 2, 3, 3, 2, 3, 4.0])


def test_a_result_comes_back_from_its_csv(study_of):
    study = study_of(**{"007": (TIME, VALUE), "8": (TIME, 2.0), "9": (TIME, np.nan)})
    fits = fit(study)
    again = restore(study, pd.read_csv(io.StringIO(fits.to_frame().to_csv(index=False))))
    assert again.to_frame()["participant"].tolist() == ["007", "8", "9"]
    for forced in (True, False):
        np.testing.assert_allclose(again.predict(TIME, forced=forced), fits.predict(TIME, forced=forced), 1e-9)


def test_a_foreign_table_is_refused(short_study, short_fits):
    with pytest.raises(InputError, match="another study"):
        restore(simulate(people=24, seed=9)[0], short_fits.to_frame())
    with pytest.raises(InputError, match="kick"):
        restore(short_study, short_fits.to_frame().drop(columns="kick"))


def test_predict_takes_shared_or_own_times_and_does_not_run_backwards(short_study, short_fits):
    first = short_study.time[short_study.offsets[:-1], None]
    np.testing.assert_array_equal(short_fits.predict(-1000.0), short_fits.predict(first))
    for bad in (np.zeros((5, 3)), "noon"):
        with pytest.raises(InputError, match="24 series"):
            short_fits.predict(bad)


def test_plot_draws_the_chosen_series_and_keeps_its_name_literal(study_of):
    fits = fit(study_of(**{"$x_$": (TIME, VALUE), "Ana": (TIME, VALUE[::-1]), "Bo": (TIME, np.nan)}))
    settings, ax = dict(matplotlib.rcParams), Figure().subplots()
    assert fits.plot("Ana", ax=ax) is ax
    reports, forced, unforced = ax.lines
    np.testing.assert_array_equal(reports.get_ydata(), VALUE[::-1])
    np.testing.assert_allclose(forced.get_ydata(), fits.predict(forced.get_xdata())[1])
    np.testing.assert_allclose(unforced.get_ydata(), fits.predict(forced.get_xdata(), forced=False)[1])
    assert dict(matplotlib.rcParams) == settings
    fits.plot("$x_$", ax=Figure().subplots()).figure.savefig(io.BytesIO())
    assert "no ratings" in fits.plot("Bo", ax=Figure().subplots()).get_title("left")
    with pytest.raises(InputError, match="Choose from: Ana"):
        fits.plot("An")


def test_a_notebook_shows_names_as_text(study_of):
    fits = fit(study_of(**{"<b>": (TIME, VALUE), "Bo": (TIME, np.nan)}))
    assert repr(fits) == "Fits(1 of 2 series fitted)"
    assert "<td>&lt;b&gt;</td>" in fits._repr_html_()
