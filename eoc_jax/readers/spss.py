"""SPSS data files (.sav, .zsav)."""

import datetime
import io
import re
from typing import Any

import numpy as np
import pyreadstat

from eoc_jax.readers.limits import LIMITS, check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import Column, Table, as_cells

_DAY_ZERO = datetime.datetime(1582, 10, 14)


def read_spss(data: bytes, options: Options, record: Record) -> Table:
    def read(**settings: Any) -> Any:
        return pyreadstat.read_sav(io.BytesIO(data), encoding=options.encoding, **settings)

    _, meta = read(metadataonly=True)
    check_shape(meta.number_rows or 0, meta.number_columns, record)
    row_bytes = sum(meta.variable_storage_width.values())
    check_limit("bytes when unpacked", (meta.number_rows or 0) * row_bytes, record)
    # A file need not state its number of rows.
    most = min(LIMITS["rows"], LIMITS["cells"] // max(meta.number_columns, 1))
    frame, meta = read(user_missing=True, disable_datetime_conversion=True, row_limit=most + 1)
    check_shape(len(frame), len(frame.columns), record)
    record.decided.update(format="SPSS", encoding=str(meta.file_encoding).lower(), encoding_guessed=False)
    columns, declared = [], {}
    for name in frame:
        values = frame[name]
        for codes in meta.missing_ranges.get(name, []):
            values = values.mask(values.between(codes["lo"], codes["hi"]))
        if count := int(frame[name].count() - values.count()):
            declared[name] = count
        cells = _with_times(as_cells(values), meta.original_variable_types[name] or "")
        label = meta.column_names_to_labels[name] or ""
        columns.append(Column(name, cells, label, value_labels=meta.variable_value_labels.get(name, {})))
    record.decided["declared_missing"] = declared
    return Table(columns, np.arange(len(frame)) + 1)


def _with_times(cells: np.ndarray, display_format: str) -> np.ndarray:
    """SPSS stores dates and durations as seconds; only the display format tells them from numbers."""
    if re.match("[DM]?TIME", display_format):
        start: Any = datetime.timedelta()
    elif re.match("[AEJS]?DATE|YMDHMS", display_format):
        start = _DAY_ZERO
    else:
        return cells
    return as_cells([None if np.isnan(s) else start + datetime.timedelta(seconds=s) for s in cells])
