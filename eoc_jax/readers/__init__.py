"""From a file or a DataFrame to a `Study`.

`sources` turns any of the `formats` into a `Table` of cells. `parts` adapts the `exports` of experiment programs,
chooses rows, and has `layout` give the columns their roles. `folders` does that for several files, and joins them.
`reports` parses and checks the cells. Each step writes what it decided into a `Record`.
"""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from eoc_jax.errors import InputError
from eoc_jax.readers.advice import advise, advise_on_words
from eoc_jax.readers.columns import Unclear
from eoc_jax.readers.description import describe
from eoc_jax.readers.folders import is_several, printable, read_files
from eoc_jax.readers.options import Axis, DecimalMark, Options, Origin, Ties, TimeFormat
from eoc_jax.readers.parts import Part, to_part
from eoc_jax.readers.record import Record, Refusal
from eoc_jax.readers.reports import to_study
from eoc_jax.readers.sources import read_file, read_frame
from eoc_jax.study import Study

__all__ = ["ReadingNote", "describe", "read_study"]


class ReadingNote(UserWarning):
    """Something that `read_study` guessed, ignored or left out. All are in `Study.reading["notes"]`."""


def read_study(
    source: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | pd.DataFrame,
    *,
    participant: str | None = None,
    time: str | None = None,
    group: str | None = None,
    condition: str | None = None,
    measure: str | Sequence[str] | None = None,
    ignore: str | Sequence[str] | None = None,
    where: str | Sequence[str] | Mapping[str, object] | None = None,
    scale: Sequence[float] | None = None,
    missing: float | str | Sequence[float | str] | None = None,
    time_from_order: bool = False,
    time_unit: str | None = None,
    time_format: TimeFormat | None = None,
    origin: Origin | None = None,
    ties: Ties = "keep",
    drop_incomplete: bool = False,
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    sheet: str | int | None = None,
    series_in: Axis | None = None,
    schedule: str | None = None,
    baseline: str | int | None = None,
    onset: str | None = None,
    covariates: str | Sequence[str] | None = None,
    same_people: bool | None = None,
) -> Study:
    """Read ratings from a file, a folder or list of files, or a DataFrame.

    A file may be text, JSON, a workbook, or one of SPSS, Stata, R or MATLAB. The exports of PsychoPy, Pavlovia,
    jsPsych, oTree and Qualtrics are read as they are.

    Most tables need no option. Where one is needed, the error names it as the command's flag:
    `--time-format` is `time_format` here. What was guessed or left out comes as a `ReadingNote`
    warning, and `Study.reading` holds the whole account.

    Args:
        source: A file, a folder, a list of them, or a DataFrame, in the long or the wide layout.
        participant: The column of participants, or `"file"` for the name of each file.
        time: The column of times, or the name that `time_1, time_2, ...` share.
        group: The column of discussion groups.
        condition: The column of conditions.
        measure: The columns of ratings to read. `"CI"` is `CIF - CII` unless the table has its own.
            In a pattern such as `"VAS*_2"`, the star stands for the time.
        ignore: Columns to treat as absent.
        where: The rows to read, as `"task=rating"`, a list of such, or `{"task": "rating", "block": [1, 2]}`.
        scale: The lowest and highest possible rating. A rating outside them is refused.
        missing: Codes or words that stand for a missing rating, such as `-999`.
        time_from_order: There is no column of times: each person's rows are times 1, 2, 3, ...
        time_unit: The unit of times that are plain numbers. It labels them and converts nothing.
        time_format: How to read times that could be read in two ways.
        origin: Whose first report is time 0. Clock times default to `"group"`, others to `"none"`.
        ties: Whether to keep or drop the reports that share a time within a series.
        drop_incomplete: Drop a report that lacks either CII or CIF.
        encoding: The encoding of a text file that does not mark it, such as `"cp1250"`.
        decimal: The decimal mark in numbers such as `1,234`.
        sheet: A workbook's sheet or an R file's data frame, by name or by its number counted from 1.
        series_in: Whether a participant is a row or a column of MATLAB matrices.
        schedule: The column of the forcing that acted since the person's previous report: 0 and 1, a dose, or
            names of kinds. In a wide table, the name that `push_1, push_2, ...` share.
        baseline: The name in the schedule that stands for no forcing. With it, numbers are read as names too.
        onset: The column of each person's known onset, in the unit of the times. Empty means never.
        covariates: Columns with one value a person, a number or a category.
        same_people: Whether one identifier in two conditions is one person. By default it is, unless the table shows
            that the identifiers restart; a note says which.

    Raises:
        InputError: If the source cannot be read without risk of a misreading.
    """
    options = Options.checked(**{name: value for name, value in locals().items() if name != "source"})
    try:
        part = _read_part(source, options)
    except Unclear as error:
        advise(error, options)
        raise
    try:
        study = replace(to_study(part, options), reading=part.record.reading())
    except Refusal as error:
        advise_on_words(error, part.example or part, options)
        raise
    for note in study.reading["notes"]:
        warnings.warn(note, ReadingNote, stacklevel=2)
    return study


def _read_part(source: object, options: Options) -> Part:
    if isinstance(source, pd.DataFrame):
        record = Record("DataFrame", {"file": "DataFrame"})
        return to_part(read_frame(source, record), options, record)
    is_one = isinstance(source, str | os.PathLike)
    given: list[Any] = [source] if is_one or not isinstance(source, Iterable) else list(source)
    if strange := [item for item in given if not isinstance(item, str | os.PathLike)]:
        raise InputError(
            f"read_study takes a path, a list of paths or a pandas DataFrame, not a {type(strange[0]).__name__}."
        )
    if not given or "" in given:
        raise InputError("No file was named. Give a file, a folder, or a list of files that is not empty.")
    paths = [Path(os.path.expanduser(item)) for item in given]
    if not is_one or is_several(paths[0]):
        return read_files(paths, options)
    record = Record(str(source), {"file": printable(paths[0].name)})
    return to_part(read_file(paths[0], options, record), options, record)
