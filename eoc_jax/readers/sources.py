"""Opening a source. A file's format is told by its first bytes, not by its name."""

import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from eoc_jax.errors import InputError
from eoc_jax.readers.formats.delimited import count_lines, read_delimited
from eoc_jax.readers.formats.json_text import OPENING, read_json
from eoc_jax.readers.formats.packing import inflated, is_compressed, opened_archive
from eoc_jax.readers.limits import LIMITS, check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import NoRatings, Record
from eoc_jax.readers.table import Column, Table, as_cell, as_cells, as_text


class _Format(NamedTuple):
    """`reader` is imported when the format is met, since each brings a large library."""

    name: str
    mark: bytes
    reader: str
    has_sheets: bool = False


_BINARY = (
    _Format("OpenDocument", rb"PK\x03\x04.{26,200}opendocument\.spreadsheet", "ods.read_ods", True),
    _Format("Excel", rb"PK\x03\x04", "xlsx.read_xlsx", True),
    _Format(".xls", rb"\xd0\xcf\x11\xe0", "xls.read_xls", True),
    _Format("SPSS", rb"\$FL[23]", "spss_stata.read_spss"),
    _Format("Stata", rb"<stata_dta>|[h-s][\x01\x02]\x01", "spss_stata.read_stata"),
    _Format("MATLAB", rb"MATLAB [57]", "matlab.read_matlab"),
    _Format("R", rb"RD[XAB][23]\r?\n|X\n\0\0\0[\x02\x03]|A\r?\n[23]\r?\n\d{6}|B\n[\x02\x03]\0\0\0", "r.read_r", True),
)
_UNREAD = {
    rb"%PDF": "a PDF",
    rb"\x89HDF": "an HDF5 or netCDF file",
    rb"PAR1": "a Parquet file",
    rb"\x80[\x02-\x05]": "a Python pickle, such as PsychoPy's .psydat, which could run code if opened",
    rb"(?i)(?:\xef\xbb\xbf)?\s*<(?:\?xml|!doctype|html|table)": "a web page or XML",
}


def read_file(path: Path, options: Options, record: Record) -> Table:
    data = _contents(path, record)
    if is_compressed(data):
        with _reporting_damage("compressed", record):
            data = b"".join(inflated(data, record))
    for mark, kind in _UNREAD.items():
        if re.match(mark, data):
            raise record.refusal(f"this is {kind}. Save the data as CSV or as .xlsx.")
    binary = _binary_format(data)
    if options.sheet is not None and not (binary and binary.has_sheets) and not record.name_among_files:
        raise record.refusal("--sheet is for workbooks and R files, and this is neither.")
    if binary is None:
        return (read_json if _is_json(data) else read_delimited)(data, options, record)
    module, _, function = binary.reader.partition(".")
    read: Callable[..., Table] = getattr(import_module(f"eoc_jax.readers.formats.{module}"), function)
    with _reporting_damage(binary.name, record):
        return read(data, options, record)


def check_size(path: Path, record: Record) -> None:
    """Apply those limits that need no parsing, so that a folder is refused before its first file is read."""
    data = _contents(path, record)
    with _reporting_damage("compressed", record):
        if is_compressed(data):
            deque(inflated(data, record), maxlen=0)
        elif data.startswith(b"PK\x03\x04"):
            opened_archive(data, record).close()
        elif not _binary_format(data) and not _is_json(data):
            check_limit("rows", count_lines(data), record)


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


def _binary_format(data: bytes) -> _Format | None:
    found = next((form for form in _BINARY if re.match(form.mark, data, re.DOTALL)), None)
    # An archive that was packed again need not begin with its type.
    if found and found.name == "Excel" and b"META-INF/manifest.xml" in data[-100_000:]:
        return _BINARY[0]
    return found


def _is_json(data: bytes) -> bool:
    opening = data[:1000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(OPENING.match(opening.decode("latin-1")))


@contextmanager
def _reporting_damage(kind: str, record: Record) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The libraries warn of styles and classes, which hold no data.
            yield
    except InputError:
        raise
    except Exception as error:  # On a damaged file they raise errors of every kind.
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise record.refusal(
            f"this {kind} file is damaged or incomplete ({cause}). Save it again, or export it as CSV."
        ) from error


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
    if not data.removeprefix(b"\xef\xbb\xbf").strip():
        raise record.refusal("it is empty. Export the data again.", kind=NoRatings)
    return data
