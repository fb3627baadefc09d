"""What all workbooks share: choosing the sheet, and reading cells as the screen shows them."""

import datetime
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import islice
from typing import Any

import numpy as np

from eoc_jax.readers.formats.header import HEAD_ROWS, find_header, with_header
from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, counted, names, quoted
from eoc_jax.readers.table import Cell, Table, as_cell, transposed
from eoc_jax.readers.vocabulary import plain

_DAY_ZERO = datetime.datetime(1899, 12, 31)


@dataclass
class Looks:
    """How a sheet looks beyond its cells. Rows and columns count from 1; `merged` is (column, top, bottom)."""

    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    merged: set[tuple[int, int, int]] = field(default_factory=set)


@dataclass
class Sheet:
    """`looks` is complete once `rows()` has been read to its end."""

    title: str
    rows: Callable[[], Iterator[list[Cell]]]
    looks: Looks
    visible: bool = True


def read_workbook(sheets: Sequence[Sheet], options: Options, record: Record) -> Table:
    """The table on the sheet that holds the data."""
    by_title = {sheet.title: sheet for sheet in sheets}
    heads = {sheet.title: sheet.rows for sheet in sheets}
    sheet = by_title[choose_sheet(heads, options, record, [sheet.title for sheet in sheets if not sheet.visible])]
    table = with_header(transposed(sheet.rows(), record), options, record)
    _fill_merged(table, sheet.looks, record)
    if (hidden := table.rows[np.isin(table.rows, list(sheet.looks.hidden_rows))]).size:
        record.note(
            f"Hidden or filtered rows were read like the others: {counted(hidden.size, 'row')}, first row "
            f"{hidden[0]}. To leave them out, delete them or choose rows with --where."
        )
    if concealed := [column.name for column in table.columns if column.position in sheet.looks.hidden_columns]:
        record.note(f"Hidden columns count like the others: {names(concealed, 4)}. --ignore leaves one out.")
    return table


def choose_sheet(
    rows: Mapping[str, Callable[[], Iterator[list[Cell]]]], options: Options, record: Record, hidden: Sequence[str] = ()
) -> str:
    """The title that the user names, or else that of the one table which has the usual column names."""
    titles, noun = list(rows), "data frame" if record.decided["format"] == "R" else "sheet"
    if options.sheet is not None:
        by_name = {str(number): title for number, title in enumerate(titles, 1)}
        if isinstance(options.sheet, str):
            by_name |= {plain(title): title for title in titles} | {title: title for title in titles}
        chosen = by_name.get(str(options.sheet)) or by_name.get(plain(str(options.sheet)))
        if chosen is None:
            raise record.refusal(f"it has no {noun} {quoted(options.sheet)}. --sheet may be {names(titles)}.")
    else:
        heads = {title: list(islice(rows[title](), HEAD_ROWS)) for title in titles}
        used = [title for title in titles if any(heads[title])] or titles[:1]
        scores = {title: min(find_header(heads[title], options)[1], 2) for title in used}
        best = [title for title in used if scores[title] == max(scores.values())]
        chosen, *rivals = [title for title in best if title not in hidden] or best
        if rivals:
            raise record.refusal(f"choose the {noun} with --sheet: {names([chosen, *rivals])}.", sheet=chosen)
        if others := [title for title in used if title != chosen]:
            record.note(f"{noun.capitalize()} {quoted(chosen)} was read, not {names(others)}. --sheet chooses another.")
    record.decided["sheet"] = chosen
    return chosen


def shown(value: Any, number_format: str, options: Options) -> Cell:
    """The value, or the text on screen where that means something else to the person who typed it."""
    style = _style(number_format)
    if type(value) in (int, float):
        if re.fullmatch("00+", number_format) and value % 1 == 0:
            return str(int(value)).zfill(len(number_format))
        if "%" in style and not (options.scale and options.scale[1] <= 1):
            # Exactly three decimals could be taken for thousands.
            return re.sub(r"(\.\d{3})$", r"\g<1>0", f"{100 * value:.13g}") + "%"
        return value
    if isinstance(value, datetime.datetime) and value.year == 1900:
        value -= _DAY_ZERO
    # A spreadsheet takes a typed 12:30 for hours and minutes, whatever was meant.
    if isinstance(value, datetime.time) and not value.second and re.fullmatch("hh?:mm", style):
        return f"{value.hour}:{value.minute:02}"
    if isinstance(value, datetime.timedelta) and re.fullmatch(r"\[?hh?\]?:mm", style):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        if minutes >= 0 and not seconds:
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f} h"
    return as_cell(value)


def without_empty_end(cells: list[Cell]) -> list[Cell]:
    while cells and cells[-1] == "":
        cells.pop()
    return cells


@lru_cache(maxsize=256)
def _style(number_format: str) -> str:
    """The format of positive numbers, without colours, locales and literal text such as a quoted "%"."""
    bare = re.sub(r'"[^"]*"|[\\_*][^:]|\\|\[(?!hh?\])[^\]]*\]', "", number_format.lower())
    return bare.partition(";")[0]


def _fill_merged(table: Table, looks: Looks, record: Record) -> None:
    """A cell that is merged downwards stands in each of its rows."""
    columns = {column.position: column for column in table.columns}
    filled = 0
    for position, top, bottom in sorted(looks.merged):
        first, end = np.searchsorted(table.rows, [top, bottom + 1])
        if (column := columns.get(position)) and end > first + 1 and table.rows[first] == top:
            check_limit("cells", filled := filled + int(end - first), record)
            if column.copied is None:
                column.copied = np.zeros(len(table.rows), bool)
            covered = first + np.flatnonzero(column.cells[first:end] == "")
            column.cells[covered], column.copied[covered] = column.cells[first], True
