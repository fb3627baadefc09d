"""Workbooks of Excel 97 to 2003 (.xls)."""

import io
from collections.abc import Iterator
from functools import partial
from typing import Any

import xlrd
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from eoc_jax.readers.formats.sheets import Looks, Sheet, read_workbook, shown, without_empty_end
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import Cell, Table


def read_xls(data: bytes, options: Options, record: Record) -> Table:
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise record.refusal("this workbook has a password. Save a copy without one.")
    book = xlrd.open_workbook(
        file_contents=data,
        formatting_info=True,
        ragged_rows=True,
        encoding_override=options.encoding,
        logfile=io.StringIO(),
    )
    record.decided["format"] = "Excel 97-2003"
    sheets = [
        Sheet(sheet.name, partial(_rows, sheet, options), _looks(sheet), not sheet.visibility)
        for sheet in book.sheets()
    ]
    return read_workbook(sheets, options, record)


def _looks(sheet: Any) -> Looks:
    return Looks(
        hidden_rows={index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden},
        hidden_columns={index + 1 for index, column in sheet.colinfo_map.items() if column.hidden},
        merged={(left + 1, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells},
    )


def _rows(sheet: Any, options: Options) -> Iterator[list[Cell]]:
    for row in sheet.get_rows():
        yield without_empty_end([_shown(cell, sheet.book, options) for cell in row])


def _shown(cell: Any, book: Any, options: Options) -> Cell:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code[cell.value]
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return str(bool(cell.value))
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return cell.value
    style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    number_format, value = getattr(style, "format_str", None) or "", cell.value
    if cell.ctype == xlrd.XL_CELL_DATE:
        is_duration = any(mark in number_format.lower() for mark in ("[h", "[m]", "[mm]", "[s"))
        value = from_excel(value, MAC_EPOCH if book.datemode else WINDOWS_EPOCH, timedelta=is_duration)
    return shown(value, number_format, options)
