"""Cells that hold a JSON object, as jsPsych's surveys write them, opened into a column for each key."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from eoc_jax.readers.formats.json_text import DECODER, check_structure, json_cell
from eoc_jax.readers.limits import LIMITS, check_limit
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import Cell, Column, Table


def open_json_cells(table: Table, record: Record) -> None:
    """`{"confidence": 2}` in the column `response` gives a column `response.confidence`."""
    for column in list(table.columns):
        if column.cells.dtype != object or not (rows := np.flatnonzero(column.cells.astype("U1") == "{")).size:
            continue
        codes, texts = pd.factorize(column.cells[rows])
        values, broken = _values_by_key(texts, record)
        # A log of events can have any number of keys. It must not stand in the way of the ratings beside it.
        width = len(table.columns) + len(values)
        if width > LIMITS["columns"] or width * len(table.rows) > LIMITS["cells"]:
            record.note(f"The JSON in the column {column.name!r} has too many different keys, and was not read.")
            continue
        check_limit("cells", width * len(table.rows), record)
        for path, found in values.items():
            # A broken cell that names the key is refused if that column is used.
            found |= {index: texts[index] for index in broken if path[-1] in texts[index]}
            distinct, cells = np.full(len(texts), "", object), np.full(len(table.rows), "", object)
            distinct[list(found)] = list(found.values())
            cells[rows] = distinct[codes]
            table.columns.append(Column(".".join((column.name, *path)), cells, alias=path[-1]))


def _values_by_key(texts: np.ndarray, record: Record) -> tuple[dict[tuple[str, ...], dict[int, Cell]], list[int]]:
    """Each key's value in each text that has it, and the texts that are no JSON."""
    values: dict[tuple[str, ...], dict[int, Cell]] = defaultdict(dict)
    broken = []
    for index, text in enumerate(texts):
        # Python prints a dictionary with single quotation marks.
        written = text if '"' in text else text.replace("'", '"').replace(": None", ": null")
        check_structure(written, record)
        try:
            for path, value in _leaves(DECODER.decode(written), ()):
                values[path][index] = value
        except json.JSONDecodeError:
            broken.append(index)
    return values, broken


def _leaves(value: Any, path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Cell]]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _leaves(item, (*path, key))
    else:
        # A question left blank is a missing rating, which a trial without the question is not.
        yield path, "null" if value == "" else json_cell(value)
