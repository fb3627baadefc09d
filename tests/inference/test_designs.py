"""Schedules, covariates and the same people in several conditions, against simulated truth."""

from dataclasses import replace

import numpy as np
import pytest

import eoc_jax
import inference
from inference.results.result import curves_of

pytestmark = pytest.mark.statistical


def holds(found, truth):
    """The 95% interval, half as wide again, so that no seed needs luck."""
    return abs(found["median"] - truth) < 0.75 * (found["high"] - found["low"])


@pytest.fixture(scope="module")
def everything():
    """Named kinds in each person's own order, a covariate, and the same people in a treated and a control arm."""
    return eoc_jax.simulate(
        people=20,
        reports=16,
        same_people=True,
        prevalence={"treated": 1, "control": 0},
        schedule=("none", "praise", "none", "pressure"),
        shuffle=True,
        p={"praise": -1.2, "pressure": 2.0},
        covariates=[eoc_jax.Covariate("age", mean=40, sd=12, missing=0.1)],
    )[0]


@pytest.fixture(scope="module")
def result(everything):
    return inference.infer(everything)


def test_each_kind_has_its_own_p_and_each_condition_its_own_verdict(result):
    summary = result.summary()
    assert [summary["conditions"][name]["verdict"] for name in ("treated", "control")] == ["forcing", "no forcing"]
    kinds, (difference,) = summary["schedule"]["kinds"], summary["schedule"]["differences"]
    assert holds(kinds["praise"], -1.2) and holds(kinds["pressure"], 2.0)
    assert holds(difference["p"], -3.2) and difference["p"]["prob_positive"] < 0.01
    assert summary["known"] == ["m", "n"] and summary["same_people"] is True
    assert holds(summary["covariates"]["age"]["p"], 0) and summary["covariates"]["age"]["missing"] > 0


def test_the_curves_that_are_drawn_hold_the_forcing_that_was_sampled(result, tmp_path):
    result.save(tmp_path / "result.nc")
    loaded = inference.load(tmp_path / "result.nc")
    sampled = result.idata["background"]["forcing"].values
    assert loaded.summary() == result.summary() and abs(sampled).max() > 1
    np.testing.assert_allclose(curves_of(loaded).at_reports.forcing.T, np.concatenate(sampled), atol=0.05)


def test_a_covariates_unit_does_not_change_the_answer(everything):
    quick = {"draws": 20, "max_draws": 20, "chains": 2}
    years, scaled = (
        inference.infer(replace(everything, covariates=everything.covariates * factor), **quick).idata["posterior"]
        for factor in (1, 4)
    )
    for name, factor in {"p_effect": 4, "chance_effect": 4, "p_kind": 1}.items():
        np.testing.assert_allclose(factor * scaled[name], years[name], rtol=1e-6)


def test_covariates_effects_and_the_drop_for_a_dose_of_1_are_recovered():
    covariates = [
        eoc_jax.Covariate("age", p=0.007, mean=40, sd=12),
        eoc_jax.Covariate("hand", levels=("a", "b"), chance=(0, 2)),
    ]
    study, truth = eoc_jax.simulate(people=48, schedule=(0, 10, 5, 10), p=0.2, p_sd=0.02, covariates=covariates)
    summary, forced = inference.infer(study).summary(), truth.groupby(study.covariates["hand"])["forced"].mean()
    age, hand = summary["covariates"]["age"], summary["covariates"]["hand"]
    assert summary["verdict"] == "forcing" and holds(summary["p"], 0.2)
    assert holds(age["p"], 0.007) and age["p"]["low"] > 0
    chance = hand["levels"]["b"]["chance"]
    assert hand["reference"] == "a" and holds(chance, forced["b"] - forced["a"]) and chance["low"] > 0


def test_linking_people_who_differ_stably_narrows_the_difference_between_conditions():
    design = {"p": {"easy": 1.5, "hard": 2.2}, "p_sd": 0.7, "noise": 0.3, "same_people": True, "stability": 0.9}
    study, _ = eoc_jax.simulate(people=48, prevalence=1, m=30, m_sd=0, **design)
    quick = {"shared_background": True, "onset": 30, "end": np.inf, "chains": 2, "draws": 600, "max_draws": 600}
    linked, unlinked = (
        inference.infer(replace(study, same_people=same), **quick).summary()["differences"][0]["p"]
        for same in (True, False)
    )
    assert holds(linked, -0.7)
    assert linked["high"] - linked["low"] < 0.7 * (unlinked["high"] - unlinked["low"])


def test_times_that_are_given_twice_and_a_schedule_that_never_changes_are_refused(everything):
    with pytest.raises(eoc_jax.InputError, match="so does onset"):
        inference.infer(everything, onset=30)
    idle = replace(everything.schedule, levels=np.ones_like(everything.schedule.levels))
    with pytest.raises(eoc_jax.InputError, match="never changes"):
        inference.infer(replace(everything, schedule=idle))
