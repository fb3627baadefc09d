import argparse
import json
import re
from dataclasses import fields

import numpy as np
import pandas as pd
import pytest

from eoc_cli import reading
from eoc_cli import simulate as command
from eoc_cli.main import build_parser
from eoc_jax import PAPER, Covariate, Design, Push, read_study, simulate
from eoc_jax.study import fingerprint


def test_every_field_has_an_option_whose_help_gives_its_default():
    command.add_design(parser := argparse.ArgumentParser())
    helps = {action.dest: action.help for action in parser._actions[1:]}
    assert helps.keys() == {field.name for field in fields(Design)}
    for name, default in vars(Design()).items():
        if default not in (None, ()) and default is not False:
            said = default if isinstance(default, str) else " ".join(f"{x:g}" for x in np.ravel(default))
            assert re.search(rf"default: {said}[,)]", helps[name])


def test_the_files_hold_what_python_simulates(eoc, tmp_path):
    flags = "--people 9 --reports 5 --group-size 2 3 --prevalence a=0 b=1 --p -1.5 --end inf --scale -7 7 --seed 3"
    assert eoc("simulate", "--out", tmp_path / "new/s.csv", *flags.split()).status == 0
    design = Design(people=9, reports=5, group_size=(2, 3), prevalence={"a": 0, "b": 1}, p=-1.5, scale=(-7, 7))
    study, truth = simulate(design, seed=3)
    pd.testing.assert_frame_equal(read_study(tmp_path / "new/s.csv").to_frame(), study.to_frame(), check_dtype=False)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "new/s.truth.csv"), truth, check_dtype=False)


@pytest.mark.parametrize(
    ("flags", "changes"),
    [
        ("", {}),
        ("--kick 0 --people 9", {"kick": 0, "people": 9}),
        ("--schedule 0 1", {"schedule": (0, 1), "m_sd": None}),
    ],
)
def test_options_change_the_papers_design(eoc, tmp_path, flags, changes):
    assert eoc("simulate", "--out", tmp_path / "s.csv", "--like-paper", *flags.split()).status == 0
    truth = simulate(PAPER, **changes)[1]
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "s.truth.csv"), truth, check_dtype=False)


def test_further_pushes_are_those_of_python_and_are_recorded(eoc, tmp_path):
    flags = "--prevalence a=0 b=1 --people 8 --m 10 --further-push m=30 n=40 p=-1 m-sd=0"
    flags += " --further-push m=50 prevalence=a=1,b=1"
    status, out, _ = eoc("simulate", "--out", tmp_path / "s.csv", *flags.split())
    pushes = [Push(m=30, n=40, p=-1, m_sd=0), Push(m=50, prevalence={"a": 1, "b": 1})]
    study, truth = simulate(prevalence={"a": 0, "b": 1}, people=8, m=10, further_pushes=pushes)
    assert status == 0 and "4 of them forced by push 1, 4 by push 2, 8 by push 3" in " ".join(out.split())
    pd.testing.assert_frame_equal(read_study(tmp_path / "s.csv").to_frame(), study.to_frame(), check_dtype=False)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "s.truth.csv"), truth, check_dtype=False)
    recorded = json.loads((tmp_path / "s.design.json").read_text())["further_pushes"]
    assert [(push["m"], push["n"]) for push in recorded] == [(30, 40), (50, "inf")]


def test_the_suggested_command_reads_an_experiment_back(eoc, tmp_path):
    flags = "--schedule calm up down --shuffle --p up=-1 down=2 --prevalence a=0.2 b=1 --same-people --people 12"
    flags += " --covariate age mean=40 sd=9 p=0.1 missing=0.2 --covariate sex levels=f,m chance=0,1"
    status, out, _ = eoc("simulate", "--out", tmp_path / "s.csv", *flags.split())
    covariates = [
        Covariate("age", mean=40, sd=9, p=0.1, missing=0.2),
        Covariate("sex", levels=["f", "m"], chance=[0, 1]),
    ]
    fields = {"p": {"up": -1, "down": 2}, "prevalence": {"a": 0.2, "b": 1}, "same_people": True, "people": 12}
    study, _ = simulate(schedule=["calm", "up", "down"], shuffle=True, covariates=covariates, **fields)
    args = build_parser().parse_args(["run", str(tmp_path / "s.csv"), "--scale", *out.split("--scale")[1].split()])
    assert status == 0 and fingerprint(reading.read(args)) == fingerprint(study)


def test_only_an_untouched_simulation_is_replaced_or_called_simulated(eoc, tmp_path):
    path = tmp_path / "s.csv"
    assert [eoc("simulate", "--out", path, "--seed", seed).status for seed in (0, 1)] == [0, 0]
    assert command.is_simulated(path)
    path.write_text("real ratings")
    assert not command.is_simulated(path)
    assert eoc("simulate", "--out", path).status == 2
    assert path.read_text() == "real ratings"


@pytest.mark.parametrize("name", ["s.csv", "s.truth.csv"])
def test_a_file_open_in_excel_leaves_the_earlier_simulation_whole(eoc, tmp_path, contents, held_open, name):
    eoc("simulate", "--out", tmp_path / "s.csv")
    before, again = contents(tmp_path), ("simulate", "--out", tmp_path / "s.csv", "--seed", 1)
    with held_open(tmp_path / name):
        status, _, err = eoc(*again)
    assert status == 2 and f"{name}: is open in another program" in err
    assert contents(tmp_path) == before
    assert eoc(*again).status == 0


@pytest.mark.parametrize(
    "flags",
    [
        "--prevalence 2",
        "--prevalence 0.1 0.2",
        "--prevalence a=1 a=0",
        "--reports 1 2 3",
        "--m 90",
        "--out a.xlsx",
        "--p 1 2",
        "--covariate x size=1",
        "--covariate x p=1,2",
        "--schedule 1 1",
        "--further-push p=1",
        "--further-push 40",
        "--further-push m=90",
        "--further-push m=40 m=50",
        "--further-push m=40 size=1",
        "--further-push m=40 p=1,5",
        "--further-push m=40 --schedule 0 1",
    ],
)
def test_a_bad_design_writes_nothing(eoc, tmp_path, flags, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert eoc("simulate", "--out", "s.csv", *flags.split()).status == 2
    assert not list(tmp_path.iterdir())
