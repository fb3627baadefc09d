"""JSON files: a list of trials, as jsPsych writes it, or several such lists or trials one after another."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eoc_jax.readers.formats.decoding import decode
from eoc_jax.readers.limits import LIMITS, check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import NoRatings, Record
from eoc_jax.readers.table import Cell, Column, Table, as_cell

OPENING = re.compile(r'\s*(?:(?:```\w*|//[^\r\n]*+)\s*)*+(?=(?:\[\s*)+[{\[\]]|\{\s*["}])')
_BETWEEN = re.compile(r"[\s,]*(?:```\s*)?")
_BLOCK = 1 << 20
# Whole numbers stay as they were written, so that a long identifier keeps its digits.
DECODER = json.JSONDecoder(parse_int=str, parse_constant=str, strict=False)


def read_json(data: bytes, options: Options, record: Record) -> Table:
    text = decode(data, options.encoding, record)
    check_structure(text, record)
    record.decided["format"] = "JSON"
    rows = [row for value in _values(text, record) for row in _rows(value, {}, record)]
    if not rows:
        raise record.refusal("it holds no list of trials. Export the data again.", kind=NoRatings)
    keys = dict.fromkeys(key for row in rows for key in row)
    check_shape(len(rows), len(keys), record)
    columns = [Column(key.strip(), np.fromiter((_cell(row, key) for row in rows), object)) for key in keys]
    return Table(columns, np.arange(len(rows)) + 1)


def json_cell(value: Any) -> Cell:
    """A decoded value as jsPsych writes it into a CSV file."""
    if isinstance(value, str | float):
        return as_cell(value)
    return json.dumps(value, ensure_ascii=False)


def check_structure(text: str, record: Record) -> None:
    """Apply the limits before anything is built, by counting the brackets and commas outside strings."""
    if len(text) <= LIMITS["levels of nesting in JSON"]:
        return
    data = text.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    depth = quotes = rows = cells = 0
    for start in range(0, len(data), _BLOCK):
        block = np.frombuffer(data, np.uint8, min(_BLOCK, len(data) - start), start)
        seen = quotes + np.cumsum(block == ord('"'))
        marks = block[seen % 2 == 0]
        opens, closes = ((marks == first) | (marks == second) for first, second in (b"[{", b"]}"))
        depths = depth + np.cumsum(opens.astype(np.int8) - closes)
        check_limit("levels of nesting in JSON", int(depths.max(initial=0)), record)
        check_limit("rows", rows := rows + int((opens & (depths == 2)).sum()), record)
        check_limit("cells", cells := cells + int((opens | (marks == ord(","))).sum()), record)
        depth, quotes = depth + int(opens.sum() - closes.sum()), int(seen[-1])


def _cell(row: Mapping[str, Any], key: str) -> Cell:
    """In jsPsych, null is a question without an answer, and an absent key a trial without the question."""
    return json_cell(row[key]) if key in row and (row[key] is not None or "trial_type" in row) else ""


def _values(text: str, record: Record) -> Iterator[Any]:
    position = opening.end() if (opening := OPENING.match(text)) else 0
    count = 0
    while position < len(text):
        check_limit("rows", count := count + 1, record)
        try:
            value, end = DECODER.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise record.refusal(
                f"the JSON is broken or cut short ({error.msg.removesuffix(' at')}). Mend it, or export it again.",
                f"line {error.lineno}, character {error.colno}",
            ) from None
        yield value
        position = _BETWEEN.match(text, end).end()  # type: ignore[union-attr]


def _rows(value: Any, shared: Mapping[str, Any], record: Record) -> Iterator[Mapping[str, Any]]:
    """The trials in a value. What stands beside a list of trials, such as the participant, holds for each."""
    if isinstance(value, list):
        for item in value:
            yield from _rows(item, shared, record)
    elif not isinstance(value, dict):
        if value is not None:
            record.note("Values that belong to no trial were not read.")
    elif "trial_type" not in value and (inner := _inner_tables(value)):
        beside = {**shared, **{key: item for key, item in value.items() if key not in inner}}
        for table in inner.values():
            check_limit("cells", len(table) * len(beside), record)
            yield from _rows(table, beside, record)
    else:
        yield {**shared, **value} if shared else value


def _inner_tables(value: dict[str, Any]) -> dict[str, list[Any]]:
    """The lists of trials in an object, or its lists of one length turned into trials."""
    lists = {key: item for key, item in value.items() if isinstance(item, list) and item}
    if tables := {key: items for key, items in lists.items() if isinstance(items[0], dict)}:
        return tables
    if len(lists) < 2 or len({len(items) for items in lists.values()}) > 1:
        return {}
    trials = [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
    return {key: [] if number else trials for number, key in enumerate(lists)}
