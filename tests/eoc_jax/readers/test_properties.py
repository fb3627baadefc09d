import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from eoc_jax import InputError, read_study
from eoc_jax.study import fingerprint

NAMES = st.sampled_from(["007", "7", "NA", "nan", "Ştefan", "a,b", "a;b", 'say "x"', "=1+1", "1,5", "Subject 1"])
TIMES = st.floats(0, 1e4) | st.integers(0, 5000).map(float)
RATINGS = st.floats(-8, 8) | st.just(np.nan)
REPORTS = st.lists(st.tuples(NAMES, TIMES, RATINGS), min_size=1, max_size=20).map(
    lambda rows: pd.DataFrame([("z", 0.5, 0.5), *rows], columns=["participant", "time", "confidence"])
)


def from_bytes(content):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder) / "ratings").write_bytes(content)
        return read_study(path)


def assert_holds(study, frame):
    found = study.to_frame().drop(columns="measure").itertuples(index=False, name=None)
    assert sorted(found) == sorted(frame.dropna().itertuples(index=False, name=None))
    assert set(study.series["participant"]) == set(frame["participant"])


@given(REPORTS, st.sampled_from([",.", ";,", "\t.", "\t,"]), st.sampled_from(["utf-8", "utf-16", "cp1250"]))
def test_text_round_trips_to_the_last_digit(frame, marks, encoding):
    text = frame.to_csv(index=False, sep=marks[0], decimal=marks[1])
    assert_holds(from_bytes(text.encode(encoding)), frame)


@given(REPORTS)
def test_the_wide_layout_round_trips(frame):
    wide = frame.assign(k=frame.groupby("participant").cumcount()).pivot(index="participant", columns="k")
    assert_holds(from_bytes(wide.set_axis([f"{a}_{k}" for a, k in wide], axis=1).to_csv().encode()), frame)


@settings(max_examples=10)
@given(REPORTS)
def test_excel_round_trips(frame):
    frame = frame.round(6).replace("=1+1", "x")
    frame.to_excel(content := io.BytesIO(), index=False)
    assert_holds(from_bytes(content.getvalue()), frame)


@given(REPORTS, st.integers(0, 99))
def test_the_order_of_rows_and_columns_is_immaterial(frame, seed):
    frame = frame.rename(columns={"confidence": "CII"}).assign(CIF=np.arange(len(frame)) % 7)
    shuffled = frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    assert fingerprint(read_study(shuffled)) == fingerprint(read_study(frame))


@settings(max_examples=8)
@given(st.lists(st.tuples(st.integers(1, 3), st.integers(0, 120), st.integers(0, 7), st.integers(0, 7)), min_size=1))
def test_number_types_agree(rows):
    frame = pd.DataFrame(rows, columns=["participant", "time", "CII", "CIF"])
    kinds = ("int8", "uint8", "int64", "Int64", "float32", "float64", "category", object, str)
    assert len({fingerprint(read_study(frame.astype(kind))) for kind in kinds}) == 1
    assert len({fingerprint(read_study((frame / 10).astype(kind))) for kind in ("float32", "float64")}) == 1


HEADERS = [
    "id",
    "group",
    "time",
    "time_1",
    "t2",
    "CII",
    "CIF",
    "CI",
    "conf_1",
    "measure",
    "value",
    "0",
    "30",
    "",
]
CELLS = [
    "",
    "a",
    "1",
    "2.5",
    "1,234",
    "-999",
    "NA",
    "12:30",
    "10:00:00",
    "03/04",
    "2024-03-04",
    "CII",
    '"',
    "Mean",
]


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from(HEADERS), max_size=3),
    st.sampled_from([["time", "CII"], ["time_1", "conf_1"], ["t", "measure", "value"], []]),
    st.lists(st.lists(st.sampled_from(CELLS), min_size=2, max_size=5), max_size=4),
)
def test_any_table_is_read_or_refused_but_never_crashes(extra, header, rows):
    try:
        study = from_bytes("\n".join(map(";".join, [["participant", *header, *extra], *rows])).encode())
    except InputError as error:
        assert "ratings" in str(error)
    else:
        assert np.isfinite(study.time).all() and np.isfinite(study.value).all()
