import datetime
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import scipy.io

from eoc_jax import InputError, read_study

HEADER = ["participant", "time", "confidence"]
NAN = np.nan
SAMPLES = Path(__file__).parent / "samples"


@pytest.fixture(params=["v7", "v7.3"])
def mat(tmp_path, request):
    def mat(**variables):
        scipy.io.savemat(tmp_path / "data.mat", variables, do_compression=True)
        if request.param == "v7.3":
            matio = pytest.importorskip("matio")
            matio.save_to_mat(str(tmp_path / "data.mat"), matio.load_from_mat(str(tmp_path / "data.mat")))
        return tmp_path / "data.mat"

    return mat


def cells(*items):
    return np.fromiter(items, object)


def test_the_sheet_with_data_is_found_or_chosen(workbook):
    path = workbook(notes=[["About the participant"]], data=[["Title"], [], HEADER, ["a", 0, 1]])
    assert read_study(path).reading["sheet"] == "data"
    path = workbook(pilot=[HEADER, ["a", 0, 1]], main=[HEADER, ["a", 0, 2]])
    with pytest.raises(InputError, match="--sheet: 'pilot', 'main'"):
        read_study(path)
    assert [read_study(path, sheet=sheet).value[0] for sheet in ("Main", 1, "2")] == [2, 1, 2]


def test_excel_cells_mean_what_they_show(workbook):
    data = [HEADER, [7, datetime.time(0, 1, 30), 1], [7, datetime.timedelta(hours=25), "2,5"], ["NA", 0, 3]]
    study = read_study(workbook({"A2": "000"}, data=data))
    assert list(study.series["participant"]) == ["007", "7", "NA"]
    assert (list(study.time), list(study.value)) == ([90, 90000, 0], [1, 2.5, 3])


def test_a_time_typed_into_excel_as_12_30_is_still_ambiguous(workbook):
    path = workbook({"B2": "h:mm"}, data=[HEADER, ["a", datetime.time(12, 30), 1]])
    with pytest.raises(InputError, match="--time-format"):
        read_study(path)
    assert read_study(path, time_format="m:ss").time[0] == 750


@pytest.mark.parametrize("cell", ["=1+1", "#DIV/0!", True, datetime.date(2024, 5, 2)])
def test_an_excel_cell_that_is_no_rating_is_refused(workbook, cell):
    with pytest.raises(InputError, match="row 3, column 'confidence'"):
        read_study(workbook(data=[HEADER, ["a", 0, 1], ["a", 1, cell]]))


def test_spss_labels_and_missing_values(tmp_path, rows):
    frame = pd.DataFrame({"id": 7.0, "group": 2.0, "time": [0, 90, 120, 150.0], "v1": [1, 7, 8, 95.0]})
    settings = {
        "column_labels": {"v1": "Confidence"},
        "variable_value_labels": {"group": {2: "Blue"}, "v1": {7: "certain", 8: "don't know"}},
        "variable_format": {"time": "TIME8"},
    }
    path = tmp_path / "data.sav"
    pyreadstat.write_sav(frame, path, missing_ranges={"v1": [8, {"lo": 90, "hi": 99}]}, **settings)
    study = read_study(path)
    assert rows(study) == [("7", "Blue", "confidence", 0, 1), ("7", "Blue", "confidence", 90, 7)]
    assert (study.time_unit, study.reading["declared_missing"]) == ("s", {"v1": 2})
    pyreadstat.write_sav(frame[:3], path, **settings)
    with pytest.raises(InputError, match="--missing 8"):
        read_study(path)


TIMES, RATINGS = np.array([[0, 10, 20], [0, 15, NAN]]), np.array([[1, 2, 3], [4, 5, NAN]])
MATLAB = {
    "cells": {"xdata": cells([0, 10, 20], [0, 15]), "ydata": cells([1, 2, 3], [4, 5])},
    "rows": {"xdata": TIMES, "ydata": RATINGS},
    "columns": {"xdata": TIMES.T, "ydata": RATINGS.T},
    "in a struct": {"data": {"xdata": TIMES, "ydata": RATINGS, "subject": cells("1", "2")}},
    "struct array": {
        "people": np.array([([0, 10, 20], [1, 2, 3]), ([0, 15], [4, 5])], [("xdata", "O"), ("ydata", "O")])
    },
    "struct of columns": {
        "data": {
            "id": [1, 1, 1, 2, 2],
            "time": [0, 10, 20, 0, 15],
            "conf": [1, 2, 3, 4, 5],
            "gain": np.ones(9),
        }
    },
}


