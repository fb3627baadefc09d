import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from eoc_jax import InputError, read_study
from eoc_jax.readers import describe
from eoc_jax.study import fingerprint


def pushed(*levels, ratings="1234"):
    return "id,time,confidence,push / " + " / ".join(
        f"a,{time},{rating.strip()},{level}"
        for time, (rating, level) in enumerate(zip(ratings, levels, strict=True), 1)
    )


def people(header, *rows):
    """Two reports for each row of a name and its other cells."""
    return f"time,confidence,id,{header} / " + " / ".join(f"{time},{time},{row}" for row in rows for time in (1, 2))


@pytest.mark.parametrize(
    ("levels", "options", "kinds", "expected", "note"),
    [
        ((0, 1, 0.5, 0), {}, (), [[0], [1], [0.5], [0]], ""),
        (("", 1, 1, 0), {}, (), [[0], [1], [1], [0]], "empty at the first report"),
        ((0, 1, 1, 0), {"missing": 0}, (), [[0], [1], [1], [0]], ""),
        ((1, 2, 2, 1), {}, (), [[1], [2], [2], [1]], "--baseline 1"),
        ((1, 2, 3, 1), {"baseline": 1}, ("2", "3"), [[0, 0], [1, 0], [0, 1], [0, 0]], ""),
        (("None", "praise", "blame", "None"), {}, ("blame", "praise"), [[0, 0], [0, 1], [1, 0], [0, 0]], ""),
        (("FALSE", "TRUE", "TRUE", "FALSE"), {}, ("TRUE",), [[0], [1], [1], [0]], "'FALSE' was taken"),
        (("calm", "loud", "loud", "calm"), {"baseline": "Calm"}, ("loud",), [[0], [1], [1], [0]], ""),
    ],
)
def test_a_schedule_of_numbers_or_names(read, notes, levels, options, kinds, expected, note):
    study = read(pushed(*levels), schedule="Push", **options)
    assert (study.schedule.column, study.schedule.kinds, study.schedule.levels.tolist()) == ("push", kinds, expected)
    assert note in notes(study) and bool(note) == bool(notes(study))
    assert "Schedule" in dict(describe(study.reading))


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (pushed(0, 1, "", 0), {}, "row 4, column 'push': this rating has no level"),
        (pushed(0, 1, -99, 0), {"missing": -99}, "row 4, column 'push': this rating has no level"),
        (pushed(0, 1, "l", 0), {}, "row 4, column 'push': 'l' is not a number"),
        (pushed(1, 1, 1, 1), {}, "never changes"),
        (pushed("", "", "", ""), {}, "is empty"),
        (pushed("a", "b", "a", "b"), {}, "Choose one of 'a', 'b' with --baseline"),
        (pushed("none", "control", "a", "b"), {}, "with --baseline"),
        (pushed("a", "b", "a", "b"), {"baseline": "c"}, "--baseline 'c' is not a name"),
        (pushed(0, 1, 1, 0) + " / a,4,2,1", {}, "row 6, column 'push': '1' differs"),
        (pushed(0, 1, 1, 0), {"schedule": "pusch"}, "--schedule 'pusch' is not among"),
        (pushed(0, 1, 1, 0), {"schedule": "time", "time": "time"}, "another role"),
        ("id,conf_1,conf_2,push_1,push_3 / a,1,2,0,1", {}, "do not match"),
    ],
)
def test_schedules_that_are_refused(refusal, table, options, words):
    assert words in refusal(table, **{"schedule": "push"} | options)


def test_a_switch_that_a_missing_rating_blurs_is_noted(read, notes):
    assert "first in row 3" in notes(read(pushed(0, 0, 1, 1, ratings="1 34"), schedule="push"))
    assert "schedule" not in notes(read(pushed(0, 1, 1, 0, ratings="1 34"), schedule="push"))


def test_a_derived_measure_has_the_schedule_too(read):
    study = read("id,time,CII,CIF,condition / a,2,1,2,on / a,1,3,3,off", schedule="condition")
    assert study.select("CI").schedule.levels.tolist() == [[0], [1]] and "condition" not in study.series


@given(seed=st.integers(0, 10**6), layout=st.sampled_from(["shuffled", "wide", "starred", "by order", "stacked"]))
def test_every_layout_gives_one_design(seed, layout):
    rng = np.random.default_rng(seed)
    long = pd.MultiIndex.from_product([list("abcde"), [1, 2, 3, 4]], names=["id", "time"]).to_frame(index=False)
    long["confidence"] = rng.integers(1, 7, 20)
    long["push"] = rng.permuted(np.tile(["none", "none", "up", "down"], (5, 1)), axis=1).ravel()
    long["age"], long["sex"] = (np.repeat(x, 4) for x in ([20, 31, np.nan, 45, 28], list("fmfmm")))
    options = {"schedule": "push", "covariates": ["age", "sex"]}
    wide = long.pivot(index=["id", "age", "sex"], columns="time", values=["confidence", "push"])
    wide = wide.set_axis([f"{name}_{time}" for name, time in wide], axis=1).reset_index()
    table, more = {
        "shuffled": (long.sample(frac=1, random_state=seed), {}),
        "wide": (wide[rng.permutation(wide.columns)], {}),
        "starred": (wide, {"schedule": "push_*"}),
        "by order": (wide, {"time_from_order": True}),
        "stacked": (long.rename(columns={"confidence": "value"}).assign(measure="confidence"), {}),
    }[layout]
    found = read_study(table, **options | more).to_frame().drop(columns="measure")
    assert found.fillna(-1).to_numpy().tolist() == long.fillna(-1).to_numpy().tolist()


