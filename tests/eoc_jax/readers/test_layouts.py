import pandas as pd
import pytest

from eoc_jax import read_study

EXPECTED = [("a", "confidence", 0, 1), ("a", "confidence", 30, 2), ("b", "confidence", 0, 3)]
LAYOUTS = [
    "participant,time_1,confidence_1,time_2,confidence_2 / a,0,1,30,2 / b,0,3,,",
    "ID,Conf2,Conf1,T01 (s),T02 (s) / a,2,1,0,30 / b,,3,0",
    "id,1_time,1_confidence,2_time,2_confidence / a,0,1,30,2 / b,0,3,,",
    "id,time,confidence,time,confidence / a,0,1,30,2 / b,0,3,,",
    "id,time,confidence,time.1,confidence.1 / a,0,1,30,2 / b,0,3,,",
    "id,timestamp,time_1,confidence_1,time_2,confidence_2 / a,9,0,1,30,2 / b,9,0,3,,",
    "id,0,30 / a,1,2 / b,3,",
    "id,age,t0,t30 / a,20,1,2 / b,21,3,",
    "id,0 s,30 s / a,1,2 / b,3,",
    "id,0:00:00,0:00:30 / a,1,2 / b,3,",
    "id,confidence_t30,confidence_t0 / a,2,1 / b,,3",
    "id,measure,0,30 / a,confidence,1,2 / b,confidence,3,",
    "participant,measure,time,value / a,confidence,30,2 / a,Confidence,0,1 / b,confidence,0,3",
    "id,name,trial,time,rating / a,x,1,0,1 / a,x,2,30,2 / b,y,1,0,3",
]


@pytest.mark.parametrize("content", LAYOUTS)
def test_layouts_agree(read, rows, content):
    assert rows(read(content)) == EXPECTED


@pytest.mark.parametrize(
    ("header", "unit"),
    [("Time (s)", "s"), ("time_ms", "ms"), ("Time in minutes", "min"), ("seconds", "s"), ("time", "")],
)
def test_the_unit_comes_from_the_header(read, header, unit):
    assert read(f"id,{header},confidence / a,0,1").time_unit == unit


def test_an_unknown_column_is_never_a_measure_unasked(read, refusal, notes):
    study = read("id,time,age,confidence / a,0,20,1")
    assert study.measures == ("confidence",)
    assert "'age'" in notes(study)
    assert "--measure" in refusal("id,time,age / a,0,20")
    assert read("id,time,age / a,0,20", measure="AGE").measures == ("age",)


def test_options_name_the_columns(read, rows):
    content = "who,when_1,Q1_1,when_2,Q1_2,table,arm / a,0,1,30,2,x,y"
    study = read(content, participant="who", time="when", measure="Q1", group="table", condition="arm")
    assert rows(study) == [("a", "x", "y", "Q1", 0, 1), ("a", "x", "y", "Q1", 30, 2)]


def test_words_in_brackets_tell_columns_apart(read, refusal):
    content = "id,time,Confidence (own),Confidence (partner),Mood (1-7) / a,0,1,2,3"
    assert "--measure" in refusal(content)
    assert list(read(content, measure=["confidence (partner)", "mood"]).value) == [2, 3]


@pytest.mark.parametrize(
    ("content", "options", "word"),
    [
        ("time,confidence / 0,1", {}, "--participant"),
        ("id,confidence / a,1", {}, "--time"),
        ("subject,person,time,confidence / a,b,0,1", {}, "--participant"),
        ("id,time,confidence,confidence / a,0,1,2", {}, "Rename"),
        ("id,time,time,confidence / a,0,1,2", {}, "Rename"),
        ("id,time,confidence_1,confidence_2 / a,0,1,2", {}, "--ignore"),
        ("id,time_1,confidence_1,confidence_2 / a,0,1,2", {}, "'confidence_2'"),
        ("id,time_1,time_2,mood_1,mood_2 / a,0,1,2,3", {}, "--measure"),
        ("id,30 s,1 min / a,1,2", {}, "different units"),
        ("id,time,confidence / a,0,1", {"measure": "CI"}, "'CI' is not among"),
        ("id,time,confidence / a,0,1", {"group": "team"}, "'team' is not among"),
        ("id,time,measure,value / a,0,CII,1", {"measure": "CIF"}, "'CIF' is not among"),
        ("id,time,confidence / a,0,1 / ,1,2 / ,2,3", {}, "fill down"),
        ("id,group,time,confidence / a,G,0,1 / a,,1,2", {}, "row 3"),
    ],
)
def test_an_unclear_layout_is_refused(refusal, content, options, word):
    assert word in refusal(content, **options)


def test_participants_are_text(read):
    study = read("id,time,confidence / 007,0,1 / 7,0,2 / NA,0,3 / SD,0,4")
    assert list(study.series["participant"]) == ["007", "7", "NA", "SD"]


@pytest.mark.parametrize("role", ["group", "condition"])
def test_one_name_in_two_places_is_two_series(read, role):
    content = f"id,{role},time,confidence / a,x,0,1 / a,y,1,2"
    assert list(read(content).series[role]) == ["x", "y"]
    assert len(read(content, ignore=role)) == 1


def test_a_frame_may_keep_its_names_in_the_index(rows):
    frame = pd.DataFrame({"participant": [7.0, 7.0], "time": [0, 30], "confidence": [1, 2]})
    expected = [("7", "confidence", 0, 1), ("7", "confidence", 30, 2)]
    assert rows(read_study(frame.set_index(["participant", "time"]))) == expected
    assert rows(read_study(frame.pivot(index="participant", columns="time", values="confidence"))) == expected
    assert rows(read_study(frame.pivot(index="participant", columns="time"))) == expected


@pytest.mark.parametrize(
    "header",
    [
        'Status,ResponseId,1_T,1_Q,2_T,2_Q / Type,ID,When?,Sure?,When?,Sure? / "{""ImportId"":""s""}",,,,,',
        "Status,ResponseId,1_T,1_Q,2_T,2_Q / Response Type,Response ID,When?,Sure?,When?,Sure?",
    ],
)
def test_qualtrics_headers_and_previews_are_not_data(read, rows, header):
    study = read(f"{header} / 0,R_a,0,1,30,2 / Survey Preview,R_b,0,5,30,5", measure="Q")
    assert rows(study) == [("R_a", "Q", 0, 1), ("R_a", "Q", 30, 2)]
    assert study.reading["left_out"][0]["reason"] == "a Qualtrics preview"
