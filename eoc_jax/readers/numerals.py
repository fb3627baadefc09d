"""Numbers as people write them: either decimal mark, thousands marks, typographic signs."""

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from eoc_jax.readers.options import Options
from eoc_jax.readers.record import FILE_STRIDE, quoted
from eoc_jax.readers.table import Cell, Stack, as_text

_MISSING = ("", "na", "n/a", "n.a.", "nan", "nat", ".", "-", "null", "none", "<na>", "#n/a", "#null!", "undefined")
_SIGNS = str.maketrans("−–‒‐－＋．，\xa0\u202f\u2009’", "-----+.,   '")
# The common case, which only a decimal point explains: no thousands mark is followed by other than 3 digits.
_PLAIN = re.compile(r"-?\d+(?:\.(?:\d\d?|\d{4,}))?")
_SPACED = re.compile(r"[-+]?[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d+)?")
_FORMS = {
    (decimal, thousands): re.compile(
        rf"[-+]?(?:[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+(?:[{decimal}]\d*)?"
        rf"|(?:\d+[{decimal}]?\d*|[{decimal}]\d+)(?:[eE][-+]?\d+)?)"
    )
    for decimal, thousands in (".,", ",.")
}
_LARGEST = 1e100  # Its square is still a float.


def missing_words(options: Options) -> set[str]:
    return {*_MISSING, *(code.strip().casefold() for code in options.missing if math.isnan(_either(code)))}


def missing_codes(options: Options) -> list[float]:
    return [number for number in map(_either, options.missing) if not math.isnan(number)]


def parse_numbers(
    stack: Stack, others: Sequence[Stack], options: Options, complaint: str
) -> Float[np.ndarray, " cells"]:
    """The stack's numbers, with NaN where missing. `others` may show which decimal mark the file uses."""
    separators = np.array([file.decided.get("separator", "") for file in stack.record.files])
    values = np.empty(len(stack.codes))
    if len(set(separators)) > 1:
        # Files that were saved in different ways say nothing about each other's decimal marks.
        for separator in set(separators):
            rows = separators[stack.rows // FILE_STRIDE] == separator
            kin = [other.part(rows) for other in others]
            values[np.tile(rows, len(stack.columns))] = _parsed(stack.part(rows), kin, separator, options, complaint)
    else:
        values = _parsed(stack, others, stack.record.decided.get("separator", ""), options, complaint)
    percent = np.array([isinstance(cell, str) and cell.endswith("%") for cell in stack.distinct], bool)
    if percent.any() and (abs(values[~percent[stack.codes]]) > 0).any():
        raise stack.refusal(int(percent.argmax()), "is a percentage among plain numbers. Write all alike.")
    return values


def as_numbers(cells: np.ndarray) -> Float[np.ndarray, " cells"]:
    """A rough reading, for guesses about a column: NaN where a cell is no number."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    return np.array([_either(cell) for cell in distinct], float)[codes]


def is_missing(cells: np.ndarray) -> Bool[np.ndarray, " cells"]:
    return np.array([as_text(cell).casefold() in _MISSING for cell in cells], bool)


def _parsed(stack: Stack, others: Sequence[Stack], separator: str, options: Options, complaint: str) -> np.ndarray:
    is_text = stack.distinct.dtype == object
    values = _from_cells(stack, others, separator, options, complaint) if is_text else stack.distinct
    if (huge := np.flatnonzero(abs(values) > _LARGEST)).size:
        raise stack.refusal(int(huge[0]), complaint)
    return values[stack.codes] + 0.0  # Adding 0 turns -0 into 0.


def _from_cells(stack: Stack, others: Sequence[Stack], separator: str, options: Options, complaint: str) -> np.ndarray:
    point, comma = _readings(stack.distinct)
    absent = missing_words(options)
    for index in np.flatnonzero(np.isnan(point) & np.isnan(comma)):
        cell = stack.distinct[index]
        if isinstance(cell, str) and cell.translate(_SIGNS).casefold() not in absent and cell.casefold() not in absent:
            formula = " Open the file in Excel and save it, to calculate it." if cell.startswith("=") else ""
            raise stack.refusal(int(index), complaint + formula)
    values = np.where(np.isnan(point), comma, point)
    marks = _marks(point, comma)
    if (unsure := np.flatnonzero((point < comma) | (point > comma))).size:
        mark = options.decimal or (marks.copy().pop() if len(marks) == 1 else None)
        mark = mark or (None if marks else _mark_of_file(stack, unsure, values, others, separator))
        first = unsure[0]
        if mark is None:
            raise stack.refusal(
                first,
                f"may be {point[first]:g} or {comma[first]:g}. Use --decimal point for the first reading, "
                "or --decimal comma for the second.",
            )
        marks.add(mark)
        values[unsure] = (point if mark == "point" else comma)[unsure]
        if (grouped := unsure[abs(values[unsure]) >= 1000]).size and not options.decimal:
            example = f"{quoted(stack.distinct[grouped[0]])} was read as {values[grouped[0]]:g}"
            stack.record.note(f"{example}, since other numbers have a decimal {mark}. --decimal changes that.")
    stack.record.decided["decimal_marks"] = sorted({*stack.record.decided.get("decimal_marks", ()), *marks})
    return values


def _mark_of_file(
    stack: Stack, unsure: np.ndarray, values: np.ndarray, others: Sequence[Stack], separator: str
) -> str | None:
    """Settle `1.234` or `1,234` by the rest of the file, but only ever as a decimal, not as thousands."""
    written = {"point" if "." in stack.distinct[index].translate(_SIGNS) else "comma" for index in unsure}
    texts = (other.distinct for other in others if other.distinct.dtype == object)
    elsewhere = {mark for distinct in texts for mark in _marks(*_readings(distinct))}
    if not elsewhere and separator != "semicolon":
        hundreds = (abs(np.delete(values, unsure)) >= 100).any()  # As in 600, 900, 1.200.
        elsewhere = {"point"} if separator == "comma" or not hundreds else set()
    return written.pop() if len(written) == 1 and written == elsewhere else None


def _marks(point: np.ndarray, comma: np.ndarray) -> set[str]:
    """The decimal marks that some cell cannot be read without."""
    needed = {"point": np.isnan(comma) & ~np.isnan(point), "comma": np.isnan(point) & ~np.isnan(comma)}
    return {mark for mark, cells in needed.items() if cells.any()}


def _readings(cells: Iterable[Cell]) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's value under a decimal point and under a decimal comma; NaN where it has none."""
    point, comma = np.fromiter(map(_reading, cells), (np.float64, 2)).T
    return point, comma


def _reading(cell: Cell) -> tuple[float, float]:
    if not isinstance(cell, str):
        return cell, cell
    if len(cell) > 400:
        return math.nan, math.nan
    if _PLAIN.fullmatch(cell):
        return float(cell), math.nan if "." in cell else float(cell)
    text = cell.translate(_SIGNS).removeprefix("'").removesuffix("%").strip()
    if _SPACED.fullmatch(text):
        text = re.sub("[ ']", "", text)
    point, comma = (
        float(text.replace(thousands, "").replace(decimal, ".")) if form.fullmatch(text) else math.nan
        for (decimal, thousands), form in _FORMS.items()
    )
    return point, comma


def _either(text: Cell) -> float:
    point, comma = _reading(text)
    return comma if math.isnan(point) else point
