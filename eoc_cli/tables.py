"""CSV text that a spreadsheet opens as it was meant."""

import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# Apostrophes already there count too, so that taking one off always gives the name back.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?([eE][-+]?\d+)?")


def csv_text(frame: "pd.DataFrame") -> str:
    """The table as CSV, to be written as UTF-8 with no translation of line ends.

    A name that Excel would run as a formula gets a leading apostrophe; numbers are left alone.
    Text beyond ASCII gets a byte-order mark, without which Excel assumes a Windows code page.
    """
    guarded = frame.rename(columns=_as_text)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind == "O":
            guarded.isetitem(position, frame.iloc[:, position].map(_as_text))
    text = guarded.to_csv(index=False, lineterminator="\n")
    return text if text.isascii() else "\ufeff" + text


def _as_text(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE_NUMBER.fullmatch(cell):
        return "'" + cell
    return cell
