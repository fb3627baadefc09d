"""Opening a source. A file's format is told by its first bytes, not by its name."""

from collections.abc import Callable
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from eoc_jax.errors import InputError
from eoc_jax.readers.delimited import read_delimited
from eoc_jax.readers.limits import LIMITS, check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import Column, Table, as_cell, as_cells, as_text

# Imported when met, since each brings a large library.
_BINARY = {
    b"PK\x03\x04": "Excel",
    b"$FL2": "SPSS",
    b"$FL3": "SPSS",
    b"MATLAB 5": "MATLAB",
    b"MATLAB 7": "MATLAB",
}
_UNREAD = {
    b"\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    b"\x1f\x8b": "a compressed file, or one of R's own",
    b"%PDF": "a PDF",
    b"\x89HDF": "an HDF5 or netCDF file",
    b"PAR1": "a Parquet file",
}


def read_file(path: Path, options: Options, record: Record) -> Table:
    data = _contents(path, record)
    for mark, kind in _UNREAD.items():
        if data.startswith(mark):
            raise record.refusal(f"this is {kind}. Save the data as CSV or as .xlsx.")
    binary = next((kind for mark, kind in _BINARY.items() if data.startswith(mark)), None)
    if options.sheet is not None and binary != "Excel":
        raise record.refusal("--sheet is for Excel workbooks, and this is not one.")
    if binary is None:
        return read_delimited(data, options, record)
    module = import_module(f"eoc_jax.readers.{binary.lower()}")
    read: Callable[[bytes, Options, Record], Table] = getattr(module, f"read_{binary.lower()}")
    try:
        return read(data, options, record)
    except InputError:
        raise
    except Exception as error:  # On a damaged file these libraries raise errors of every kind.
        raise record.refusal(
            f"this {binary} file is damaged or incomplete ({error}). Save it again, or export it as CSV."
        ) from error


def read_frame(frame: pd.DataFrame, record: Record) -> Table:
    check_shape(len(frame), len(frame.columns), record)
    record.decided["format"] = "DataFrame"
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    vectors = [*((name, frame.index.get_level_values(name)) for name in levels), *frame.items()]
    return Table([_column(name, pd.Series(values)) for name, values in vectors], np.arange(len(frame)) + 1)


def _column(name: object, values: pd.Series) -> Column:
    parts = name if isinstance(name, tuple) else (name,)
    title = " ".join(as_text(as_cell(part)) for part in parts).strip()
    if values.dtype.kind == "m":
        return Column(title, as_cells(values.dt.total_seconds()), unit="s")
    return Column(title, as_cells(values))


def _contents(path: Path, record: Record) -> bytes:
    try:
        check_limit("bytes", path.stat().st_size, record)
        with path.open("rb") as file:
            data = file.read(-1 if path.is_file() else LIMITS["bytes"] + 1)  # A pipe has no size.
    except FileNotFoundError:
        raise record.refusal("there is no such file. Check its name and folder.") from None
    except OSError as error:
        raise record.refusal(f"it cannot be opened ({error.strerror}). Name a file that you may read.") from None
    check_limit("bytes", len(data), record)
    if not data or data.isspace():
        raise record.refusal("it is empty. Export the data again.")
    return data
