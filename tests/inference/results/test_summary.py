"""The answer in words, and how results display in a notebook."""

import re

import numpy as np
import pytest

from inference.results.checks import Reports, predictive_checks
from inference.results.wording import rounded_down, rounded_up
from tests.made_up import COVARIATES, around, changed, made_up


def limits(result):
    return [float(x) for x in re.search(r"everyone by ([\d.]+) .* people by ([\d.]+)\.", str(result)).groups()]


@pytest.mark.parametrize("verdict", ["no forcing", "inconclusive"])
def test_without_forcing_the_answer_is_what_is_ruled_out(verdict):
    # A rise that is uniform up to 2 points, in half of the people: 95% of the mean push lies below 0.95.
    rise = (("chain", "draw"), -np.linspace(0, 2, 100).reshape(2, 50))
    result = changed(made_up(verdict), {"p_pop": rise, "prevalence": lambda x: 0 * x["prevalence"] + 0.5})
    result._groups["background"] = 0 * result._groups["background"]
    assert limits(result) == pytest.approx([0.95, 1.9], abs=0.021)
    # A steady trend could be a slow push. The middles of the first and last quarter lie 3/4 of it apart.
    assert limits(changed(result, {"trend_pop": lambda x: 0 * x["p_pop"] - 2}))[0] == pytest.approx(2.45, abs=0.06)
    assert len(result.summary().sentences()) == 2 and "priors" not in str(result)
    assert "mostly from the priors" in str(changed(result, {"p_pop": lambda x: 9 * x["p_pop"]}))


def test_a_drop_in_one_condition_and_a_rise_in_another_do_not_cancel():
    opposed = {"p_pop": lambda x: 0 * x["p_pop"], "p_condition": lambda x: x["p_condition"] * [1, -1]}
    assert limits(changed(made_up("inconclusive", conditions=("a", "b")), opposed))[0] > 2 * 0.66


def test_a_change_as_large_as_the_scale_allows_is_no_misfit():
    made = np.random.default_rng(0).integers(1, 7, (2, 50, 200))
    reports = Reports(np.full(10, 20), np.tile(np.arange(-10.0, 10), 10), np.ones(200))
    checks = {x["statistic"]: x for x in predictive_checks(made[0, 0].astype(float), made, reports)}
    assert checks["largest change between reports"]["prob_above"] == 0.5


def test_bounds_are_rounded_to_stay_true():
    assert (rounded_down(1299), rounded_up(0.6201)) == ("1,200", pytest.approx(0.63))


@pytest.mark.parametrize(("verdict", "kept"), [("forcing", 3), ("no forcing", 2), ("not converged", 1)])
def test_the_cautions_of_an_older_result_follow_its_verdict(verdict, kept):
    texts = {"data": "Few people.", "fit": "A poor fit.", "priors": "The data say little about the onset (m)."}
    result = changed(made_up(verdict), warnings=[{"about": about, "text": text} for about, text in texts.items()])
    assert re.findall("Caution: (.*)", str(result)) == list(texts.values())[:kept]


def test_a_schedule_has_no_onset_and_says_that_its_times_were_given():
    named = made_up(kinds=True)
    assert named.summary().sentences()[2:] == [
        "Compared with none, praise raised the equilibrium by about 1.00 points (0.70 to 1.30).",
        "Compared with none, pressure lowered the equilibrium by about 3.00 points (2.70 to 3.30).",
        "A forced person's drop under praise less that under pressure is -4.0 points (-4.5 to -3.5).",
        "The times of the forcing were given by the column kind, not estimated.",
    ]
    dosed = str(changed(named, schedule={"column": "dose", "baseline": None, "kinds": {}, "differences": []}))
    assert "in response to dose" in dosed and "(0.80 to 1.20) for a level of 1" in dosed and "onset" not in dosed


def test_each_condition_has_its_verdict_and_the_reading_of_identifiers_is_told():
    result = made_up(conditions=("a", "b"))
    _, who, first, second, paired = result.summary().sentences()
    assert who == "8 series have a probability of forcing above 90%." and "one person" in paired
    both = str(changed(result, conditions=dict.fromkeys("ab", result.summary()["conditions"]["a"])))
    assert "of the 24 series" in both and "The prevalence in a less" in both
    assert first.startswith("Condition a: forcing (Bayes factor 250") and "from about 6.50 min" in first
    assert second == "Condition b: no forcing (Bayes factor 0.20 ± 0.02)."
    assert "A forced person's drop in a less that in b is 0.50 points (0.25 to 0.75)." in both
    assert "read as different people" in str(changed(result, same_people=False))
    assert "as a lead" in str(changed(result, verdict="inconclusive")) and "as a lead" not in str(result)


@pytest.mark.parametrize(("p", "words"), [(2, "a drop that is smaller"), (-2, "a rise that is larger")])
def test_a_covariates_effect_is_told_in_the_direction_of_the_forcing(p, words):
    age, role, missing = changed(made_up(), covariates=COVARIATES, p=around(p, 0.2)).summary().sentences()[-3:]
    assert age.startswith(f"Each unit more of age goes with {words} by 0.050 points (0.030 to 0.070)")
    assert "lower by 30 percentage points (20 to 40). Only the second interval excludes 0." in role
    assert missing.startswith("1 person has no value of age")


def test_without_forcing_no_covariate_has_an_effect():
    assert "goes with" not in str(changed(made_up("no forcing"), covariates=COVARIATES))


def test_in_a_notebook_a_result_and_a_study_are_short_and_names_stay_text():
    result = changed(made_up(kinds=True), covariates=COVARIATES)
    assert "&lt;b&gt;$chair_$" in result._repr_html_() and "<table" not in result._repr_html_()
    shown = result.study._repr_html_()
    assert "Simulated study of 12 people; schedule: kind." in shown
    assert re.findall("<td>(.*)</td>", shown)[:3] == ["12", "192", "1 to 16"]


@pytest.mark.parametrize(
    ("level", "chance", "marked"), [(10, 0.5, True), (10, 0.97, True), (10, 0.02, False), (5, 0.5, False)]
)
def test_someone_at_the_top_of_the_scale_is_not_judged_on_a_drop_that_cannot_show(level, chance, marked):
    result = made_up(level=level + 2.0 * (level == 10))
    row = changed(result, {"prob_forced": 0 * result._groups["posterior"]["prob_forced"] + chance}).to_frame().iloc[2]
    assert row["status"].startswith("cannot tell: many ratings at an end") == marked
