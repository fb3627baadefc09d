"""What every format is turned into: named columns of cells, with the file's own row numbers.

A cell is text or a number. An empty cell is `""`, or NaN in a column of numbers.
"""

import datetime
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, zip_longest
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Int, Shaped

from eoc_jax.errors import InputError
from eoc_jax.readers.limits import check_shape
from eoc_jax.readers.record import Record, quoted

Cell = str | float
UNCALCULATED = " (not calculated)"  # Ends the text of a formula that has no result.
UNCALCULATED_COMPLAINT = (
    "is a formula that was never calculated. Open the file in Excel and save it; "
    "in LibreOffice, press Ctrl+Shift+F9 before you save."
)
_CHUNK_ROWS = 256


@dataclass(eq=False)
class Column:
    """A name and its cells.

    Attributes:
        label: A second name, such as a question's text.
        unit: What the format says beside the name.
        alias: The experimenter's own part of a name that a program made: `sure` in `sure.response`.
        position: Its place in a sheet, from 1.
        copied: The cells that were filled from a merged cell above.
        titles: Each cell's column in its file, where several were joined into this one.
    """

    name: str
    cells: Shaped[np.ndarray, " rows"]
    label: str = ""
    unit: str = ""
    value_labels: Mapping[Cell, str] = field(default_factory=dict)
    alias: str = ""
    position: int = 0
    copied: Bool[np.ndarray, " rows"] | None = None
    titles: Shaped[np.ndarray, " rows"] | None = None

    def title(self, index: int) -> str:
        return self.name if self.titles is None else self.titles[index]

    def keep(self, kept: np.ndarray) -> None:
        self.cells = self.cells[kept]
        self.copied = None if self.copied is None else self.copied[kept]
        self.titles = None if self.titles is None else self.titles[kept]

    @property
    def filled(self) -> Bool[np.ndarray, " rows"]:
        return self.cells != "" if self.cells.dtype == object else ~np.isnan(self.cells)


@dataclass
class Table:
    """`padded` says that short series are filled up with empty cells, which are no missing ratings."""

    columns: list[Column]
    rows: Int[np.ndarray, " rows"]
    padded: bool = False

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    def keep(self, kept: Bool[np.ndarray, " rows"]) -> None:
        if not kept.all():
            self.rows = self.rows[kept]
            for column in self.columns:
                column.keep(kept)


class Stack:
    """Columns of one kind end to end, such as `time_1, time_2`. Each distinct cell is parsed only once."""

    def __init__(self, columns: Sequence[Column], rows: Int[np.ndarray, " rows"], record: Record) -> None:
        self.columns, self.rows, self.record = columns, rows, record
        self.codes, self.distinct = pd.factorize(
            np.concatenate([column.cells for column in columns]), use_na_sentinel=False
        )

    def part(self, kept: Bool[np.ndarray, " rows"]) -> "Stack":
        columns = [replace(column) for column in self.columns]
        for column in columns:
            column.keep(kept)
        return Stack(columns, self.rows[kept], self.record)

    def place(self, position: int) -> str:
        column, row = divmod(position, len(self.rows))
        return f"{self.record.row(self.rows[row])}, column {quoted(self.columns[column].title(row))}"

    def cell(self, position: int) -> Cell:
        return self.distinct[self.codes[position]]

    def refusal_at(self, position: int, complaint: str, **to_try: Any) -> InputError:
        cell = self.cell(position)
        if isinstance(cell, str) and cell.endswith(UNCALCULATED):
            cell, complaint = cell.removesuffix(UNCALCULATED), UNCALCULATED_COMPLAINT
        return self.record.refusal(f"{quoted(cell)} {complaint}", self.place(position), **to_try)

    def refusal(self, index: int, complaint: str) -> InputError:
        """The error for `distinct[index]`, at its first place."""
        return self.refusal_at(int(np.argmax(self.codes == index)), complaint)


def transposed(rows: Iterable[Sequence[Cell]], record: Record) -> list[Shaped[np.ndarray, " rows"]]:
    """Ragged rows as columns of trimmed cells, within the limits."""
    chunks: list[list[np.ndarray]] = []
    count, remaining = 0, iter(rows)
    seen = _Trimmed()
    while chunk := list(islice(remaining, _CHUNK_ROWS)):
        width = max(len(chunks), *map(len, chunk))
        check_shape(count + len(chunk), width, record)
        chunks += [[np.full(count, "", object)] for _ in range(width - len(chunks))]
        blank = ("",) * len(chunk)
        for parts, cells in zip_longest(chunks, zip_longest(*chunk, fillvalue=""), fillvalue=blank):
            parts.append(np.fromiter(map(seen.__getitem__, cells), object, len(chunk)))  # type: ignore[union-attr]
        count += len(chunk)
        if len(seen) > 50_000:
            seen.clear()
    return [np.concatenate(chunks.pop(0)) for _ in range(len(chunks))]


class _Trimmed(dict[Cell, Cell]):
    """Equal cells share one object, which more than halves the memory of a large file."""

    def __missing__(self, cell: Cell) -> Cell:
        self[cell] = trimmed = cell.strip() if isinstance(cell, str) else cell
        return trimmed


def as_cell(value: Any) -> Cell:
    """A typed value as a cell. Times become the text that people would type."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, dict):
        return json.dumps(value, default=str)
    if value is None or pd.isna(value) is True or getattr(value, "size", 1) == 0:
        return ""
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        seconds = round(pd.Timedelta(value).total_seconds(), 6)
        minutes, rest = divmod(abs(seconds), 60)
        text = f"{'-' * (seconds < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{rest:09.6f}"
        return text.removesuffix(".000000")
    if isinstance(value, np.float32 | np.float16):
        return float(str(value))
    if isinstance(value, Real) and not isinstance(value, bool):
        return value  # type: ignore[return-value]
    return str(value)


def as_cells(values: Any) -> Shaped[np.ndarray, " rows"]:
    """A typed vector as cells. A float32 0.1 becomes 0.1, not 0.10000000149."""
    values = np.asarray(values)
    if values.dtype.kind == "f" and values.dtype.itemsize < 8:
        distinct, codes = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(np.float64)[codes]
    if values.dtype.kind == "f" or (values.dtype.kind in "iu" and (abs(values.astype(float)) < 2**53).all()):
        return values.astype(np.float64)
    return np.fromiter(map(as_cell, values), object, len(values))


def constant(text: str, count: int) -> Shaped[np.ndarray, " rows"]:
    cells = np.empty(count, object)
    cells[:] = text  # `np.full` would make a new string for each.
    return cells


def moments(seconds: np.ndarray, zero: datetime.datetime | datetime.timedelta) -> Shaped[np.ndarray, " rows"]:
    """Counts of seconds as timestamps, or as durations if they count from no date."""
    return as_cells([None if np.isnan(s) else zero + datetime.timedelta(seconds=s) for s in seconds])


def as_text(cell: Cell) -> str:
    """A cell as a name: the number 7.0 is `7`."""
    if isinstance(cell, float):
        return "" if cell != cell else str(int(cell)) if cell.is_integer() else str(cell)
    return str(cell)
