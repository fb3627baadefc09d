"""The studies with several pushes, their scoring and their peer. Nothing here samples."""

import math
import os
import sys
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from benchmarks import capa, placebos, several, timing
from benchmarks.capa import Change
from benchmarks.placebos import AddedPush
from benchmarks.real_studies import SEVERAL

RUNS = "runs_6_points"
TIME = np.arange(1, 25)


def test_added_pushes_keep_their_distances_and_their_shares():
    studies = [placebos.several_pushes(RUNS, seed) for seed in range(600)]
    assert [len(pushes) for pushes in studies] == [2, 3] * 300
    for pushes in studies:
        assert pushes[0].m > 3 and pushes[-1].m < 21
        for push, following in zip(pushes, [x.m for x in pushes[1:]] + [math.inf], strict=True):
            assert push.m % 1 == 0.5 and following - push.m >= 5
            assert push.n == math.inf or (push.n - push.m in (2, 3, 4) and push.n <= min(following - 2, 23.5))
    every = pd.DataFrame([push for pushes in studies for push in pushes])
    assert set(every["p"]) == {-2, 2} and set(every["prevalence"]) == {0.5, 0.7, 0.9}
    assert [np.isinf(every["n"]).mean(), (every["p"] > 0).mean()] == pytest.approx([1 / 3, 2 / 3], abs=0.04)
    luck = [np.concatenate([pushes[k].forced - pushes[k].prevalence for pushes in studies]) for k in (0, 1)]
    assert abs(luck[0].mean()) < 0.01 and abs(np.corrcoef(luck)[0, 1]) < 0.03


@pytest.fixture
def noise(monkeypatch):
    """White noise in place of real ratings, far from the ends of the scale."""
    monkeypatch.setattr(placebos, "_cut", lambda path, rng, reports: rng.normal(0, 0.5, (48, reports)))
    for name in placebos.SOURCES:
        monkeypatch.setitem(placebos.SOURCES, name, placebos.Source((-20, 20), 1, (1, 2)))


def test_pushes_added_alone_lie_on_the_same_ratings_and_sum_to_the_study(noise):
    job = {"data": ".", "name": RUNS, "seed": 1}
    plain = placebos.long_placebo(Path(), RUNS, 1).value
    alone = [several.study_of(job | {"alone": index}).value - plain for index in range(3)]
    np.testing.assert_allclose(sum(alone), several.study_of(job).value - plain, atol=1e-7)
    for change, push in zip(alone, several.added_to(job), strict=True):
        moved = abs(change.reshape(48, 24)) > 1e-6
        assert moved.any(1).tolist() == push.forced.tolist()
        assert TIME[moved.any(0)][[0, -1]].tolist() == [push.m + 0.5, min(push.n - 0.5, 24)]
        np.testing.assert_allclose(change[moved.ravel()], -push.p)


def test_a_push_is_found_once_and_only_with_its_sign_and_within_one_report():
    pushes = [AddedPush(4.5, 7.5, 2, 0.5, None), AddedPush(12.5, math.inf, -2, 0.5, None)]

    def scored(*claimed):
        return several.score([(pushes, [Change(*claim) for claim in claimed])])

    assert scored() == (2, 0, 0, 0, 0)
    assert scored((5.5, 1), (11.6, -1)) == (2, 2, 2, 0, 0)
    assert scored((5.6, 1), (12.5, 1)) == (2, 0, 2, 2, 0)
    assert scored((4.0, 1), (4.6, 1), (7.4, -1)) == (2, 1, 3, 2, 1)


@pytest.fixture
def analysed(monkeypatch):
    """The jobs given to a stand-in for the analysis. It is always right, but for not converging on seed 1."""
    jobs = []

    def around(x):
        return {"median": x, "low": x - 0.1, "high": x + 0.1}

    def analyse(job):
        jobs.append((job["seed"], job.get("alone")))
        pushes = [] if job["name"] in SEVERAL else several.added_to(job)
        told = [{"m": around(x.m), "p": around(x.p), "prevalence": around(0.5)} for x in pushes]
        told = told or [{"m": around(3.5), "p": around(-2), "prevalence": around(0.5)}]
        return {
            "processor": 2,
            "summary": {"verdict": "not converged" if job["seed"] == 1 else "forcing", "pushes": told},
        }

    monkeypatch.setattr(several, "analyse", analyse)
    return jobs


