"""The scoreboard's baseline and placebos, and a small seeded scoreboard on simulated runs."""

import numpy as np
import pandas as pd
import pytest

import eoc_jax
from benchmarks import placebos, real, real_studies
from benchmarks.cluster_test import cluster_test
from benchmarks.step_test import step_test
from eoc_jax.basis import Shape, forced_columns

RUNS = "runs_6_points"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Simulated long runs, with people's habits, in place of real ones."""
    habits = {"wild": 0.02, "shifts": 2, "drift": 0.4, "scale": (1, 6), "same_times": True}
    table = eoc_jax.simulate(people=30, reports=80, prevalence=0, p=0, **habits)[0].to_frame()
    (tmp_path / "studies").mkdir()
    table.rename(columns={"value": "confidence"}).to_csv(tmp_path / "studies" / "runs_6_points.csv", index=False)
    monkeypatch.setattr(placebos, "PEOPLE", 16)
    monkeypatch.setattr(placebos, "PREVALENCES", (0.7,))
    monkeypatch.setitem(placebos.SOURCES, RUNS, placebos.Source((1, 6), 1, (2,)))
    return tmp_path


def test_the_step_test_keeps_its_level_under_a_trend_and_finds_a_step():
    rng, time = np.random.default_rng(0), np.arange(1.0, 13)

    def tested(drop):
        ratings = rng.normal(size=(20, 12)) + 0.2 * time - drop * (time > 7)
        rows = {"participant": np.repeat(np.arange(20), 12), "time": np.tile(time, 20), "confidence": ratings.ravel()}
        return step_test(eoc_jax.read_study(pd.DataFrame(rows)))

    assert 0.08 < np.mean([tested(0).p_value < 0.2 for _ in range(80)]) < 0.33
    found = tested(2)
    assert found.p_value < 0.01 and found.onset == 7.5 and found.drop == pytest.approx(2, abs=0.6)


def test_the_cluster_test_finds_a_step_and_its_place_despite_a_missed_report():
    pytest.importorskip("mne")
    time = np.tile(np.arange(1.0, 13), 20)
    ratings = np.random.default_rng(0).normal(size=240) - 2 * (time > 7)
    rows = pd.DataFrame({"participant": np.repeat(np.arange(20), 12), "time": time, "confidence": ratings})
    found = cluster_test(eoc_jax.read_study(rows.drop(index=5)))
    assert found.p_value < 0.01 and abs(found.onset - 7.5) <= 1 and found.drop == pytest.approx(2, abs=0.7)


def test_an_arm_is_read_alone(folder):
    rows = [(who, time, arm == "DMT", arm) for who in "ab" for time in range(4) for arm in ("DMT", "PCB")]
    table = pd.DataFrame(rows, columns=["participant", "time", "confidence", "condition"]).astype({"confidence": int})
    table.to_csv(folder / "studies" / "dmt_arms.csv", index=False)
    assert real_studies.real_study(folder, "dmt_arms.DMT").value.tolist() == [1] * 8


def test_an_added_kick_has_the_papers_closed_form(x64):
    time, frequency = np.linspace(0, 16, 50), 2 * np.pi / 6
    expected = forced_columns(time, Shape(0.1 * frequency, frequency**2, 1.0, 5.0, np.inf))[1]
    np.testing.assert_allclose(placebos.kicked(time - 5, 6, 0.1), expected, atol=1e-7)


@pytest.fixture
def added(monkeypatch, tmp_path):
    """What each kind adds to many flat runs, far from the ends of their scale, and its truth."""
    monkeypatch.setattr(placebos, "PEOPLE", 2000)
    monkeypatch.setattr(placebos, "_cut", lambda path, rng, reports: np.zeros((2000, reports)))
    monkeypatch.setitem(placebos.SOURCES, RUNS, placebos.Source((-9, 9), 1, (1,)))

    def added(kind):
        study, known = placebos.placebo(tmp_path, RUNS, 0, kind)
        assert not (study.value % 1).any()
        return study.value.reshape(2000, 16), known

    return added


