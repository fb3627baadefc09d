import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eoc_jax import fit, simulate
from eoc_jax.least_squares.results import restore

CLEAN = {"people": 12, "reports": 32, "prevalence": 1, "noise": 0.01, "step": 0, "shuffle": True}


def residuals(fits, study):
    return fits.predict(study.time.reshape(len(study), -1)) - study.value.reshape(len(study), -1)


def test_a_dose_gives_the_drop_for_a_level_of_1_in_any_unit():
    study, truth = simulate(schedule=(0, 1, 0.5, 0), **CLEAN)
    fits = fit(study)
    table = fits.to_frame()
    for name in ("p", "equilibrium"):
        assert np.median(abs(table[name] - truth[name])) < 0.05
    np.testing.assert_array_equal(table[["m", "n"]], truth[["m", "n"]])
    np.testing.assert_allclose((residuals(fits, study) ** 2).sum(1), table["sse"], rtol=1e-4)
    milligrams = replace(study, schedule=replace(study.schedule, levels=500 * study.schedule.levels))
    np.testing.assert_allclose(500 * fit(milligrams).to_frame()["p"], table["p"])

    levels = study.schedule.levels.copy()
    levels[:32] = 1
    steady = fit(replace(study, schedule=replace(study.schedule, levels=levels)))
    first = steady.to_frame().iloc[0]
    assert np.isnan(first["p"]) and "does not show" in first["status"]
    assert (residuals(steady, study)[0] ** 2).sum() == pytest.approx(first["sse"], rel=1e-4)
    assert steady.to_frame().iloc[1:].equals(table.iloc[1:])


def test_each_kind_has_its_own_drop_under_a_sigmoid():
    study, truth = simulate(schedule=("none", "up", "none", "down"), p={"up": -1, "down": 2}, width=0.5, **CLEAN)
    table = fit(study, width=0.5).to_frame()
    for name in ("p_up", "p_down"):
        assert np.median(abs(table[name] - truth[name])) < 0.05
    fits = restore(study, pd.read_csv(io.StringIO(table.to_csv(index=False))))
    np.testing.assert_allclose((residuals(fits, study) ** 2).sum(1), table["sse"], rtol=1e-4)
