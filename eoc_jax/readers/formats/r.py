"""R's data frames, in .rds and .RData files. Other objects, such as functions and models, are passed over."""

import datetime
import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from rdata.conversion import convert_char
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectType, parse_data

from eoc_jax.readers.formats.sheets import choose_sheet
from eoc_jax.readers.limits import check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names
from eoc_jax.readers.table import Cell, Column, Table, as_cell, moments
from eoc_jax.readers.vocabulary import unit_of

_ZERO = datetime.datetime(1970, 1, 1)
_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)
# The opening of a vector of strings: its type, its length, and the type of its first string.
_STRINGS = re.compile(rb"\x10(....)\0(?:\x04\0\x09|\0[\x40\x80]\x09|\0\0\x09\xff{4})", re.DOTALL)


def read_r(data: bytes, options: Options, record: Record) -> Table:
    parsed = _parsed(data, record)
    reader = _Reader(options.encoding or parsed.extra.encoding or "utf-8")
    frames = dict(reader.frames(parsed.object, ""))
    if not frames:
        raise record.refusal("it holds no data frame. In R, use saveRDS(as.data.frame(x), 'ratings.rds').")
    record.decided["format"] = "R"
    headers = {title: partial(iter, [reader.names(frame)]) for title, frame in frames.items()}
    frame = frames[choose_sheet(headers, options, record)]  # type: ignore[arg-type]
    row_names = _attributes(frame)["row.names"]
    numbers = np.ma.asarray(row_names.value) if row_names.info.type == RObjectType.INT else None
    is_automatic = numbers is not None and len(numbers) == 2 and numbers[0] is np.ma.masked
    count = abs(int(row_names.value[1])) if is_automatic else len(row_names.value)
    check_shape(count, len(frame.value), record)
    vectors = list(zip(reader.names(frame), frame.value, strict=True))
    if row_names.info.type == RObjectType.STR:
        vectors.append(("row names", row_names))
    columns, unread = [], []
    for name, vector in vectors:
        if vector.info.type in (*_NUMBERS, RObjectType.STR) and len(vector.value) == count:
            columns.append(reader.column(name, vector))
        else:
            unread.append(name)
    if unread:
        record.note(f"Not read, because they hold lists or matrices: {names(unread)}.")
    return Table(columns, np.arange(count) + 1)


def _parsed(data: bytes, record: Record) -> Any:
    """The limits come first: strings are slow to parse, and R stores 1:1e9 in a few bytes."""
    lengths = [int.from_bytes(found[1]) for found in _STRINGS.finditer(data)]
    check_limit("rows", max(lengths, default=0), record)
    check_limit("cells", cells := sum(lengths), record)

    def expand(kind: bytes, state: RObject) -> Any:
        nonlocal cells
        if kind.startswith(b"compact") or kind == b"deferred_string":
            length = int(state.value[0]) if kind.startswith(b"compact") else len(state.value[0].value)
            check_limit("rows", length, record)
            check_limit("cells", cells := cells + abs(length), record)
        return DEFAULT_ALTREP_MAP[kind](state)

    try:
        return parse_data(data, altrep_constructor_dict={kind: partial(expand, kind) for kind in DEFAULT_ALTREP_MAP})
    except NotImplementedError as error:
        raise record.refusal(
            f"it holds an R object that cannot be read ({error}). Save the data frame alone, with saveRDS."
        ) from error


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    """The named items of one of R's linked lists."""
    while node is not None and node.info.type == RObjectType.LIST:
        if node.tag is not None:
            yield (node.tag.referenced_object or node.tag).value.value.decode(errors="replace"), node.value[0]
        node = node.value[1]


def _attributes(node: RObject) -> dict[str, RObject]:
    return dict(_pairs(node.attributes))


class _Reader:
    """Turns parsed objects into columns. `encoding` is that of strings which do not mark their own."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding

    def frames(self, node: RObject, path: str) -> Iterator[tuple[str, RObject]]:
        """Every data frame in a workspace or in plain lists, by the name that R would give it."""
        classes = self._attribute(node, "class")
        if "data.frame" in classes:
            yield path or "data", node
        elif node.info.type == RObjectType.LIST:
            for name, item in _pairs(node):
                yield from self.frames(item, name)
        elif node.info.type == RObjectType.VEC and not classes:
            titles = self.names(node)
            for number, item in enumerate(node.value):
                title = titles[number] if titles and titles[number] else number + 1
                yield from self.frames(item, f"{path}${title}".lstrip("$"))

    def names(self, node: RObject) -> list[str]:
        return self._attribute(node, "names")

    def column(self, name: str, vector: RObject) -> Column:
        classes, attributes = self._attribute(vector, "class"), _attributes(vector)
        column = Column(name, self._cells(vector), "".join(self._attribute(vector, "label")[:1]))
        if "factor" in classes:
            levels = np.array(["", *self._attribute(vector, "levels")], object)
            column.cells = levels[np.nan_to_num(column.cells).astype(int)]
        elif "POSIXct" in classes or "Date" in classes:
            column.cells = moments(column.cells * (86_400 if "Date" in classes else 1), _ZERO)
        elif "hms" in classes:
            column.cells = moments(column.cells, datetime.timedelta())
        elif "difftime" in classes:
            unit = "".join(self._attribute(vector, "units"))
            column.unit = unit_of(unit) or unit
        elif "integer64" in classes:
            whole = column.cells.view(np.int64)
            column.cells = np.where(whole == np.iinfo(np.int64).min, "", whole.astype(object))
        elif vector.info.type == RObjectType.LGL:
            column.cells = np.array(["FALSE", "TRUE", ""], object)[np.nan_to_num(column.cells, nan=2).astype(int)]
        # The package haven keeps the labels and missing codes of SPSS and Stata.
        if (labels := attributes.get("labels")) and self.names(labels):
            column.value_labels = dict(zip(self._cells(labels), self.names(labels), strict=True))
        if column.cells.dtype != object and "na_values" in attributes:
            column.cells[np.isin(column.cells, self._cells(attributes["na_values"]))] = np.nan
        if column.cells.dtype != object and "na_range" in attributes:
            column.cells[pd.Series(column.cells).between(*self._cells(attributes["na_range"])).to_numpy()] = np.nan
        return column

    def _cells(self, vector: RObject) -> np.ndarray:
        if vector.info.type in _NUMBERS:
            return np.ma.filled(np.ma.asarray(vector.value).astype(np.float64), np.nan)
        return np.array([self._text(item) for item in vector.value], object)

    def _text(self, string: RObject) -> Cell:
        text = convert_char(string, default_encoding=self.encoding)
        return as_cell(text.decode("cp1252", "replace") if isinstance(text, bytes) else text)

    def _attribute(self, node: RObject, name: str) -> list[str]:
        found = _attributes(node).get(name)
        return list(self._cells(found)) if found and found.info.type == RObjectType.STR else []
