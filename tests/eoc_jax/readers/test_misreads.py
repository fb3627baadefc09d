"""Files that could be misread without any error, each with others of its kind."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest

from eoc_jax import InputError, read_study

CASES, SAMPLES = (Path(__file__).parent / name for name in ("cases", "samples"))
HEADER = ["participant", "time", "confidence"]


@pytest.fixture(params=[".xlsx", ".xls", ".ods"])
def book(request):
    return lambda name: (CASES if request.param == ".xlsx" else SAMPLES) / (name + request.param)


def table(ratings):
    return "id,time,confidence / " + " / ".join(f"a,{time},{rating}" for time, rating in enumerate(ratings))


def test_percent_cells_are_read_as_shown(book):
    assert list(read_study(book("percent-cells"), scale=(0, 100)).value) == [70, 75, 40, 80, 65, 35]
    assert list(read_study(book("percent-cells"), scale=(0, 1)).value) == [0.7, 0.75, 0.4, 0.8, 0.65, 0.35]
    assert not read_study(book("percent-cells")).reading["notes"]


@pytest.mark.parametrize(
    ("value", "number_format", "shown"),
    [(0.07, "0.00%", 7), (0.12345, "0%;[Red]-0%", 12.345), (1, "0 %", 100), (70, '0"%"', 70), (70, r"0\%", 70)],
)
def test_only_a_true_percent_format_multiplies(workbook, value, number_format, shown):
    assert read_study(workbook({"C2": number_format}, data=[HEADER, ["a", 0, value]])).value[0] == shown


@pytest.mark.parametrize(
    ("ratings", "scale", "cause"),
    [
        ([0.7, 0.4], (0, 100), "proportions"),
        ([0.7, 0.4], (1, 100), "proportions"),
        ([-0.5, 0.4, 0.1] * 2, (-7, 7), "proportions"),
        ([1, 4, 7] * 2, (0, 100), "another scale"),
        ([500, 504, 507] * 2, (0, 1000), "another scale"),
    ],
)
def test_a_sliver_of_the_scale_is_refused(refusal, ratings, scale, cause):
    assert cause in refusal(table(ratings), scale=scale)


@pytest.mark.parametrize(
    ("ratings", "scale"), [([0, 1] * 4, (0, 7)), ([90, 95, 100] * 3, (0, 100)), ([4] * 9, (0, 100))]
)
def test_ratings_may_keep_to_one_end(read, ratings, scale):
    assert list(read(table(ratings), scale=scale).value) == ratings


@pytest.mark.parametrize(
    ("scale", "codes"),
    [
        *((range(1, 5), [code]) for code in (-10, -8, -5, 10)),
        (range(1, 8), [-8, -7]),
        (range(0, 101, 5), [-5]),
        (range(-3, 4), [-10]),
        (range(11), [66]),
    ],
)
def test_a_code_beside_the_scale_is_named(read, notes, scale, codes):
    found = notes(read(table([*scale, *scale, *codes])))
    assert all(f"--missing {code}" in found for code in codes)
    assert not notes(read(table([*scale, *scale])))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("code-minus-10.csv", "--missing -10"),
        ("rounded-ids.csv", "spreadsheet rounded: '4.81E+11'"),
        ("decimal-id.csv", "'31', '31.00'"),
    ],
)
def test_a_doubt_is_noted(notes, name, words):
    assert words in notes(read_study(CASES / name))


@pytest.mark.parametrize("name", ["4,81E+11", "5E+11", "481000000000", "123456789012345000"])
def test_other_rounded_identifiers(read, notes, name):
    assert f"rounded: '{name}'" in notes(read(f"id;time;confidence / {name};0;1"))


@pytest.mark.parametrize(
    ("names", "alike"), [("7 007", True), ("s1 S_01", True), ("3,0 3", True), ("1_11 11_1", False), ("1 10", False)]
)
def test_other_names_that_look_alike(read, notes, names, alike):
    study = read("id;time;confidence / " + " / ".join(f"{name};0;1" for name in names.split()))
    assert (len(study), "look alike" in notes(study)) == (2, alike)


def test_dates_that_a_spreadsheet_swapped(book, read, notes):
    with pytest.raises(InputError, match=r"row 2.*mixed.*'13/03/2024'.*swapped"):
        read_study(book("mixed-date-cells"), time_format="day-first")
    study = read("id,time,confidence / a,2024-03-12,1 / a,13/03/2024,2")
    assert (list(study.time), "swapped" in notes(study)) == ([0, 86400], True)
    assert "months apart" in notes(read("id,time,confidence / a,2024-01-03,1 / a,2024-02-03,2 / a,2024-04-03,2"))


def test_hours_beyond_a_day(book):
    assert list(read_study(book("hmm-over-24h")).time) == [0, 43200, 90000, 178200]


def test_minutes_typed_as_hours(book, read, notes):
    assert list(read_study(book("minutes-typed-as-hours"), time_format="m:ss").time) == [0, 750, 2700]
    assert "--time-format m:ss" in notes(read_study(book("minutes-typed-as-hours")))
    assert list(read("id,time,confidence / a,12:30:00,1 / a,45:00:00,1", time_format="m:ss").time) == [750, 2700]
    study = read("id,time,confidence / a,0:01:00,1 / a,0:02:00,1", time_format="m:ss")
    assert (list(study.time), "not needed" in notes(study)) == ([60, 120], True)


def test_formulas_that_were_never_calculated(workbook, tmp_path):
    with pytest.raises(InputError, match=r"row 2, column 'confidence': '=D2\+1' .* Open the file in Excel and save"):
        read_study(CASES / "uncalculated-formulas.xlsx")
    with pytest.raises(InputError, match=r"row 3, column 'participant': '=A2' is a formula"):
        read_study(workbook(data=[HEADER, ["a", 0, 1], ["=A2", 1, 2]]))
    with zipfile.ZipFile(CASES / "uncalculated-formulas.xlsx") as old, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"D3+1</f><v>0", b"D3+1</f><v>5"))
    assert list(read_study(tmp_path / "b.xlsx").value) == [0, 5, 0]


def test_matlab_serial_dates(read, series):
    assert series(read_study(CASES / "datenum.mat")) == {"1": ([0, 60, 150], [2, 3, 5]), "2": ([0, 90, 180], [6, 4, 4])}
    days = "id,time,confidence / a,739315.5,1 / a,739317.75,2"
    assert list(read(days).time / 3600) == [0, 54]
    assert read(days, time_format="number").time[0] == 739315.5


def test_the_star_stands_for_the_time(series, notes):
    study = read_study(CASES / "occasion-item.xlsx", measure="MOOD*_1")
    assert series(study) == {"s1": ([1, 2, 3], [10, 20, 30]), "s2": ([1, 2, 3], [15, 25, 35])}
    assert "--measure 'MOOD*_1'" in notes(read_study(CASES / "occasion-item.xlsx", measure="MOOD1"))


def test_a_repeated_header_keeps_its_first_column(read, refusal, series):
    assert series(read_study(CASES / "repeated-header.csv"))["s1"] == ([0, 1, 2], [1, 2, 3])
    assert series(read("id,Q1,Q1.1,Q1.2 / a,4,5,6", measure="Q1")) == {"a": ([0, 1, 2], [4, 5, 6])}
    renamed = "id,confidence,confidence_2,confidence_3 / a,4,5,6"
    assert "'confidence' has no number" in refusal(renamed)
    assert series(read(renamed, time_from_order=True)) == {"a": ([1, 2, 3], [4, 5, 6])}
    assert series(read(renamed, measure="confidence_*")) == {"a": ([2, 3], [5, 6])}


def test_people_who_enrol_one_after_another(read, notes):
    assert list(read_study(CASES / "rolling-enrolment.csv").time) == [0, 172800, 345600] * 3
    study = read("id,time,confidence / a,10:00:00,1 / a,11:00:00,1 / b,10:40:00,1 / b,11:40:00,1")
    assert "40 minutes apart" in notes(study) and "--origin participant" in notes(study)


def test_merged_cells(book, workbook):
    study = read_study(book("merged-group-wide"))
    assert list(study.series["group"]) == ["A", "A", "B", "B"]
    path = workbook(data=[HEADER, ["a", 0, 1], [None, 1, None], [None, 2, 3], ["b", 0, 4]])
    merged = openpyxl.load_workbook(path)
    for area in ("A2:A4", "C2:C3"):
        merged.active.merge_cells(area)
    merged.save(path)
    assert read_study(path).to_frame()[["participant", "time"]].to_numpy().tolist() == [["a", 0], ["a", 2], ["b", 0]]


def test_hidden_rows_are_read_aloud(book, notes):
    study = read_study(book("filtered-rows"))
    assert list(study.value) == [7, 7, 2, 3]
    assert "Hidden or filtered rows were read like the others: 2 rows, first row 4" in notes(study)


def test_a_hidden_column_is_read_aloud(workbook, notes):
    path = workbook(data=[["id", datetime.time(0, 0, 5), datetime.time(0, 0, 30)], ["a", 1, 2]])
    hidden = openpyxl.load_workbook(path)
    hidden.active.column_dimensions["C"].hidden = True
    hidden.save(path)
    assert "Hidden columns count like the others: '00:00:30'" in notes(read_study(path))


@pytest.mark.parametrize(("header", "seconds"), [("time (min)", 300), ("time (mm:ss)", 5)])
def test_only_a_header_with_a_colon_overrules_a_format_of_hours(workbook, header, seconds):
    data = [["id", header, "confidence"], ["a", datetime.timedelta(minutes=5), 1]]
    assert read_study(workbook({"B2": "[h]:mm"}, data=data)).time[0] == seconds
