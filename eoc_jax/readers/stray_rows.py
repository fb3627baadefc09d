"""Rows of a file that are nobody's reports: repeated headers, totals, remarks and previews."""

import re

import numpy as np
import pandas as pd

from eoc_jax.readers.layout import Layout
from eoc_jax.readers.record import Record, counted, quoted
from eoc_jax.readers.table import Table

_SUMMARY = re.compile(r"(grand )?totals?|means?|average|median|summe|gesamt|mittelwert|medie", re.I)
_MAYBE_INITIALS = re.compile(r"sum|sd|se|sem|n|min|max|count", re.I)


def drop_stray_rows(table: Table, layout: Layout, record: Record) -> None:
    column = layout.identity["participant"]
    person = pd.Series(column.cells, dtype=object)
    nameless = column.cells == ""
    has_data = np.logical_or.reduce([c.filled for c in layout.rating_columns])
    lost = nameless & has_data
    if lost.sum() > 1 and 2 * lost.sum() >= has_data.sum():
        raise record.refusal(
            f"there is no participant here, nor in {counted(int(lost.sum()) - 1, 'other row')}. Write the "
            "name in every row; in Excel, select the cells and fill down.",
            f"row {table.rows[lost.argmax()]}, column {quoted(column.name)}",
        )
    reasons = {
        "no participant": nameless,
        "a repeat of the header": _repeats_header(layout, record),
        "a summary of other rows": _summaries(column.cells),
        "a remark below the table": _remarks(person, has_data),
        "a Qualtrics preview": _previews(table, record),
    }
    for reason, rows in reasons.items():
        record.leave_out(table.rows[rows], reason)
    table.keep(~np.logical_or.reduce(list(reasons.values())))


def _repeats_header(layout: Layout, record: Record) -> np.ndarray:
    person, rating = layout.identity["participant"], layout.rating_columns[0]
    repeats = rating.cells.astype(object, copy=False) == rating.name
    return repeats if record.decided.get("named_by_file") else repeats & (person.cells == person.name)


def _summaries(person: np.ndarray) -> np.ndarray:
    """Closing rows such as Total or Mean. Alone, SD is somebody's initials."""
    closing = [name for name in person[1:][-8:] if _SUMMARY.fullmatch(name) or _MAYBE_INITIALS.fullmatch(name)]
    last = [name for name in closing if (person == name).sum() == 1]
    return np.isin(person, last) if any(map(_SUMMARY.fullmatch, last)) else np.zeros(len(person), bool)


def _remarks(person: pd.Series, has_data: np.ndarray) -> np.ndarray:
    """Sentences in the column of participants, below the last rating."""
    below = ~np.logical_or.accumulate(has_data[::-1])[::-1]
    sentences = [name for name in person[below] if name.count(" ") > 3 or ": " in name or name[:1] in "#*"]
    return below & person.isin(sentences).to_numpy() & (person != "").to_numpy()


def _previews(table: Table, record: Record) -> np.ndarray:
    found = np.zeros(len(table.rows), bool)
    if "Qualtrics" in record.decided["format"]:
        for column in table.columns:
            if column.name in ("Status", "DistributionChannel"):
                found |= pd.Series(column.cells).isin(["Survey Preview", "preview", "1", 1]).to_numpy()
    return found
