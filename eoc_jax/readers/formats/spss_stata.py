"""The data files of SPSS (.sav, .zsav) and Stata (.dta)."""

import datetime
import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyreadstat

from eoc_jax.readers.limits import LIMITS, check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import Column, Table, as_cells, moments

_SPSS_ZERO, _STATA_ZERO = datetime.datetime(1582, 10, 14), datetime.datetime(1960, 1, 1)
# Only its display format tells a time from a number. Each has its zero, and the seconds in its unit.
_TIME_FORMATS: dict[str, tuple[datetime.datetime | datetime.timedelta, float]] = {
    "[DM]?TIME": (datetime.timedelta(), 1),
    "[AEJS]?DATE|YMDHMS": (_SPSS_ZERO, 1),
    "%-?t[cC]": (_STATA_ZERO, 0.001),
    "%-?t?d": (_STATA_ZERO, 86_400),
}


def read_spss(data: bytes, options: Options, record: Record) -> Table:
    record.decided["format"] = "SPSS"
    frame, meta = _load(partial(pyreadstat.read_sav, user_missing=True), data, options, record)
    record.decided.update(encoding=str(meta.file_encoding).lower(), encoding_guessed=False, declared_missing={})
    for name, ranges in meta.missing_ranges.items():
        present = frame[name].count()
        for codes in ranges:
            frame[name] = frame[name].mask(frame[name].between(codes["lo"], codes["hi"]))
        if count := int(present - frame[name].count()):
            record.decided["declared_missing"][name] = count
    return _table(frame, meta)


def read_stata(data: bytes, options: Options, record: Record) -> Table:
    record.decided["format"] = "Stata"
    frame, meta = _load(pyreadstat.read_dta, data, options, record)
    singles = [name for name, kind in meta.readstat_variable_types.items() if kind == "float"]
    for name in singles:
        # Stata's default type. As a single, 0.1 is 0.1 again; large whole numbers are exact as they are.
        frame[name] = frame[name].where(frame[name] % 1 == 0, as_cells(frame[name].astype(np.float32)))
    return _table(frame, meta)


def _load(reader: Callable[..., Any], data: bytes, options: Options, record: Record) -> tuple[pd.DataFrame, Any]:
    _, meta = reader(io.BytesIO(data), encoding=options.encoding, metadataonly=True)
    check_shape(meta.number_rows or 0, meta.number_columns, record)
    row_bytes = sum(meta.variable_storage_width.values())
    check_limit("bytes when unpacked", (meta.number_rows or 0) * row_bytes, record)
    # A file need not state its number of rows.
    most = min(LIMITS["rows"], LIMITS["cells"] // max(meta.number_columns, 1))
    frame, meta = reader(
        io.BytesIO(data), encoding=options.encoding, disable_datetime_conversion=True, row_limit=most + 1
    )
    check_shape(len(frame), len(frame.columns), record)
    return frame, meta


def _table(frame: pd.DataFrame, meta: Any) -> Table:
    columns = []
    for name in frame:
        cells = as_cells(frame[name])
        for pattern, (zero, unit) in _TIME_FORMATS.items():
            if re.match(pattern, meta.original_variable_types[name] or ""):
                cells = moments(frame[name].to_numpy(float) * unit, zero)
        label = meta.column_names_to_labels[name] or ""
        columns.append(Column(name, cells, label, value_labels=meta.variable_value_labels.get(name, {})))
    return Table(columns, np.arange(len(frame)) + 1)
