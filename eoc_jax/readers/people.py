"""Participants, groups and conditions, which are always text."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
import pandas as pd
from jaxtyping import Int, Shaped

from eoc_jax.readers.layout import Layout
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import UNCALCULATED, Cell, Column, Stack, Table, as_text

NO_NAME = "(none)"
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff\ud800-\udfff]")
# The apostrophe that keeps a spreadsheet from running a name as a formula.
_GUARD = re.compile(r"^'(?='*[=+\-@])")
# As a spreadsheet shows a long number; the same, saved in full; and beyond the 15 digits that it keeps.
_ROUNDED = re.compile(r"\d(?:[.,]\d+)?[eE]\+\d+|\d[.,]\d+[eE]\d+|[1-9]\d{5,}0{6}|[1-9]\d{14}0+")


def as_names(column: Column, rows: Int[np.ndarray, " rows"], record: Record) -> Shaped[np.ndarray, " rows"]:
    stack = Stack([column], rows, record)
    labels = column.value_labels
    if len(set(labels.values())) < len(labels):  # Equal labels must not merge two codes.
        labels = {code: f"{label} ({as_text(code)})" for code, label in labels.items()}
    texts = [_name(labels.get(cell, cell)) for cell in stack.distinct]
    for index, text in enumerate(texts):
        if text.endswith(UNCALCULATED):
            raise stack.refusal(index, "is no name.")
    if huge := [cell for cell in stack.distinct if isinstance(cell, float) and abs(cell) >= 2**53]:
        _note_rounded([as_text(cell) for cell in huge], record)
    if "separator" in record.decided:
        texts = [_GUARD.sub("", text) for text in texts]
    return np.array(texts, object)[stack.codes]


def read_people(table: Table, layout: Layout, record: Record) -> pd.DataFrame:
    """Each row's participant, group and condition."""
    for role in list(layout.identity)[1:]:
        _settle_blanks(role, table, layout, record)
    who = pd.DataFrame({role: _categories(column.cells) for role, column in layout.identity.items()})
    for role in who:
        note_lookalikes(who[role].cat.categories, role, record)
        _note_rounded([name for name in who[role].cat.categories if _ROUNDED.fullmatch(name)], record)
    series = who.drop_duplicates()
    if (split := series["participant"][series.duplicated(who.columns.difference(["group"]))].unique()).size:
        record.note(
            f"A name in more than one group has a separate series in each: {names(split, 4)}. "
            "To keep each person's series whole, --ignore that column."
        )
    return who


def _categories(cells: np.ndarray) -> pd.Categorical:
    codes, found = pd.factorize(cells)
    return pd.Categorical.from_codes(codes, pd.Index(found, dtype=object))


def _name(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", as_text(cell))).split())


def _settle_blanks(role: str, table: Table, layout: Layout, record: Record) -> None:
    """A blank among a participant's named rows would split the series in two, so it is refused."""
    column, person = layout.identity[role], layout.identity["participant"].cells
    if not (blank := column.cells == "").any():
        return
    if (partly := blank & pd.Series(person).isin(person[~blank]).to_numpy()).any():
        first = int(partly.argmax())
        raise record.refusal(
            f"{quoted(person[first])} has no {role} here, but has one in other rows. "
            f"Write the {role} in every row, or use --ignore {quoted(column.title(first))}.",
            record.row(table.rows[first]),
        )
    record.note(
        f"Without a {role}, and put under {NO_NAME!r}: {names(pd.unique(person[blank]), 4)}. "
        f"If they belong to the {role} above them, fill it down."
    )
    column.cells = np.where(blank, NO_NAME, column.cells)


def _likeness(name: str) -> str:
    """What is left of a name without case, accents, spacing and idle zeros: `S 01` is `s1`, and `31.00` is `31`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name.casefold()) if not unicodedata.combining(c))
    if re.fullmatch(r"\d+[.,]\d+", letters):
        letters = letters.rstrip("0")
    return " ".join(word.lstrip("0") or "0" for word in re.findall(r"^-|\d+|[^\W\d_]+", letters)) or name


def note_lookalikes(distinct: Iterable[str], role: str, record: Record) -> None:
    spellings = pd.Series(list(distinct), dtype=object)
    if (alike := spellings[spellings.map(_likeness).duplicated(keep=False)]).size:
        record.note(
            f"These {role}s look alike, but were kept apart: {names(sorted(alike, key=_likeness), 6)}. "
            "If they are the same, spell them the same."
        )


def _note_rounded(rounded: list[str], record: Record) -> None:
    if rounded:
        record.note(
            f"Some names look like long numbers that a spreadsheet rounded: {names(rounded, 4)}. Different people "
            "may then have become one. Use the original export, or another column with --participant."
        )