def test_pushes_at_own_times_fall_in_the_gaps_that_the_truth_names(added):
    change, known = added("own_times")
    np.testing.assert_array_equal(change, -1.0 * known.forced[:, None] * (np.arange(1, 17) >= known.latest[:, None]))
    inside = np.isfinite(known.latest - known.earliest)
    assert (known.latest - known.earliest)[inside].max() == 1
    assert known.latest[inside].std() == pytest.approx(known.population["onset_sd"], rel=0.15)
    assert known.forced.mean() == pytest.approx(known.population["prevalence"], abs=0.04)


def test_an_added_swing_goes_both_ways_and_moves_only_the_forced_after_their_onset(added):
    change, known = added("swing")
    assert not change[~known.forced].any() and not change[np.arange(1, 17) <= known.latest[:, None]].any()
    mean = change[known.forced].mean(0) / known.population["kick"]
    assert mean.max() > 0.4 and mean.min() < -0.3 and mean.argmax() < mean.argmin()


def test_rounding_does_not_turn_practice_into_a_step(added):
    change, known = added("practised")
    mean = change.mean(0)
    assert not known.forced.any() and max(mean[0], mean[-1]) < -0.2 and abs(np.diff(mean)).max() < 0.55


def test_the_tables_count_what_they_say():
    def outcome(kind, name, verdict, kick, pushes=1, **peers):
        about_1 = {"median": 1.0, "low": 0.5, "high": 1.5}
        summary = dict.fromkeys(["prevalence", "p", "onset_sd", "kick", "m"], about_1)
        return {
            **{"kind": kind, "name": name, "seed": 0, "processor": 10, "iterations": 1000, "megabytes": 1},
            "summary": summary | {"verdict": verdict, "pushes": [{}] * pushes},
            "truth": dict.fromkeys(summary, 1.0) | {"kick": kick},
            "onsets_held": [True, True, False],
            "peers": {f"{peer} test": {"p_value": value} for peer, value in peers.items()},
        }

    outcomes = [
        outcome("swing", RUNS, "forcing", 1, step=0.5, cluster=0.001),
        outcome("swing", RUNS, "forcing", 2, step=0.5, cluster=0.001),
        outcome("swing", RUNS, "inconclusive", 1, step=0.001, cluster=0.001),
        outcome("real", "stable_cue", "forcing", 0, step=0.5),
    ]
    scores = real._scores(outcomes)
    assert "| Added swings called `forcing` | 2/3 (66.7%) | 1/3 (33.3%) | 3/3 (100.0%) |" in scores
    assert "stable_cue) | 1/1 (100.0%) | 0/1 (0.0%) | - |" in scores
    assert "| Controls and placebo tables called `forcing` | - | - | - |" in scores
    pushed = [outcome("pushed", RUNS, "forcing", 1, pushes=count) for count in (1, 1, 2, 3)]
    assert "| Added pushes with a second push claimed | 2/4 (50.0%) |" in real._scores(pushed)
    assert real._coverage(outcomes).endswith("| 2/2 (100.0%) | 1/2 (50.0%) | 2/2 (100.0%) | 4/6 (66.7%) |")
    assert "| swing | 0/3 (0.0%) | 1,000 (1,000 to 1,000) | 10.0 (10.0 to 10.0) | 30 |" in real._effort(outcomes)


@pytest.mark.statistical
def test_a_placebo_raises_no_alarm_and_an_added_push_is_found(folder):
    job = {"data": str(folder), "name": "runs_6_points", "seed": 0, "max_draws": 50_000}
    placebo, pushed = (each | real.analyse(each) for each in (job | {"kind": "placebo"}, job | {"kind": "pushed"}))
    assert placebo["summary"]["verdict"] in ("no forcing", "inconclusive") and not any(placebo["forced"])
    assert pushed["summary"]["verdict"] == "forcing"
    assert pushed["summary"]["m"]["median"] == pytest.approx(pushed["truth"]["m"], abs=1)
    assert "| Added pushes called `forcing` | 1/1 (100.0%) |" in real._scores([placebo, pushed])
