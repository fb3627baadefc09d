"""Excel workbooks (.xlsx)."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import repeat
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from eoc_jax.readers.formats.packing import opened_archive, xml_blocks
from eoc_jax.readers.formats.sheets import Looks, Sheet, read_workbook, shown, without_empty_end
from eoc_jax.readers.limits import LIMITS, check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import UNCALCULATED, Cell, Table

_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f [^<>]*/>)\s*(?:<(?:\w+:)?v>([^<]*))?")
_HIDDEN = re.compile(rb'<(?:\w+:)?(row|col)( [^<>]*hidden="(?:1|true)"[^<>]*)>')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_AWAITS_CALCULATION = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


@dataclass
class _Part:
    """What a sheet's XML says, and openpyxl's fast reader does not pass on."""

    looks: Looks = field(default_factory=Looks)
    awaits_calculation: bool = False
    lacks_results: bool = False
    has_zero_results: bool = False
    has_other_results: bool = False


def read_xlsx(data: bytes, options: Options, record: Record) -> Table:
    with opened_archive(data, record) as archive:
        if not any(name.endswith("workbook.xml") for name in archive.namelist()):
            raise record.refusal("this archive is not an .xlsx workbook. Unpack it, or save it as .xlsx.")
        parts = {name: _inspect(archive, name, record) for name in archive.namelist() if name.endswith(".xml")}
    awaits = any(part.awaits_calculation for part in parts.values())
    load = cache(partial(openpyxl.load_workbook, io.BytesIO(data), read_only=True, keep_links=False))

    def rows(sheet: Any, part: _Part) -> Iterator[list[Cell]]:
        # Programs that write formulas without calculating them store 0 for every result, and ask for a calculation.
        zeros = awaits and part.has_zero_results and not part.has_other_results
        formulas = load(data_only=False)[sheet.title] if zeros or part.lacks_results else None
        return _rows(sheet, formulas, (None, 0) if zeros else (None,), options, record)

    record.decided["format"] = "Excel"
    sheets = []
    for sheet in load(data_only=True).worksheets:
        part = parts.get(sheet._worksheet_path, _Part())
        sheets.append(Sheet(sheet.title, partial(rows, sheet, part), part.looks, sheet.sheet_state == "visible"))
    return read_workbook(sheets, options, record)


def _inspect(archive: zipfile.ZipFile, name: str, record: Record) -> _Part:
    part = _Part()
    for block in xml_blocks(archive, name, record):
        part.awaits_calculation |= bool(_AWAITS_CALCULATION.search(block))
        for result in _RESULT.findall(block):
            part.lacks_results |= not result
            part.has_zero_results |= result in (b"0", b"0.0")
            part.has_other_results |= result not in (b"", b"0", b"0.0")
        for kind, attributes in _HIDDEN.findall(block) if b"hidden=" in block else ():
            numbers = {key: int(value) for key, value in re.findall(rb' (r|min|max)="(\d+)"', attributes)}
            if kind == b"row":
                part.looks.hidden_rows.add(numbers.get(b"r", 0))
            elif len(numbers) == 2:
                part.looks.hidden_columns.update(range(numbers[b"min"], min(numbers[b"max"], LIMITS["columns"]) + 1))
        for area in _MERGED.findall(block):
            left, top, _, bottom = range_boundaries(area.decode())
            part.looks.merged.add((left, top, bottom))
    return part


def _rows(
    sheet: Any, formulas: Any, no_results: tuple[Any, ...], options: Options, record: Record
) -> Iterator[list[Cell]]:
    """A formula without a result shows as its text, not as a missing value or as 0."""
    for view in filter(None, (sheet, formulas)):
        view.reset_dimensions()  # Some programs state a wrong size, which would cut the data short.
    sources = formulas.iter_rows() if formulas else repeat(())
    count = 0
    for row, source in zip(sheet.iter_rows(), sources, strict=False):
        check_limit("cells", count := count + len(row), record)
        cells = ["" if cell.value is None else shown(cell.value, cell.number_format, options) for cell in row]
        for position, (cell, written) in enumerate(zip(row, source, strict=False)):
            is_zero_time = cell.data_type == "d" and 0 in no_results
            if written.data_type == "f" and (is_zero_time or (cell.data_type == "n" and cell.value in no_results)):
                cells[position] = f"{getattr(written.value, 'text', written.value)}{UNCALCULATED}"
        yield without_empty_end(cells)
