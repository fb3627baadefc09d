import json

import pandas as pd
import pytest

from inference.planning import grid, timing

SMALL = ("--people", 12, "--reports", 12, "--replicates", 1, "--max-draws", 100)


def test_a_stopped_plan_goes_on_and_says_that_nothing_converged(eoc, tmp_path, monkeypatch, contents):
    seeds, infer = [], grid.infer

    def stopped_once(study, **keywords):
        seeds.append(keywords["seed"])
        if len(seeds) == 2:
            raise KeyboardInterrupt
        return infer(study, **keywords)

    monkeypatch.setattr(grid, "infer", stopped_once)
    monkeypatch.setattr(timing, "trial", lambda job: (1.0, 0.01))
    words = ("plan", "--out", tmp_path, *SMALL, "--time-unit", "<b>")
    assert eoc(*words).status == 130 and not contents(tmp_path)
    status, out, _ = eoc(*words, "--estimate")
    assert status == 0 and "1 more" in out and len(seeds) == 2

    status, out, err = eoc(*words)
    assert status == 3 and "no answer yet" in out and "2 of 2 replicates" in err
    assert len(seeds) == 3 and seeds[2] == seeds[1]
    files = contents(tmp_path)
    assert pd.read_csv(tmp_path / "plan.csv")["not_converged"].tolist() == [1]
    assert json.loads(files["plan.json"])["smallest"] is None
    assert b"<b>" not in files["plan.html"] and b"&lt;b&gt;" in files["plan.html"]

    assert "finished already" in eoc(*words).out and contents(tmp_path) == files


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--power", 80), "between 0 and 1"),
        (("--pilot", "missing.nc"), "no such file"),
        (("--pilot", "missing.nc", "--p", 2), "The pilot sets --p."),
        (("--m", 90), "Cannot simulate"),
    ],
)
def test_bad_options_leave_no_folder(eoc, tmp_path, words, cause):
    status, _, err = eoc("plan", "--out", tmp_path / "out", *SMALL, *words)
    assert status == 2 and cause in err and not (tmp_path / "out").exists()


def test_a_file_of_the_users_is_left_alone(eoc, tmp_path):
    (tmp_path / "plan.csv").write_text("mine")
    status, _, err = eoc("plan", "--out", tmp_path, *SMALL)
    assert status == 2 and "not written by eoc" in err and (tmp_path / "plan.csv").read_text() == "mine"
