import json
from pathlib import Path

import pandas as pd
import pytest

from eoc_jax import InputError, read_study

CASES, SAMPLES = (Path(__file__).parent / name for name in ("cases", "samples"))
RATINGS = [2, 3, 5], [6, 4, 4]


@pytest.mark.parametrize(
    ("name", "options", "people", "times", "ratings"),
    [
        ("per-person", {"time": "rate.started", "measure": "sure.response"}, "s1 s2", [10.5, 30.5, 50.5], RATINGS),
        ("per-person", {"time_from_order": True, "measure": "sure"}, "s1 s2", [1, 2, 3], RATINGS),
        ("otree-wide.csv", {"measure": "confidence"}, "aaaa1111 bbbb2222", [1, 2, 3], RATINGS),
        ("no-time-column.csv", {"time_from_order": True}, "1 2", [1, 2, 3], ([3, 2, 4], [1, 3, 3])),
        (
            "jspsych-mixed-response.csv",
            {"measure": "response", "where": "trial_type=html-slider-response"},
            "s1 s2",
            [4000, 9000],
            ([60, 75], [65, 80]),
        ),
        ("jspsych-json-cell.csv", {"measure": "confidence"}, "s1 s2", [4000, 9000], ([2, 4], [3, 5])),
        ("jspsych.json", {"measure": "response"}, "s1", [4000, 9000], ([60, 75],)),
        ("r-write-table.txt", {}, "s1 s2", [0, 30], ([2, 3], [4, 5])),
        ("stata.dta", {}, "s1 s2", [1, 2, 3], RATINGS),
    ],
)
def test_an_export_needs_no_code(series, name, options, people, times, ratings):
    expected = {person: (times, values) for person, values in zip(people.split(), ratings, strict=True)}
    assert series(read_study(CASES / name, **options)) == expected


def test_what_psychopy_wrote(series, notes):
    study = read_study(SAMPLES / "psychopy", time="slider.started", measure="slider.response")
    raw = pd.read_csv(next((SAMPLES / "psychopy").glob("002*")))
    raw = raw.dropna(subset="slider.response")
    assert series(study)["002"] == (pytest.approx(list(raw["slider.started"])), list(raw["slider.response"]))
    assert list(series(study)) == ["001", "002", "_t_2024-03-04_10h00.00.123"]
    assert (study.time_unit, study.reading["missing_ratings"]) == ("s", {"slider.response": 3})
    assert "'004_t_2024-03-04_10h00.00.123.csv'" in notes(study)
    assert set(read_study(SAMPLES / "psychopy", time="trials.thisN", measure="key.keys").value) == {3}


def test_an_unanswered_trial_keeps_its_place_and_instructions_take_none(read, series):
    content = "hi.started,loop.thisN,condition,sure.response,sure.rt,participant"
    content += " / 0,,,,,a / ,0,x,4,1,a / ,1,x,,,a / ,2,x,5,1,a"
    assert series(read(content, measure="sure.response", time_from_order=True)) == {"a": ([1, 3], [4, 5])}


def test_a_log_is_named_by_its_file_only_if_it_is_one_run(read, refusal):
    assert list(read("rate.started,confidence / 1,4 / 9,5", time="rate.started").series["participant"]) == ["ratings"]
    assert "--participant" in refusal("rate.started,confidence / 1,4 / 9,5 / 2,4", time="rate.started")


@pytest.mark.parametrize(("name", "measure"), [("all_apps_wide.csv", "talk.*.player.confidence"), ("talk.csv", None)])
def test_what_otree_wrote(series, name, measure):
    people = pd.read_csv(SAMPLES / "otree" / name).set_index("participant.code")["participant.id_in_session"]
    rounds = [1, 2, 3, 4]
    expected = {code: (rounds, [(3 * i + 5 * r) % 7 for r in rounds]) for code, i in people.items()}
    assert series(read_study(SAMPLES / "otree" / name, measure=measure)) == expected


