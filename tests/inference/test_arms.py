"""Conditions that are fitted by themselves, and groups that are pushed at their own times, against simulated truth."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import eoc_jax
import inference
from eoc_cli import compile_cache
from eoc_cli.main import main
from inference.results.conditions import in_any
from inference.results.result import curves_of

pytestmark = pytest.mark.statistical

DESIGN = {"people": 32, "reports": 16, "same_times": True, "noise": 0.4, "relaxation_time": 1.0, "kick_sd": 0.0}
P, PREVALENCE, ONSET = 2.0, 0.75, 30.0


@pytest.fixture(scope="module")
def table():
    """The control arm tires, which the treated arm does not. One person's condition is mistyped."""
    treated = eoc_jax.simulate(**DESIGN, p=P, prevalence=PREVALENCE, m=ONSET, m_sd=0.5)[0].to_frame()
    control = eoc_jax.simulate(**DESIGN, prevalence=0.0, fatigue=1.0, items=0.15, seed=1)[0].to_frame()
    arms = {"<b>treated": treated, "control": control, "contrl": control[control["participant"] == "P01"]}
    return pd.concat(x.assign(condition=name, participant=name[-3:] + x["participant"]) for name, x in arms.items())


def run(table, folder, *options):
    table.to_csv(folder / "study.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compile_cache, "enable", lambda: None)
        assert (
            main(["run", str(folder / "study.csv"), "--scale", "0", "7", "--out", str(folder / "out"), *options]) == 0
        )
    return folder / "out"


@pytest.fixture(scope="module")
def folder(table, tmp_path_factory):
    return run(table, tmp_path_factory.mktemp("arms"))


@pytest.fixture(scope="module")
def result(folder):
    return inference.load(folder / "posterior" / "confidence.nc")


def test_the_contrast_holds_the_truth_and_a_trend_of_one_arm_is_no_forcing(result):
    summary = result.summary()
    (treated, control), (pair,) = summary["conditions"].values(), summary["differences"]
    assert summary["verdict"] == treated["verdict"] == "forcing" != control["verdict"]
    assert (
        abs(control["effect"]["median"]) < 0.1 and 0 < pair["effect"]["low"] < P * PREVALENCE < pair["effect"]["high"]
    )
    assert pair["standardised_effect"]["median"] == pytest.approx(pair["effect"]["median"] / summary["baseline_sd"])
    assert result.to_frame().query("condition == 'contrl'")["status"].item().startswith("left out: its condition")


def test_the_raw_means_and_the_t_test_are_those_of_the_table(table, result):
    summary = result.summary()
    means = table.pivot_table("value", ["condition", "participant"], table["time"] > summary["m"]["median"])
    drops, found = means[False] - means[True], summary["conditions"]["control"]["before_after"]
    assert [found["before"], found["after"]] == pytest.approx(means.loc["control"].mean().tolist())
    expected, test = stats.ttest_ind(drops["<b>treated"], drops["control"]), summary["differences"][0]["t_test"]
    assert (test["t"], test["df"], test["paired"]) == (pytest.approx(expected.statistic), 62, False)


def test_a_condition_comes_back_as_a_result_of_its_own(result, tmp_path):
    arm, whole = result.condition("control"), result.to_frame().query("condition == 'control'")
    arm.save(tmp_path / "arm.nc")
    assert inference.load(tmp_path / "arm.nc").summary() == result.summary()["conditions"]["control"]
    np.testing.assert_array_equal(arm.to_frame()["prob_forced"], whole["prob_forced"])
    np.testing.assert_array_equal(arm.idata["observed_data"]["rating"], arm.study.value)
    np.testing.assert_array_equal(result.idata["posterior"]["p_condition"][..., 1], arm.idata["posterior"]["p_pop"])
    sampled = result.idata["background"]["forcing"].values
    np.testing.assert_allclose(curves_of(result).at_reports.forcing.mean(1), sampled.mean((0, 1)), atol=0.02)
    assert result.push(1).summary()["m"] == result.summary()["pushes"][0]["m"]
    with pytest.raises(eoc_jax.InputError, match="Choose from: <b>treated, control"):
        result.condition("contrl")


def test_the_report_leads_with_the_contrast_and_keeps_names_as_text(folder):
    page = " ".join((folder / "report.html").read_text(encoding="utf-8").split())
    said = ("and control differed", "minus that in control was", "each condition by itself", "what caused that change")
    assert [x for x in (*said, "Prior median (95% range)") if x not in page] == []
    assert "<b>treated" not in page and "Supposing a forcing in both" not in page


def test_a_condition_that_did_not_converge_leaves_the_others_their_answer(result):
    record = result.provenance | {"summary": dict(result.summary())}
    record["summary"]["conditions"]["control"]["verdict"] = "not converged"
    told = str(partial := inference.Result(result._groups, record))
    assert (
        "Condition control: not converged" in told and "treated: there was forcing" in told and "differed" not in told
    )
    assert set(partial.to_frame().query("condition == 'control'")["status"]) == {"not converged"}
    record["summary"]["verdict"] = "inconclusive"
    assert "for the whole study, since control did not converge." in str(inference.Result(result._groups, record))


def test_the_factor_for_any_condition_is_the_mean_over_the_sets_of_forced_ones():
    def arm(factor, verdict="inconclusive"):
        return {
            "verdict": verdict,
            "stir_alone": False,
            "bayes_factor": factor,
            "bayes_factor_mcse": 0.1,
            "bayes_factor_is_lower_bound": False,
        }

    assert in_any({"a": arm(8.0), "b": arm(0.5)}).value == pytest.approx((8 + 0.5 + 8 * 0.5) / 3)
    bound = in_any({"a": arm(60.0), "b": arm(1e6, "not converged")})
    assert (bound.value, bound.error) == (pytest.approx(20), None)


@pytest.fixture(scope="module")
def staggered():
    """Eight groups, of which six are pushed for ten reports or more. Also returns each one's onset."""
    study = eoc_jax.simulate(**DESIGN, prevalence=0.0, group_size=4)[0]
    onsets = dict(zip(study.series["group"].unique(), [14, 18, 26, 30, 38, 42, math.nan, math.nan], strict=True))
    rows = study.to_frame().assign(start=lambda x: x["group"].map(onsets) + 1.0)
    return rows.assign(value=(rows["value"] - P * (rows["time"] > rows["start"])).clip(0, 7)), rows.groupby("group")[
        "start"
    ].first()


def test_each_pushed_group_is_named_with_its_onset(staggered, tmp_path):
    rows, onsets = staggered
    out = run(rows.drop(columns="start"), tmp_path)
    groups = pd.read_csv(out / "groups.csv").set_index("group")
    assert (groups["prob_forced"] > 0.5).equals(onsets.notna()) and (abs(groups["m"] - onsets).dropna() < 4).all()
    page = (out / "report.html").read_text(encoding="utf-8")
    assert "poorly located" not in page and re.search(r"\.90\) in 6 of the 8 groups", page)


def test_known_onsets_come_from_a_column_in_which_empty_means_never(staggered, tmp_path):
    rows, onsets = staggered
    out = run(rows, tmp_path, "--onset", "start")
    summary = json.loads((out / "summary.json").read_text())["measures"]["confidence"]
    people = pd.read_csv(out / "series.csv")
    never = people["group"].map(onsets).isna()
    assert summary["verdict"] == "forcing" and summary["known"] == ["m"] and summary["known_onsets"] == [15, 43]
    assert summary["effect"]["median"] == pytest.approx(P * 6 / 8, abs=0.3)
    assert (people["prob_forced"][never] == 0).all() and people["m"].equals(people["group"].map(onsets))
    assert summary["before_after"]["before"] - summary["before_after"]["after"] == pytest.approx(P * 6 / 8, abs=0.3)


def test_a_covariate_that_varies_within_no_condition_is_refused():
    study = eoc_jax.simulate(people=12, prevalence={"a": 1, "b": 0, "c": 0})[0]
    covariates = pd.DataFrame({"dose": study.series["condition"].map({"a": 1.0, "b": 2.0, "c": 5.0})})
    with pytest.raises(eoc_jax.InputError, match="within none of them"):
        inference.infer(replace(study, covariates=covariates))
