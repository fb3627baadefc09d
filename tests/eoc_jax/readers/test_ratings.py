import json

import pytest

from eoc_jax import InputError
from eoc_jax.readers import ReadingNote, describe

BOTH = "id,time,cif,cii / a,0,5,1 / a,1,,2 / a,2,0,7"
BOTH_BY_ROW = "id,measure,time,value / a,CIF,2,0 / a,CII,0,1 / a,CII,1,2 / a,CII,2,7 / a,CIF,0,5"


def table(ratings):
    return "id,time,confidence / " + " / ".join(f"a,{time},{rating}" for time, rating in enumerate(ratings))


def values(study):
    return {name: list(study.select(name).value) for name in study.measures}


@pytest.mark.parametrize("content", [BOTH, BOTH_BY_ROW])
def test_ci_is_derived_and_incomplete_reports_can_be_dropped(read, content):
    study = read(content, scale=(0, 7))
    assert values(study) == {"CII": [1, 2, 7], "CIF": [5, 0], "CI": [4, -7]}
    assert study.measures == ("CII", "CIF", "CI")
    assert study.stated_scales == {"CII": (0, 7), "CIF": (0, 7), "CI": (-7, 7)}
    assert values(read(content, measure="ci")) == {"CI": [4, -7]}
    assert values(read(content, measure="CII", drop_incomplete=True)) == {"CII": [1, 7]}


def test_the_files_own_ci_is_used_and_compared(read, notes):
    content = "id,time,CII,CIF,CI / a,0,1,5,-4 / a,1,7,0,7"
    study = read(content, scale=(0, 7))
    assert values(study)["CI"] == [-4, 7]
    assert "reverse" in notes(study)
    assert values(read(content, ignore="CI"))["CI"] == [4, -7]
    for scale in ((0, 7), (-7, 7)):
        assert read(content, measure="CI", scale=scale).stated_scales == {"CI": (-7, 7)}
    assert read("id,time,CI / a,0,3", scale=(0, 7)).stated_scales == {"CI": (0, 7)}


def test_missing_ratings_are_left_out_and_counted(read):
    study = read(table([1, "", "NA", ".", "skip", "-999.0", 2]), missing=["Skip", -999])
    assert list(study.time) == [0, 6]
    assert study.reading["missing_ratings"] == {"confidence": 5}
    assert ("Left out", "a missing rating of confidence: rows 3-7") in describe(study.reading)
    assert json.loads(json.dumps(study.reading, allow_nan=False)) == study.reading


def test_a_series_without_ratings_keeps_its_row(read):
    long, wide = "id,time,CII,CIF / a,0,1, / b,,,", "id,time_1,CII_1,CIF_1 / a,0,1, / b,,,"
    for content in (long, wide):
        assert list(read(content).series["reports"]) == [1, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    ("ratings", "code"),
    [([1, 7], 99), ([1, 7, 1e6], 99), ([0, 100], -99), ([0, 100], 999), ([-7, 7], -999), ([1, 7], -9)],
)
def test_a_code_is_caught(read, refusal, ratings, code):
    message = refusal(table([code, *ratings]))
    assert "row 2" in message and f"--missing {code}" in message
    assert list(read(table([code, *ratings]), missing=code).value) == ratings
    assert read(table([code, *ratings]), scale=(-1e6, 1e6)).value[0] == code


@pytest.mark.parametrize("ratings", [[20, 60, 99], [-7, -9, 8], [99, 99]])
def test_a_rating_that_could_be_a_code_elsewhere_is_kept(read, ratings):
    assert list(read(table(ratings)).value) == ratings


@pytest.mark.parametrize("odd", [9, -1, 1000000])
def test_a_doubtful_rating_is_kept_and_noted(read, notes, odd):
    study = read(table([odd, *[1, 2, 3, 4, 5] * 3]))
    assert study.value[0] == odd
    assert f"'{odd}' in row 2" in notes(study)


def test_a_rating_outside_the_scale_is_refused(refusal):
    assert "row 3, column 'confidence': '8' is outside" in refusal(table([7, 8]), scale=(0, 7))


def test_ties_are_kept_or_dropped(read, notes):
    content = "id,time,confidence / a,0,1 / a,5,3 / a,5,2 / b,5,4"
    assert list(read(content).value) == [1, 2, 3, 4]
    assert "--ties drop" in notes(read(content))
    dropped = read(content, ties="drop")
    assert list(dropped.value) == [1, 4]
    assert dropped.reading["left_out"] == [{"reason": "several reports at one time", "rows": [3, 4]}]


def test_python_users_hear_the_notes(read):
    with pytest.warns(ReadingNote, match="missing rating"):
        read(table([1, "", 2]))


@pytest.mark.parametrize("options", [{"scale": (7, 0)}, {"scale": 7}, {"ties": "mean"}, {"encoding": "hex"}])
def test_a_bad_option_is_named(read, options):
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        read(table([1]), **options)