def test_a_file_for_each_person(folder, read):
    files = {"a.csv": "time,conf,push,age / 1,1,0,20 / 2,2,1,", "b.csv": "Age,Push,time,conf / 30,1,1,3 / 30,0,2,4"}
    table = "id,time,conf,push,age / a,1,1,0,20 / a,2,2,1,20 / b,1,3,1,30 / b,2,4,0,30"
    options = {"schedule": "push", "covariates": "age"}
    assert fingerprint(read_study(folder(files), **options)) == fingerprint(read(table, **options))


def test_covariates_keep_people_with_a_missing_value(read, notes):
    table = people("age,group", "a,20,none", "b,NA,x", "c,-99,x", 'd,"31,5",', "e,40,none")
    study = read(table, covariates=["age", "group"], missing=-99)
    np.testing.assert_array_equal(study.covariates["age"], [20, np.nan, np.nan, 31.5, 40])
    assert study.covariates["group"].tolist() == ["none", "x", "x", None, "none"] and "group" not in study.series
    assert "'age' is missing for 2 participants: 'b', 'c'. They were kept" in notes(study)
    assert "--missing -99" in notes(read(table, covariates="age"))


def test_labelled_codes_are_categories(tmp_path):
    import pyreadstat

    table = pd.DataFrame({"id": list("aabbcc"), "time": [1, 2] * 3, "conf": range(6), "sex": [1, 1, 2, 2, 1, 1]})
    pyreadstat.write_sav(table, tmp_path / "s.sav", variable_value_labels={"sex": {1: "f", 2: "m"}})
    assert read_study(tmp_path / "s.sav", covariates="sex").covariates["sex"].tolist() == ["f", "m", "f"]


@pytest.mark.parametrize(
    ("table", "words"),
    [
        (people("x", "a,1", "b,2") + " / 3,3,b,4", "row 6, column 'x': '4' differs from this person's '2' in row 4"),
        (people("x", "a,1", "b,1", "c,"), "'x' is '1' for everyone"),
        (people("x", "a,", "b,"), "'x' is empty"),
        (people("x", "a,1", "b,2", "c,old"), "row 6, column 'x': 'old' is not a number"),
        (people("x", "a,p", "b,q", "c,r"), "'x' has 3 categories"),
        (people("x,y", "a,1,0.33", "b,2,0.67", "c,4,1.33", "d,7,"), "'y' repeats 'x'"),
        (people("x,y", "a,f,0", "b,m,1", "c,f,0"), "'y' repeats 'x'"),
        (people("x,y,z", "a,1,5,6", "b,2,3,5", "c,4,4,8", "d,7,1,8", "e,1,1,2"), "'z' repeats 'x' with 'y'"),
        (people("condition,x", "a,c,0", "b,t,1", "c,t,1"), "'x' repeats the conditions"),
    ],
)
def test_covariates_that_are_refused(refusal, table, words):
    assert words in refusal(table, covariates=[name for name in "xyz" if f",{name}" in table.split(" / ")[0]])


def test_a_misspelt_covariate_gets_advice(read):
    with pytest.raises(InputError, match="--covariate 'agee' is not among") as error:
        read(people("age", "a,1", "b,2"), covariates="agee")
    assert error.value.to_try == {"covariates": ["age"]}


@pytest.mark.parametrize(
    ("rows", "options", "count", "note"),
    [
        ("1,c,20 2,c,30 1,t,20 2,t,30", {}, 2, "--different-people"),
        ("1,c,20 2,c,30 1,t,20 2,t,30", {"same_people": False}, 4, ""),
        ("1,c,20 2,c,30 1,t,25 2,t,35", {"covariates": "age"}, 4, "their 'age' differs"),
        ("1,c,20 2,c,30 1,t, 2,t,", {"covariates": "age"}, 2, "--different-people"),
        ("1,c,20 2,c,30 3,c,9 1,t,20 2,t,30", {}, 5, "--same-people"),
        ("1,c,20 2,c,30 3,c,9 1,t,20 2,t,30", {"same_people": True}, 3, ""),
        ("1,c,20 2,c,30 3,c,9 1,t,20 3,t,30", {}, 3, "--different-people"),
        ("1,c,20 2,t,30", {"same_people": False}, 2, ""),
    ],
)
def test_who_is_one_person(read, notes, rows, options, count, note):
    study = read(people("condition,age", *rows.split()), **options)
    assert len(set(study.person)) == study.reading["counts"]["participants"] == count
    assert note in notes(study) and (note or "Read as" not in notes(study))
    assert study.covariates is None or study.covariates["age"].notna().all()


@pytest.mark.parametrize(("last", "options"), [("2,t,30", {}), ("2,t,35", {"same_people": True})])
def test_one_person_has_one_value_in_all_conditions(refusal, last, options):
    table = people("condition,age", "1,c,20", "2,c,30", "1,t,21", last)
    assert "--different-people" in refusal(table, covariates="age", **options)
