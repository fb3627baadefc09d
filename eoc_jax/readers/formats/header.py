"""Finding the row of column names below titles, and the extra header rows below it."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from jaxtyping import Shaped

from eoc_jax.readers.options import Options
from eoc_jax.readers.record import NoRatings, Record, counted
from eoc_jax.readers.table import Cell, Column, Table, as_text
from eoc_jax.readers.vocabulary import MEASURES, heading, plain, rank, unit_of

HEAD_ROWS = 100
_ROLES = ("participant", "time", "group", "condition", *MEASURES)


def find_header(rows: Sequence[Sequence[Cell]], options: Options) -> tuple[int, int]:
    """The index of the row that names the most roles, and their number. The fuller row wins a tie."""
    keys = {heading(name).key for name in options.roles_named}
    best, merit = 0, (0, 0)
    for index, row in enumerate(rows):
        filled = sum(cell != "" for cell in row)
        cells = row[:500] if filled > 1 else ()  # A single cell is a title, whatever it says.
        words = {cell for cell in cells if isinstance(cell, str) and re.search(r"[^\W\d]", cell)}
        found = {key for word in words for key in heading(word)[:2] if key}
        roles = {role for role in _ROLES for key in found - keys if rank(key, role) is not None}
        is_psychopy = any(word.endswith((".started", ".thisN")) for word in words)
        score = len(roles) + len(found & keys) + is_psychopy
        # Data can look like a header: a participant called Subject 1 who is in Group 2.
        if merit[0] and filled <= merit[1] and not _all_words(row):
            continue
        if (score, filled) > merit:
            best, merit = index, (score, filled)
        if merit[0] > 2:
            break
    return best, merit[0]


def with_header(grid: Sequence[Shaped[np.ndarray, " rows"]], options: Options, record: Record) -> Table:
    """The table in a grid of cells, without its empty rows."""
    head = [[as_text(cell) for cell in row] for row in zip(*(c[:HEAD_ROWS] for c in grid), strict=True)]
    if not any(map(any, head)):
        raise record.refusal(f"it is empty, or its first {HEAD_ROWS} rows are. Export the data again.", kind=NoRatings)
    header, extra = _qualtrics_header(head) or (find_header(head, options)[0], 0)
    titles, labels, units = head[header], [""] * len(grid), [""] * len(grid)
    if extra:
        record.decided["format"] += ", from Qualtrics"
        labels = head[header + 1]
    elif header + 1 < len(head) and _is_units(head[header + 1]):
        extra, units = 1, [unit_of(cell) for cell in head[header + 1]]
    if above := [number for number, row in enumerate(head[:header], 1) if any(row)]:
        record.note(f"The column names are in row {header + 1}; {counted(len(above), 'row')} above not read.")
    first = header + extra + 1
    record.decided.update(header_row=header + 1, header_rows=extra + 1)
    columns = [
        Column(title or f"column {number}", cells[first:], label, unit, position=number)
        for number, (title, label, unit, cells) in enumerate(zip(titles, labels, units, grid, strict=True), 1)
        if title or (cells[first:] != "").any()
    ]
    table = Table(columns, np.arange(first, len(grid[0])) + 1)
    table.keep(np.logical_or.reduce([column.filled for column in columns]))
    return table


def _all_words(row: Sequence[Cell]) -> bool:
    return not any(re.fullmatch(r"[-+]?[\d.,:]+", as_text(cell).strip()) for cell in row)


def _is_units(row: list[str]) -> bool:
    return not any(re.match(r"[-+]?[\d.,:]+$", cell) for cell in row) and any(
        unit_of(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row[1:] or row
    )


def _qualtrics_header(head: list[list[str]]) -> tuple[int, int] | None:
    """The row of names and the number of header rows below it: question texts, and perhaps import codes."""
    for index, row in enumerate(head[2:], 2):
        if any(re.match(r"""\{["']ImportId""", cell) for cell in row):
            return index - 2, 2
    for index, (row, below) in enumerate(pairwise(head)):
        for name, label in zip(row, below, strict=True):
            if plain(name) in ("v1", "responseid") and re.fullmatch(r"response ?id|\w+-id", plain(label)):
                return index, 1
    return None