@pytest.mark.parametrize("variables", MATLAB.values(), ids=MATLAB)
def test_matlab_layouts_agree(mat, variables):
    study = read_study(mat(**variables))
    assert study.series.to_numpy().tolist() == [["1", "confidence", 3], ["2", "confidence", 2]]
    assert (list(study.time), list(study.value)) == ([0, 10, 20, 0, 15], [1, 2, 3, 4, 5])
    assert not study.reading["left_out"]


def test_matlab_series_may_share_their_times_or_stand_alone(mat):
    study = read_study(mat(xdata=[0, 10, 20], CII=RATINGS.T, CIF=2 * RATINGS.T), measure="CI")
    assert (list(study.time), list(study.value)) == ([0, 10, 20, 0, 10], [1, 2, 3, 4, 5])
    assert list(read_study(mat(xdata=[0, 10], ydata=[1, 2], name="Ana")).series["participant"]) == ["Ana"]


def test_a_matrix_that_reads_both_ways_needs_an_option(mat):
    path = mat(xdata=[[0, 10], [5, 20]], ydata=[[1, 2], [3, 4]])
    with pytest.raises(InputError, match="--series-in"):
        read_study(path)
    assert list(read_study(path, series_in="columns").value) == [1, 3, 2, 4]


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"xdata": cells([0, 1], [0, 1, 2]), "ydata": cells([1, 2, 3], [4, 5])}, "series 1 has 2 times"),
        ({"xdata": np.nan_to_num(TIMES), "ydata": np.nan_to_num(RATINGS)}, "Pad with NaN"),
        ({"who": [1, 1, 2], "time": [0, 1, 0], "confidence": [1, 2, 3]}, "--participant"),
        ({"data": np.ones((4, 3))}, "--time"),
    ],
)
def test_unclear_matlab_data_are_refused(mat, variables, words):
    with pytest.raises(InputError, match=words):
        read_study(mat(**variables))


def test_the_public_matlab_file(public_data):
    path = public_data / "bang2017" / "exp4-S.mat"
    study = read_study(path, participant="sbjID", time="trial", measure="sbjConfidence")
    raw = pd.DataFrame({k: v for k, v in scipy.io.loadmat(path, simplify_cells=True)["data"].items() if len(v) > 1e4})
    assert list(study.series["reports"]) == [240] * (38 * 4)
    assert list(study.value) == list(raw.sort_values(["condition", "sbjID", "trial"])["sbjConfidence"])


@pytest.mark.parametrize("name", ["qualtrics.csv", "qualtrics_legacy.csv"])
def test_the_public_qualtrics_files(public_data, rows, name):
    study = read_study(public_data / "formats" / name, time="EndDate", measure="Q1")
    assert rows(study) == [("R_2YPOQ602ER1jkf1", "Q1", 0, 2)]


def test_the_public_spss_file(public_data):
    study = read_study(
        public_data / "formats" / "spss_missing.sav", participant="mychar", time="myord", measure="mynum"
    )
    assert list(study.value) == [1.1, 1.2, -1000.3, -1.4, 1000.3]


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_matlab_strings_categoricals_dates_and_tables(tmp_path, rows, version):
    columns = {
        "participant": np.array(["Ştefan", "Ştefan", "b"], np.dtypes.StringDType()),
        "group": pd.Categorical(["A", "A", "B"]),
        "time": np.datetime64("2024-03-04T10:00", "ns") + np.array([0, 30, 5], "m8[s]"),
        "confidence": np.array([1.0, 2, 3]),
    }
    expected = [
        ("Ştefan", "A", "confidence", 0, 1),
        ("Ştefan", "A", "confidence", 30, 2),
        ("b", "B", "confidence", 0, 3),
    ]
    for variables in (columns, {"T": pd.DataFrame(columns | {"participant": ["Ştefan", "Ştefan", "b"]})}):
        pytest.importorskip("matio").save_to_mat(str(tmp_path / "data.mat"), variables, version=version)
        assert rows(read_study(tmp_path / "data.mat")) == expected