def test_otree_apps_are_never_mixed():
    path = SAMPLES / "otree" / "all_apps_wide.csv"
    with pytest.raises(InputError, match=r"'practice\.\*\.player\.confidence', 'talk\.\*\.player\.confidence'"):
        read_study(path, measure="confidence")
    study = read_study(path, measure="practice.*.player.confidence")
    assert (list(study.series["reports"]), study.reading["left_out"]) == ([2] * 4, [])


OTREE = (
    "participant.code,session.code,t.1.player.conf,t.1.player.arm,t.1.group.id_in_subsession,t.1.player.at,"
    "t.2.player.conf,t.2.player.arm,t.2.group.id_in_subsession,t.2.player.at"
    " / a,x,1,push,1,5,2,,1,9 / b,y,3,calm,1,4,4,,1,8"
)


def test_otree_groups_conditions_and_times(read, refusal, rows):
    found = rows(read(OTREE, group="group.id_in_subsession", condition="arm", time="at"))
    assert found[:3] == [
        ("b", "y 1", "calm", "confidence", 4, 3),
        ("b", "y 1", "calm", "confidence", 8, 4),
        ("a", "x 1", "push", "confidence", 5, 1),
    ]
    assert "row 3, column 't.2.player.conf': 'four'" in refusal(OTREE.replace("4,4", "4,four"))


def test_otree_ratings_within_one_round(read, series):
    content = "participant.code,t.1.player.c1,t.1.player.c2,u.1.player.x,u.2.player.x / a,4,5,0,0"
    assert series(read(content, measure="t.1.player.c*")) == {"a": ([1, 2], [4, 5])}


def test_what_jspsych_wrote(series):
    trials = json.loads((SAMPLES / "jspsych" / "run2.json").read_text())
    study = read_study(SAMPLES / "jspsych", measure="confidence")
    assert series(study)["run2"] == tuple(
        [[trial["time_elapsed"] for trial in trials[2::3]], [trial["response"]["confidence"] for trial in trials[2::3]]]
    )
    assert (series(study)["run1"], study.time_unit) == (([22, 29, 35, 43], [2, 1, 3, 1]), "ms")
    with pytest.raises(InputError, match=r"more than one trial_type.*--where"):
        read_study(SAMPLES / "jspsych", measure="response")


def test_one_plugin_may_ask_two_questions(read, notes):
    content = "subject,trial_type,time_elapsed,task,response / a,slider,1,mood,4 / a,slider,2,sure,5"
    assert "--where task=" in notes(read(content, measure="response"))
    assert not read(content, measure="response", where="task=sure").reading["notes"][:-1]


TRIALS = [{"id": "a", "time": 0, "confidence": 1.125}, {"id": "a", "time": 5, "confidence": 2}]
BARE = [{"time": trial["time"], "answer": {"confidence": trial["confidence"]}} for trial in TRIALS]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(TRIALS, indent=1).encode("utf-16"),
        "\n".join(map(json.dumps, TRIALS)),
        "".join(json.dumps([trial]) for trial in TRIALS),
        "// Saved today\n" + json.dumps({"trials": TRIALS}),
        json.dumps([{"id": "a", "data": BARE}]),
        json.dumps({"id": "a", "time": [0, 5], "confidence": [1.125, 2]}),
        """id,time,answers / a,0,"{'confidence': 1.125, 'why': None}" / a,5,{'confidence': 2}""",
    ],
)
def test_forms_of_json_agree(read, series, content):
    assert series(read(content)) == {"a": ([0, 5], [1.125, 2])}


def test_a_broken_json_cell_is_refused_only_if_it_may_hold_the_rating(read, refusal):
    content = 'id;time;response / a;0;{"confidence":1} / a;1;{"confidence":'
    assert "row 3" in refusal(content)
    assert list(read(content.replace('1;{"confidence"', '1;{"age"')).value) == [1]


