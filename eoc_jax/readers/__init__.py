"""From a file or a DataFrame to a `Study`.

`sources` turns any format into a `Table` of cells, `layout` gives its columns their roles, and
`reports` parses and checks them. Each step writes what it decided into one `Record`.
"""

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from eoc_jax.errors import InputError
from eoc_jax.readers.description import describe
from eoc_jax.readers.options import Axis, DecimalMark, Options, Origin, Ties, TimeFormat
from eoc_jax.readers.record import Record
from eoc_jax.readers.reports import to_study
from eoc_jax.readers.sources import read_file, read_frame
from eoc_jax.study import Study

__all__ = ["ReadingNote", "describe", "read_study"]


class ReadingNote(UserWarning):
    """Something that `read_study` guessed, ignored or left out. All are in `Study.reading["notes"]`."""


def read_study(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    participant: str | None = None,
    time: str | None = None,
    group: str | None = None,
    condition: str | None = None,
    measure: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    scale: Sequence[float] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    time_unit: str | None = None,
    time_format: TimeFormat | None = None,
    origin: Origin | None = None,
    ties: Ties = "keep",
    drop_incomplete: bool = False,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | int | None = None,
    series_in: Axis | None = None,
) -> Study:
    """Read ratings from a CSV, TSV, Excel, SPSS, MATLAB or Qualtrics file, or from a DataFrame.

    Most tables need no option. Where one is needed, the error names it as the command's flag:
    `--time-format` is `time_format` here. What was guessed or left out comes as a `ReadingNote`
    warning, and `Study.reading` holds the whole account.

    Args:
        source: A path or a DataFrame, in the long or the wide layout.
        participant: The column of participants.
        time: The column of times, or the name that `time_1, time_2, ...` share.
        group: The column of discussion groups.
        condition: The column of conditions.
        measure: The columns of ratings to read. `"CI"` is `CIF - CII` unless the table has its own.
        ignore: Columns to treat as absent.
        scale: The lowest and highest possible rating. A rating outside them is refused.
        missing: Codes or words that stand for a missing rating, such as `-999`.
        time_unit: The unit of times that are plain numbers. It labels them and converts nothing.
        time_format: How to read times that could be read in two ways.
        origin: Whose first report is time 0. Clock times default to `"group"`, others to `"none"`.
        ties: Whether to keep or drop the reports that share a time within a series.
        drop_incomplete: Drop a report that lacks either CII or CIF.
        encoding: The encoding of a text file that does not mark it, such as `"cp1250"`.
        decimal: The decimal mark in numbers such as `1,234`.
        sheet: An Excel sheet's name, or its number counted from 1.
        series_in: Whether a participant is a row or a column of MATLAB matrices.

    Raises:
        InputError: If the source cannot be read without risk of a misreading.
    """
    options = Options.checked(**{name: value for name, value in locals().items() if name != "source"})
    if isinstance(source, pd.DataFrame):
        record = Record("DataFrame", {"file": "DataFrame"})
        table = read_frame(source, record)
    elif isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        record = Record(str(source), {"file": os.fsencode(path.name).decode(errors="replace")})
        table = read_file(path, options, record)
    else:
        raise InputError(f"read_study takes a path or a pandas DataFrame, not a {type(source).__name__}.")
    study = replace(to_study(table, options, record), reading=record.reading())
    for note in study.reading["notes"]:
        warnings.warn(note, ReadingNote, stacklevel=2)
    return study