def drawn(folder, **options):
    defaults = {"out": folder, "finished": False, "workers": 1, "unscreened": False, "first_seed": 0}
    return several.draw_studies({"data": "."}, Namespace(**defaults | options))[0]


def test_studies_are_drawn_until_enough_qualify_and_none_is_analysed_twice(tmp_path, analysed):
    assert drawn(tmp_path, count=3, finished=True) == []
    assert len(drawn(tmp_path, count=2, unscreened=True)) == 2
    assert drawn(tmp_path, count=3, finished=True) == []
    assert analysed == [(0, None), (1, None)]
    studies = drawn(tmp_path, count=3)
    assert [study["seed"] for study in studies] == [0, 2, 3]
    assert [sum(job[0] == seed for job in analysed) for seed in range(4)] == [1 + 2, 1 + 1, 1 + 2, 1 + 3]
    assert drawn(tmp_path, count=40, finished=True) == studies and len(analysed) == len(set(analysed)) == 12


def test_the_tables_count_what_they_say(tmp_path, analysed, noise, monkeypatch, capsys):
    monkeypatch.setattr(timing, "OUT", tmp_path)
    monkeypatch.setattr(several, "real_study", lambda folder, name: None)
    flags = f"--data . --count 3 --placebos 0 --studies robot_big --out {tmp_path.name}"
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["several", *flags.split()])
    several.main()
    out = capsys.readouterr().out
    assert "| robot_big | eoc | rise at 3.5 by 2 (1.9 to 2.1) in 50% (40% to 60%) |" in out
    assert "in 3 studies where each is found alone" in out and "| eoc | 7/7 (100.0%) | 0/7 (0.0%) | 0 |" in out
    halves = sum(x.prevalence == 0.5 for seed in (0, 2, 3) for x in placebos.several_pushes(RUNS, seed))
    assert f"| Pushes that eoc found | 7/7 (100.0%) | {halves}/7 " in out
    assert "| several pushes | 0/3 (0.0%) |" in out and "| one push alone | 1/8 (12.5%) |" in out


@pytest.mark.parametrize("setup", capa.SETUPS)
def test_capa_keeps_its_rate_of_alarms_and_finds_a_segment_and_a_point(noise, setup):
    pytest.importorskip("skchange")
    studies = [placebos.long_placebo(Path(), RUNS, seed) for seed in range(10)]
    penalty = capa.calibrated_penalty(studies, setup, 0.2)
    alarms = [sum(bool(capa.capa(study, setup, x)) for study in studies) for x in (penalty, 0.99 * penalty)]
    assert alarms[0] <= 2 < alarms[1]
    forced = np.arange(48) < 40
    for push in (AddedPush(6.5, 9.5, 4, 0.8, forced), AddedPush(15.5, 16.5, -8, 0.8, forced)):
        found = capa.capa(placebos.long_placebo(Path(), RUNS, 0, [push]), setup, 1.5 * penalty)
        assert found[0] == (push.m, pytest.approx(push.p * 40 / 48, abs=0.2))
        # A large push moves the mean, so the reports after it may be an anomaly too.
        assert [change.m for change in found[1:]] in ([], [push.n])


@pytest.mark.skipif("EOC_PUBLIC_DATA" not in os.environ, reason="needs the public data")
def test_the_rises_in_alternating_are_where_the_feedback_turns_kind():
    table = pd.read_csv(Path(os.environ["EOC_PUBLIC_DATA"], "studies", "alternating.csv"))
    turns = table.groupby("time")["kind_feedback"].mean().diff()
    assert tuple(turns.index[turns == 1] - 0.5) == SEVERAL["alternating"].onsets
