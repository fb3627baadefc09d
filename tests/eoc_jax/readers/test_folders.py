import json
import tempfile
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eoc_jax import InputError, read_study
from eoc_jax.readers import describe
from eoc_jax.study import fingerprint

GOOD = {"a.csv": "id,time,confidence / a,0,1 / a,5,2", "b.csv": "id,time,confidence / b,0,3 / b,5,4"}


def test_files_may_differ_in_columns_layout_and_format(folder, series):
    files = {
        "1.csv": "Subject;Confidence;age;Time / a;1,5;20;0,5",
        "2.csv": "time,participant,rating / 1.250,b,2",
        "3.json": json.dumps([{"id": "c", "time": 0, "confidence": 3}]),
        "4.txt": "id\t0\t30 / d\t4\t5",
        "e_task.csv": "time,confidence / 0,6",
    }
    expected = {"a": ([0.5], [1.5]), "b": ([1.25], [2]), "c": ([0], [3]), "d": ([0, 30], [4, 5]), "e_task": ([0], [6])}
    path = folder(files)
    for source in (path, [path / name for name in reversed(files)], str(path / "*")):
        assert series(read_study(source)) == expected


def test_whatever_is_not_read_is_named(folder, notes):
    extra = {"empty.csv": "\ufeff", "head.csv": "id,time,confidence", "quit.csv": "id,hello / q,1", "a.log": "x"}
    study = read_study(folder(GOOD | extra | {"pilot/p.csv": "id,time,confidence / p,0,1", ".DS_Store": "x"}))
    assert list(study.series["participant"]) == ["a", "b"]
    assert all(repr(name) in notes(study) for name in (*extra, "pilot"))
    assert json.loads(json.dumps(study.reading)) == study.reading


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("id,time,Rating / c,0,1 / c,1,seven", "row 3 of 'c.csv', column 'Rating': 'seven'"),
        ("id,confidence / c,1", "c.csv: no column is clearly that of the times"),
        ("id,trial,confidence / c,1,1", "'trial' in 'c.csv'"),
        ("id,time,confidence / a,1,5 / a,4,5", "'a' has ratings for the same span of time in 'a.csv', 'c.csv'"),
        ("id,time,measure,value / c,0,confidence,1", "'c.csv' has a column that names the measure"),
        (b"PK\x03\x04 cut short", "c.csv: this Excel file is damaged"),
    ],
)
def test_a_bad_file_is_named(folder, content, words):
    with pytest.raises(InputError, match=words):
        read_study(folder(GOOD | {"c.csv": content}))


def test_all_bad_files_are_named_at_once(folder):
    with pytest.raises(InputError, match=r"c\.csv.*d\.csv"):
        read_study(folder(GOOD | {"c.csv": b"%PDF", "d.csv": 'id,time,confidence / "d,0,1'}))


def test_units_must_agree(folder):
    with pytest.raises(InputError, match=r"s in 'a\.csv' and ms in 'b\.csv'"):
        read_study(folder({"a.csv": "time_s,confidence / 0,1", "b.csv": "time_ms,confidence / 0,1"}))


def test_rows_left_out_are_told_by_file(folder):
    study = read_study(folder(GOOD | {"c.csv": "id,time,confidence / c,0,1 / c,1, / Mean,,1"}))
    assert ("Left out", "a missing rating of confidence: row 3 of 'c.csv'") in describe(study.reading)
    assert {"reason": "a summary of other rows", "rows": [4], "files": {"c.csv": [4]}} in study.reading["left_out"]


def test_one_person_in_two_files(folder, series, notes):
    path = folder({"day10.csv": "id,time,confidence / a,9,2", "day2.csv": "id,time,confidence / a,0,1"})
    assert "more than one file" in notes(read_study(path))
    assert series(read_study(path, time_from_order=True)) == {"a": ([1, 2], [1, 2])}
    assert list(series(read_study(path, participant="file"))) == ["day10", "day2"]
    assert list(read_study(path, condition="file").series["condition"]) == ["day2", "day10"]


def test_a_folder_of_folders_names_people_by_their_paths(folder):
    study = read_study(folder({f"{name}/data.txt": "time,confidence / 0,1" for name in ("r1", "r2")}))
    assert list(study.series["participant"]) == ["r1/data", "r2/data"]


def test_a_file_named_twice_is_read_once(folder):
    path = folder(GOOD)
    assert list(read_study([path, path / "a.csv"]).value) == [1, 2, 3, 4]


def test_a_misspelled_option_is_not_passed_over(folder):
    for option in ("participant", "group", "ignore"):
        with pytest.raises(InputError, match=f"--{option} 'whoo'"):
            read_study(folder(GOOD), **{option: "whoo"})
    with pytest.raises(InputError, match="--measure 'mod'"):
        read_study(folder(GOOD), measure=["confidence", "mod"])


def test_nothing_to_read(folder):
    path = folder({"notes.docx": "x"})
    for source, words in (
        (path, "no data files, only 'notes.docx'"),
        ([], "No file"),
        ([path / "x.csv"], "no such file"),
    ):
        with pytest.raises(InputError, match=words):
            read_study(source)


WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "txt": lambda frame, path: frame.to_csv(path, index=False, sep=";", decimal=",", float_format="%.4f"),
    "json": lambda frame, path: frame.to_json(path, orient="records"),
    "dta": lambda frame, path: frame.to_stata(path, write_index=False),
}
REPORTS = st.lists(st.tuples(st.integers(0, 9999), st.integers(0, 56)), min_size=1, max_size=6)


@given(st.lists(st.tuples(REPORTS, st.sampled_from(list(WRITERS)), st.integers(0, 9)), min_size=1, max_size=4))
def test_a_folder_holds_the_same_study_as_one_table(people):
    frames = []
    with tempfile.TemporaryDirectory() as path:
        for number, (reports, kind, seed) in enumerate(people):
            frames.append((pd.DataFrame(reports, columns=["time", "CII"]) / 8).assign(participant=f"s{number}"))
            shuffled = frames[-1].assign(**{f"extra{'x' * seed}": 1}).sample(frac=1, axis=1, random_state=seed)
            WRITERS[kind](shuffled, Path(path) / f"{number}.{kind}")
        assert fingerprint(read_study(path)) == fingerprint(read_study(pd.concat(frames)))