def test_json_cells_do_not_displace_a_named_column(read):
    study = read('id;time;confidence;extra / a;0;1;{"CII":7,"group":"x"}')
    assert (list(study.value), "group" in study.series) == ([1], False)


def test_a_very_long_cell(read):
    assert len(read(f'id,time,confidence,audio / a,0,1,"{"x" * 200_000}"')) == 1


BLOCKS = "id,time,confidence,block,real / 7,0,1,1,TRUE / 7,1,2,2.0,true / 7,2,3,3,false / 007,0,oops,3,"


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ("block=2", [2]),
        (["block=1", "Block=2"], [1, 2]),
        ({"block": [2, 3], "real": True}, [2]),
        ({"id": 7}, [1, 2, 3]),
    ],
)
def test_where_chooses_rows_and_accounts_for_the_rest(read, where, values):
    study = read(BLOCKS, where=where)
    assert list(study.value) == values
    assert len(study.reading["left_out"][0]["rows"]) == 4 - len(values)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"where": "block=9"}, "may choose from '1', '2.0', '3'"),
        ({"where": "blok=1"}, "'blok' is not among"),
        ({"where": "block"}, "COLUMN=VALUE"),
        ({"where": "block!=1"}, "COLUMN=VALUE"),
        ({"time": "time", "time_from_order": True}, "Leave out one"),
        ({"measure": "a*b*c"}, "more than one star"),
        ({"measure": "conf*_1"}, "star stands for a number"),
    ],
)
def test_a_bad_choice_is_refused(read, options, words):
    with pytest.raises(InputError, match=words):
        read(BLOCKS, **options)


def test_order_counts_each_persons_chosen_rows(read, series):
    content = "id,kind,confidence / a,x,9 / a,y,1 / b,y,2 / a,y, / b,y,3 / a,y,4"
    assert series(read(content, time_from_order=True, where="kind=y")) == {"a": ([1, 3], [1, 4]), "b": ([1, 2], [2, 3])}
    by_row = "id,measure,value / a,CII,1 / a,CIF,3 / a,CII,2 / a,CIF,7"
    assert series(read(by_row, time_from_order=True, measure="CI")) == {"a": ([1, 2], [2, 5])}


def test_patterns_for_times_units_and_known_measures(read, series):
    study = read("id,time,V30s_a,V5s_a,V5s_b / p,99,2,1,7", measure="V*_a")
    assert (series(study), study.time_unit) == ({"p": ([5, 30], [1, 2])}, "s")
    content = "id,R1_at,R1_v,R2_at,R2_v / p,7,1,19,2"
    assert series(read(content, time="R*_at", measure="R*_v")) == {"p": ([7, 19], [1, 2])}
    assert read("id,CII_1,CII_2 / p,1,2", measure="CII_*").measures == ("CII",)


def test_another_screen_may_hold_time_zero_on_a_clock(read):
    content = "subject,trial_type,time_elapsed,at,conf / a,hi,5,10:00:00, / a,rate,9,10:00:30,4"
    assert (read(content, time="at", ignore="time_elapsed").time[0], read(content, origin="group").time[0]) == (30, 4)


def test_a_name_that_the_program_never_got(folder):
    content = "subject,trial_type,time_elapsed,conf / undefined,rate,9,4"
    assert list(read_study(folder({"x.csv": content, "y.csv": content})).series["participant"]) == ["x", "y"]


def test_a_header_in_capitals_is_still_recognised(read, refusal, series):
    header, _, body = OTREE.partition(" / ")
    assert series(read(f"{header.upper()} / {body}")) == series(read(OTREE))
    content = "ID,TRIAL_TYPE,TIME_ELAPSED,RESPONSE / a,html-button,1,0 / a,html-slider,2,60"
    assert "--where trial_type=" in refusal(content, measure="response")


def test_a_name_like_psychopys_may_hold_excel_days(read):
    assert list(read("id,survey.started,conf / a,45355.5,1 / a,45355.75,2", time="survey.started").time) == [0, 21600]
