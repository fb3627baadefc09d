"""Several pushes, and one in the last report, against simulated truth."""

import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpyro import handlers

import eoc_jax
import inference
from eoc_cli import compile_cache
from eoc_cli.main import main
from inference import selection
from inference.plots import plot_everyone, plot_overview
from inference.results.result import curves_of
from inference.search.candidates import Candidate
from inference.search.several import Proposal, Sighting

pytestmark = pytest.mark.statistical

DESIGN = {"people": 32, "reports": 16, "same_times": True, "noise": 0.4, "relaxation_time": 1.0, "kick": 0.0}
FIRST, SECOND = {"m": 14.0, "n": 30.0, "p": 2.5, "prevalence": 0.8}, {"m": 46.0, "p": 2.0, "prevalence": 0.6}
STUDY, TRUTH = eoc_jax.simulate(**DESIGN, **FIRST, further_pushes=[eoc_jax.Push(**SECOND)])
CALM = eoc_jax.simulate(**DESIGN, prevalence=0.0)[0]
SPACING = 4.0


def added(study, change):
    return replace(study, value=(study.value + change).clip(0, 7))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("several")
    STUDY.to_frame().to_csv(folder / "study.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compile_cache, "enable", lambda: None)
        assert main(["run", str(folder / "study.csv"), "--scale", "0", "7", "--out", str(folder / "out")]) == 0
    return folder / "out"


@pytest.fixture(scope="module")
def result(folder):
    return inference.load(folder / "posterior" / "confidence.nc")


def test_each_push_is_found_with_its_size_and_its_people(result, folder):
    summary = json.loads((folder / "summary.json").read_text())["measures"]["confidence"]
    table = pd.read_csv(folder / "series.csv")
    assert [x["strongest"] for x in summary["pushes"]] == [True, False] and summary["p"] == summary["pushes"][0]["p"]
    for number, (found, true, suffix) in enumerate(zip(summary["pushes"], (FIRST, SECOND), ("", "_2"), strict=True), 1):
        forced = TRUTH[f"forced{suffix}"]
        assert found["bayes_factor"] > 10 and abs(found["m"]["median"] - true["m"]) < SPACING
        assert found["p"]["low"] < TRUTH[f"p{suffix}"][forced].mean() < found["p"]["high"]
        assert found["prevalence"]["low"] < forced.mean() < found["prevalence"]["high"]
        assert ((table[f"prob_forced_{number}"] > 0.5) == forced).mean() > 0.85
    assert abs(summary["pushes"][0]["n"]["median"] - FIRST["n"]) < SPACING < 5 * summary["pushes"][1]["prob_still_on"]
    only_second = ~TRUTH["forced"] & TRUTH["forced_2"]
    assert only_second.any() and "probably not forced" not in set(table["status"][only_second])


def test_the_curves_hold_every_push(result):
    sampled = result.idata["background"]["forcing"].values
    np.testing.assert_allclose(curves_of(result).at_reports.forcing.mean(1), sampled.mean((0, 1)), atol=0.02)
    late = result.predict([58.0]).assign(forced=TRUTH["forced_2"].to_numpy()).query("forced")
    assert (late["unforced"] - late["median"]).median() == pytest.approx(SECOND["p"], abs=0.6)


def test_the_answer_the_report_and_the_figures_tell_of_both(result, folder):
    assert "in 2 pushes" in str(result) and "\nPush 2 (Bayes factor" in str(result)
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert all(x in page for x in ("2 separate pushes", "For push 2", "Push 2: probability", "confined to a window"))
    assert [x.get_label() for x in plot_overview(result).collections].count("Onset") == 2
    assert [x.get_xdata()[0] for x in plot_everyone(result).lines] == [
        x["m"]["median"] for x in result.summary()["pushes"]
    ]


def test_a_push_can_take_the_place_of_the_strongest(result):
    second = result.push(2)
    assert second.summary()["m"] == result.summary()["pushes"][1]["m"]
    assert second.idata["posterior"]["m_pop"].median() == pytest.approx(second.summary()["m"]["median"], abs=0.05)
    assert second.idata["prior"]["m_pop"].min() > FIRST["n"]
    assert second.to_frame()["p"].equals(result.to_frame()["p_2"])
    with pytest.raises(eoc_jax.InputError, match="from 1 to 2"):
        result.push(3)


def test_the_numpyro_model_takes_the_same_windows(result):
    windows = [x["onset_window"] for x in result.summary()["pushes"]]
    sites = handlers.trace(handlers.seed(inference.numpyro_model(STUDY, onset_windows=windows), 0)).get_trace()
    assert windows[0][0] < sites["m_pop"]["value"] < windows[1][0] < sites["push2/m_pop"]["value"] < windows[1][1]
    for options in ({"onset_windows": [(30, 50), (10, 40)]}, {"onset_windows": windows, "onset": 14.0}):
        with pytest.raises(eoc_jax.InputError, match="onset_windows"):
            inference.numpyro_model(STUDY, **options)


def test_a_proposal_that_the_data_do_not_bear_out_is_dropped(monkeypatch):
    study = eoc_jax.simulate(**DESIGN, **FIRST)[0]
    proposals = [Proposal(Candidate(m, n, 0.02, 0.0, 0.0), np.array([0.2])) for m, n in ((0.23, 0.5), (0.77, np.inf))]
    monkeypatch.setattr(selection.several, "propose", lambda *_: Sighting(proposals))
    summary = inference.infer(study).summary()
    assert len(summary["pushes"]) == 1 and "pushes" not in str(summary) and not summary["both_ways"]


def test_options_that_allow_one_push_say_that_there_are_more():
    result = inference.infer(STUDY, max_pushes=1)
    told = re.search(r"The mean rating shows pushes at about (\S+) and (\S+),", str(result))
    assert len(result.summary()["pushes"]) < 2
    assert [float(x) for x in told.groups()] == pytest.approx([FIRST["m"], SECOND["m"]], abs=SPACING)
    with pytest.raises(eoc_jax.InputError, match="max_pushes is 7"):
        inference.infer(STUDY, max_pushes=7)


def test_a_push_in_the_last_report_is_told_with_its_caveat():
    summary = inference.infer(added(CALM, -3.0 * (CALM.time == CALM.time.max()))).summary()
    (push,) = summary["pushes"]
    assert push["one_report"] and push["m"]["low"] > CALM.time.max() - 2 * SPACING and push["p"]["low"] > 0
    assert "an unusual item there could have done the same" in str(summary)
