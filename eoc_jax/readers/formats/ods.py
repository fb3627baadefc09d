"""OpenDocument spreadsheets (.ods), as LibreOffice writes them."""

import datetime
import io
import re
from collections.abc import Iterator
from functools import partial
from itertools import repeat
from typing import Any

import odfdo

from eoc_jax.readers.formats.packing import opened_archive, xml_blocks
from eoc_jax.readers.formats.sheets import Looks, Sheet, read_workbook, shown
from eoc_jax.readers.limits import LIMITS, check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import UNCALCULATED, Cell, Table

_SPACES = re.compile(rb""":c\s*=\s*["'](\d+)""")  # A run of spaces is stored as its length.
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")


def read_ods(data: bytes, options: Options, record: Record) -> Table:
    with opened_archive(data, record) as archive:
        if b"encryption-data" in archive.read("META-INF/manifest.xml"):
            raise record.refusal("this workbook has a password. Save a copy without one.")
        size = record.size["bytes when unpacked"]
        for block in xml_blocks(archive, "content.xml", record):
            check_limit("bytes when unpacked", size := size + sum(map(int, _SPACES.findall(block))), record)
    record.decided["format"] = "OpenDocument"
    sheets: list[Sheet] = []
    for table in odfdo.Document(io.BytesIO(data)).body.get_elements("table:table"):
        looks = Looks(hidden_columns=_hidden_columns(table))
        title = table.get_attribute_string("table:name") or f"Sheet{len(sheets) + 1}"
        sheets.append(Sheet(title, partial(_rows, table, looks, options, record), looks))
    return read_workbook(sheets, options, record)


def _count(element: Any, attribute: str) -> int:
    return max(int(element.get_attribute_string(f"table:number-{attribute}") or 1), 1)


def _is_hidden(element: Any) -> bool:
    return element.get_attribute_string("table:visibility") in ("collapse", "filter")


def _hidden_columns(table: Any) -> set[int]:
    hidden: set[int] = set()
    end = 1
    for column in table.get_elements("descendant::table:table-column"):
        start, end = end, min(end + _count(column, "columns-repeated"), LIMITS["columns"])
        hidden.update(range(start, end) if _is_hidden(column) else ())
    return hidden


def _rows(table: Any, looks: Looks, options: Options, record: Record) -> Iterator[list[Cell]]:
    """A run of equal rows or cells is stored once. Empty runs reach to the sheet's edge, and are not unpacked."""
    given = passed = 0
    for row in table.get_elements("descendant::table:table-row"):
        cells: list[Cell] = []
        width = 0
        for element in row.children:
            start, width = width, width + _count(element, "columns-repeated")
            if (cell := _shown(element, options)) != "":
                check_limit("columns", width, record)
                cells += [""] * (start - len(cells)) + [cell] * (width - start)
                if (span := _count(element, "rows-spanned")) > 1:
                    looks.merged.add((start + 1, passed + 1, passed + span))
        top, passed = passed, passed + _count(row, "rows-repeated")
        if cells:
            check_shape(passed, len(cells), record)
            looks.hidden_rows.update(range(top + 1, passed + 1) if _is_hidden(row) else ())
            yield from repeat([], top - given)
            yield from repeat(cells, passed - top)
            given = passed


def _shown(element: Any, options: Options) -> Cell:
    attribute = element.get_attribute_string
    kind = attribute("office:value-type")
    text = "\n".join(child.inner_text.strip("\n") for child in element.children if child.tag == "text:p")
    if kind in ("float", "percentage", "currency") and not text.startswith(("#", "Err:")):
        style = "%" if kind == "percentage" else "0" * len(text) if re.fullmatch(r"0\d+", text) else ""
        return shown(float(attribute("office:value")), style, options)
    if kind == "date":
        return shown(datetime.datetime.fromisoformat(attribute("office:date-value")), "", options)
    if kind == "time" and (parts := _DURATION.fullmatch(attribute("office:time-value"))):
        days, hours, minutes, seconds = (float(part or 0) for part in parts.groups()[1:])
        span = datetime.timedelta(days, seconds, minutes=minutes, hours=hours) * (-1 if parts[1] else 1)
        style = "h:mm" if re.fullmatch(rf"0*(?:{hours:.0f}|{hours % 24:.0f}):{minutes:02.0f}", text) else ""
        is_in_one_day = style and not span.days
        return shown((datetime.datetime.min + span).time() if is_in_one_day else span, style, options)
    if not kind and not element.children and (formula := attribute("table:formula")):
        return formula.removeprefix("of:") + UNCALCULATED
    return text or attribute("office:string-value") or ""
