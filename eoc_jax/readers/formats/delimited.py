"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

import numpy as np

from eoc_jax.readers.formats.decoding import decode
from eoc_jax.readers.formats.header import HEAD_ROWS, find_header, with_header
from eoc_jax.readers.limits import LIMITS, check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, counted
from eoc_jax.readers.table import Table, transposed

_SEPARATORS = {",": "comma", ";": "semicolon", "\t": "tab", "|": "bar", " ": "space"}
_SAMPLE = 500_000


def read_delimited(data: bytes, options: Options, record: Record) -> Table:
    check_limit("rows", count_lines(data), record)
    text = _without_wrapping(decode(data, options.encoding, record))
    separator = max(_SEPARATORS, key=lambda candidate: _merit(text[:_SAMPLE], candidate, options))
    record.decided.update(format="text", separator=_SEPARATORS[separator])
    check_limit("cells", text.count(separator), record)
    widths: list[int] = []
    # jsPsych can put a whole recording into one cell. The limit is the process's, so it is put back.
    usual_limit = csv.field_size_limit(LIMITS["bytes"])
    try:
        grid = transposed(_rows(text, separator, widths, record), record)
    finally:
        csv.field_size_limit(usual_limit)
    if _has_row_names(grid, widths, text, separator):
        titles = ["row names", *(cells[0] for cells in grid[:-1])]
        for cells, title in zip(grid, titles, strict=True):
            cells[0] = title
        widths[0] += 1
        record.note("Every row has one cell more than the header, so the first was taken for R's row name.")
    table = with_header(grid, options, record)
    width = np.array(widths)[table.rows - 1]
    expected = widths[record.decided["header_row"] - 1]
    for cells in grid[expected:]:
        if (spilled := table.rows[cells[table.rows - 1] != ""]).size:
            raise record.refusal(
                f"it has {widths[spilled[0] - 1]} cells, but the header has {expected}. Put a value that "
                f"holds a {_SEPARATORS[separator]} in quotes, or give every column a name.",
                f"row {spilled[0]}",
            )
    named = max(i for i, cells in enumerate(grid) if cells[record.decided["header_row"] - 1] != "") + 1
    if (short := table.rows[width < named]).size:
        record.note(
            f"Fewer cells than the header has: {counted(short.size, 'row')}, first row {short[0]}. "
            "The last cells were taken as empty."
        )
    return table


def count_lines(data: bytes) -> int:
    return max(data.count(b"\n"), data.count(b"\r"))


def _has_row_names(grid: list[np.ndarray], widths: list[int], text: str, separator: str) -> bool:
    """R's `write.table` gives them no name. A decimal comma in every row would look much the same."""
    if not widths or set(widths[1:]) - {0} != {widths[0] + 1} or not (grid[-1] != "").any():
        return False
    first = grid[0][1:][np.array(widths[1:]) > 0]
    quotes_all = bool(re.match(r'"[^\r\n]*"\s*[\r\n]"', text))
    numbered = separator != "," and all(map(str.isdecimal, first))
    return len(set(first)) == len(first) and (quotes_all or numbered)


def _without_wrapping(text: str) -> str:
    """Blank out Excel's `sep=` line and a Markdown fence. The rows keep their numbers."""
    text = re.sub(r'\A(?:"?sep=.?"?|```\w*)(?=[\r\n])', "", text)
    tail = re.search(r"(?<=[\r\n])```\s*\Z", text[-20:])
    return text[: -len(tail[0])] if tail else text


def _reader(text: str, separator: str, strict: bool) -> Iterator[list[str]]:
    # StringIO would hold four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), "utf-8", newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _merit(sample: str, separator: str, options: Options) -> tuple[bool, int, int]:
    """The right separator reveals a header, and gives the rows below it the same width."""
    rows: list[list[str]] = []
    with suppress(csv.Error):  # The rows before a very long cell tell enough.
        rows.extend(islice(_reader(sample, separator, strict=False), HEAD_ROWS))
    header, score = find_header(rows, options)
    width = len(rows[header]) if rows else 0
    alike = sum(len(row) == width for row in rows[header:])
    if header == 0 and score and {len(row) for row in rows[1:] if row} == {width + 1}:  # R's row names.
        alike = sum(map(bool, rows))
    if width < 2 or (separator == " " and alike < sum(map(bool, rows[header:]))):
        return False, 0, 0
    return score > 1 or alike > 1, score, alike


def _rows(text: str, separator: str, widths: list[int], record: Record) -> Iterator[list[str]]:
    reader = _reader(text, separator, strict=True)
    lines = 0
    try:
        for row in reader:
            widths.append(len(row))
            if len(row) > 1000:
                check_limit("columns", len(row), record)
            previous, lines = lines, reader.line_num  # type: ignore[attr-defined]
            if lines > previous + 1 and any(cell.count(separator) >= len(row) - 1 > 0 for cell in row):
                record.note(
                    f"Row {len(widths)} has a quoted cell of {lines - previous} lines. If those are rows "
                    "of data, remove the stray quotation marks."
                )
            yield row
    except csv.Error as error:
        raise record.refusal(
            f"a quotation mark is stray or not closed ({error}). Mend that cell.",
            f"row {len(widths) + 1}",
        ) from None
