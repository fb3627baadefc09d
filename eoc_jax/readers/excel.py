"""Excel workbooks (.xlsx)."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice, repeat
from typing import Any

import openpyxl

from eoc_jax.readers.header import HEAD_ROWS, find_header, with_header
from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Cell, Table, as_cell, transposed
from eoc_jax.readers.vocabulary import plain

_UNCALCULATED = re.compile(rb"</f>(?:<v ?/>|<v></v>)?</c>")
_CELL = re.compile(rb"<c[ />]")
_DAY_ZERO = datetime.datetime(1899, 12, 31)


def read_excel(data: bytes, options: Options, record: Record) -> Table:
    uncalculated = _inspect(data, record)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which hold no data.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        sheet = _choose(book.worksheets, options, record)
        formulas = None
        if uncalculated:
            formulas = openpyxl.load_workbook(io.BytesIO(data), read_only=True, keep_links=False)[sheet.title]
        record.decided.update(format="Excel", sheet=sheet.title)
        grid = transposed(_rows(sheet, record, formulas), record)
    return with_header(grid, options, record)


def _inspect(data: bytes, record: Record) -> bool:
    """Apply the limits before the slow parse, and say whether some formula has no stored result."""
    uncalculated = False
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        check_limit("bytes when unpacked", sum(part.file_size for part in parts), record)
        if not any(part.filename.endswith("workbook.xml") for part in parts):
            raise record.refusal("this archive is not an .xlsx workbook. Unpack it, or save it as .xlsx.")
        for part in parts:
            rows = cells = 0
            with archive.open(part) as stream:
                while part.filename.endswith(".xml") and (block := stream.read(1 << 22)):
                    new_rows, new_cells = block.count(b"</row>"), len(_CELL.findall(block))
                    rows, cells = rows + new_rows, cells + new_cells + block.count(b"</si>")
                    check_limit("columns", new_cells // (new_rows + 1), record)
                    check_limit("rows", rows, record)
                    check_limit("cells", cells, record)
                    uncalculated = uncalculated or bool(_UNCALCULATED.search(block))
    return uncalculated


def _choose(sheets: list[Any], options: Options, record: Record) -> Any:
    titles = [sheet.title for sheet in sheets]
    if options.sheet is not None:
        by_name = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        if isinstance(options.sheet, str):
            by_name |= {plain(sheet.title): sheet for sheet in sheets}
        if plain(str(options.sheet)) not in by_name:
            raise record.refusal(f"it has no sheet {quoted(options.sheet)}. --sheet may be {names(titles)}.")
        return by_name[plain(str(options.sheet))]
    heads = {sheet: list(islice(_rows(sheet, record), HEAD_ROWS)) for sheet in sheets}
    used = [sheet for sheet in sheets if any(heads[sheet])] or sheets[:1]
    scores = {sheet: min(find_header(heads[sheet], options)[1], 2) for sheet in used}
    best = [sheet for sheet in used if scores[sheet] == max(scores.values())]
    best = [sheet for sheet in best if sheet.sheet_state == "visible"] or best
    if len(best) > 1:
        raise record.refusal(f"choose the sheet with --sheet: {names(sheet.title for sheet in best)}.")
    if others := [sheet.title for sheet in used if sheet is not best[0]]:
        record.note(f"Sheet {quoted(best[0].title)} was read, not {names(others)}. --sheet chooses another.")
    return best[0]


def _rows(sheet: Any, record: Record, formulas: Any = None) -> Iterator[list[Cell]]:
    """Rows without their empty ends. A formula without a result shows as its text, not as a missing value."""
    for view in filter(None, (sheet, formulas)):
        view.reset_dimensions()  # Some programs state a wrong size, which would cut the data short.
    sources = formulas.iter_rows(values_only=True) if formulas else repeat(())
    count = 0
    for row, source in zip(sheet.iter_rows(), sources, strict=False):
        check_limit("cells", count := count + len(row), record)
        cells = ["" if cell.value is None else _shown(cell) for cell in row]
        for position, formula in enumerate(source):
            if formula is not None and row[position].value is None and row[position].data_type == "n":
                cells[position] = str(formula)
        while cells and cells[-1] == "":
            cells.pop()
        yield cells


def _shown(cell: Any) -> Cell:
    """The value, or the text on screen where that means something else to the person who typed it."""
    value = cell.value
    if type(value) is int and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.year == 1900:
        return as_cell(value - _DAY_ZERO)
    # Excel takes a typed 12:30 for hours and minutes, whatever was meant.
    if isinstance(value, datetime.time) and not value.second and re.fullmatch("hh?:mm(;@)?", cell.number_format):
        return f"{value.hour}:{value.minute:02}"
    return as_cell(value)