def test_a_matlab_field_that_cannot_be_read_is_named(mat, notes):
    study = read_study(mat(data={"id": [1, 1], "time": [0, 1], "conf": [1, 2], "group": [1j, 2j]}))
    assert "MATLAB type: 'data.group'" in notes(study)


@pytest.mark.parametrize("version", [114, 117, 118])
def test_stata_labels_dates_and_single_precision(tmp_path, series, version):
    time = pd.Timestamp("2024-03-04 10:00") + pd.to_timedelta([0, 30.5, 60], unit="s")
    frame = pd.DataFrame({"id": pd.Categorical(["a"] * 3), "time": time, "v1": np.float32([0.1, 0.7, NAN])})
    frame.to_stata(tmp_path / "data.dta", version=version, write_index=False, variable_labels={"v1": "Confidence"})
    assert series(read_study(tmp_path / "data.dta")) == {"a": ([0, 30.5], [0.1, 0.7])}


@pytest.mark.parametrize("name", ["r-gzip.rds", "r-ascii.rds", "r-list.rds", "r-bzip2.rda", "r-xz.RData"])
def test_files_that_r_wrote(rows, name):
    found = rows(read_study(SAMPLES / name))
    assert found[:2] == [("Ştefan", "A", "confidence", 1, 6), ("Ştefan", "A", "confidence", 3, 4)]
    assert found[2:] == [("s1", "B", "confidence", time, value) for time, value in [(1, 2), (2, 3), (3, 5)]]


def test_r_times_and_factors_of_numbers(series):
    assert series(read_study(SAMPLES / "r-posixct.rds"))["s1"] == ([0, 60, 150], [2, 3, 5])
    study = read_study(SAMPLES / "r-difftime-factor.rds")
    assert (series(study)["Ştefan"], study.time_unit) == (([0, 2], [6, 10]), "min")


def test_the_data_frame_of_an_r_workspace_is_found_or_chosen(notes):
    assert "'d' was read, not 'ages'" in notes(read_study(SAMPLES / "r-workspace.RData"))
    chosen = read_study(
        SAMPLES / "r-workspace.RData", sheet="ages", participant="who", measure="age", time_from_order=True
    )
    assert list(chosen.value) == [20, 30]


def test_a_compressed_table(read):
    assert list(read(gzip.compress(b"id,time,confidence\na,0,4")).value) == [4]


@pytest.mark.parametrize(
    "content", ["id time confidence / 1 a 0 4 / 2 a 1 5", '"id","time","confidence" / "x","a",0,4 / "y","a",1,5']
)
def test_the_row_names_of_r(read, series, content):
    assert series(read(content)) == {"a": ([0, 1], [4, 5])}


def test_a_decimal_comma_in_every_row_is_no_row_name(refusal):
    assert "4 cells" in refusal("id,time,confidence / 1,0,4,5 / 2,0,3,5")


def test_the_classes_of_haven_hms_and_bit64(rows, notes):
    study = read_study(SAMPLES / "r-classes.rds")
    assert rows(study) == [(str(2**53 + 1), "Blue", "confidence", time, value) for time, value in [(0, 3), (90, 4)]]
    assert "lists or matrices: 'l'" in notes(study)


def test_an_extended_missing_value_of_stata(tmp_path):
    frame = pd.DataFrame({"id": "a", "time": [0, 1], "confidence": [4.0, "b"]})
    pyreadstat.write_dta(frame, tmp_path / "data.dta", missing_user_values={"confidence": ["b"]})
    assert read_study(tmp_path / "data.dta").reading["missing_ratings"] == {"confidence": 1}
