"""The scoreboard's baseline and placebos, and a small seeded scoreboard on simulated runs."""

import numpy as np
import pandas as pd
import pytest

import eoc_jax
from benchmarks import real, real_studies
from benchmarks.step_test import step_test


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Simulated long runs, with people's habits, in place of real ones."""
    habits = {"wild": 0.02, "shifts": 2, "drift": 0.4, "scale": (1, 6), "same_times": True}
    table = eoc_jax.simulate(people=30, reports=80, prevalence=0, p=0, **habits)[0].to_frame()
    (tmp_path / "studies").mkdir()
    table.rename(columns={"value": "confidence"}).to_csv(tmp_path / "studies" / "runs_6_points.csv", index=False)
    monkeypatch.setattr(real_studies, "PEOPLE", 16)
    monkeypatch.setattr(real_studies, "PREVALENCES", (0.7,))
    monkeypatch.setitem(real_studies.SOURCES, "runs_6_points", ((1, 6), (2,)))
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


@pytest.mark.statistical
def test_a_placebo_raises_no_alarm_and_an_added_push_is_found(folder):
    job = {"data": str(folder), "name": "runs_6_points", "seed": 0, "max_draws": 50_000}
    placebo, pushed = (real.analyse(job | {"kind": kind}) for kind in ("placebo", "pushed"))
    assert placebo["summary"]["verdict"] in ("no forcing", "inconclusive") and not any(placebo["forced"])
    assert pushed["summary"]["verdict"] == "forcing"
    assert pushed["summary"]["m"]["median"] == pytest.approx(pushed["onset"], abs=1)
    assert "| Added pushes called `forcing` | 1/1 (100.0%) |" in real._scores([], [placebo], [pushed], [], [])
