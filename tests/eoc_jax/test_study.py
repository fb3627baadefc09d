import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from eoc_jax.study import design_from, design_record, fingerprint, from_reports

DESIGN = {"schedule": "push", "baseline": "none", "covariates": ["age", "value"]}


@pytest.fixture
def reports():
    table = pd.DataFrame(
        {
            "participant": list("aaaabbbb"),
            "time": [1.0, 2, 3, 4] * 2,
            "value": [1.0, 2, 3, 4, 5, np.nan, 7, 8],
            "push": ["none", "praise", "praise", "blame", "praise", "none", "none", "none"],
            "age": [np.nan, 30, 30, 30, *[np.nan] * 4],
            "value_": ["007"] * 4 + [None] * 4,
        }
    )
    return pd.concat([table.assign(measure=name) for name in "xy"]).sample(frac=1, random_state=0)


def test_a_design_follows_its_reports(reports):
    study = from_reports(reports, **DESIGN).select("y")
    assert study.schedule.kinds == ("blame", "praise")
    assert study.to_frame()["push"].tolist() == ["none", "praise", "praise", "blame", "praise", "none", "none"]
    assert study.covariates["value"].tolist() == ["007", None]
    np.testing.assert_array_equal(study.covariates["age"], [30, np.nan])
    assert fingerprint(from_reports(study.to_frame(), **DESIGN)) == fingerprint(study)


def test_a_level_starts_at_the_report_before(reports):
    times, jumps = from_reports(reports, **DESIGN).select("x").switches()
    assert times.tolist() == [[1, 3], [-np.inf, 1]]
    assert jumps.tolist() == [[[0, 1], [1, -1]], [[0, 1], [0, -1]]]


def test_a_design_survives_json_and_is_in_the_fingerprint(reports):
    plain, study = from_reports(reports), from_reports(reports, same_people=False, **DESIGN)
    assert design_record(plain) == {}
    fields = design_from(json.loads(json.dumps(design_record(study), allow_nan=False)))
    pd.testing.assert_frame_equal(replace(plain, **fields).to_frame(), study.to_frame())
    assert fingerprint(replace(plain, **fields)) == fingerprint(study)
    assert len({fingerprint(x) for x in (plain, *(replace(plain, **{k: v}) for k, v in fields.items()))}) == 4


@pytest.mark.parametrize(
    ("rows", "same_people", "expected"),
    [
        (["1 A pre", "2 B pre", "1 C post", "2 C post"], True, [0, 1, 0, 1]),
        (["1 A pre", "2 B pre", "1 A post", "2 B post"], False, [0, 1, 2, 3]),
        (["1 A pre", "1 B pre", "1 A post", "1 B post"], True, [0, 1, 0, 1]),
        (["1 A pre", "1 B pre", "1 C post", "1 D post"], True, [0, 1, 2, 3]),
    ],
)
def test_who_is_one_person(rows, same_people, expected):
    table = pd.DataFrame([row.split() for row in rows], columns=["participant", "group", "condition"])
    study = from_reports(table.assign(measure="x", time=0.0, value=0.0), same_people=same_people)
    assert study.person.tolist() == expected
