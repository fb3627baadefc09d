"""Participants, groups and conditions, which are always text, and rows that belong to nobody."""

import re
import unicodedata

import numpy as np
import pandas as pd

from eoc_jax.readers.layout import Layout
from eoc_jax.readers.record import Record, counted, names, quoted
from eoc_jax.readers.table import Cell, Column, Table, as_text
from eoc_jax.readers.vocabulary import plain

NO_NAME = "(none)"
_SUMMARY = re.compile(r"(grand )?totals?|means?|average|median|summe|gesamt|mittelwert|medie", re.I)
_MAYBE_INITIALS = re.compile(r"sum|sd|se|sem|n|min|max|count", re.I)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff\ud800-\udfff]")
# The apostrophe that keeps a spreadsheet from running a name as a formula.
_GUARD = re.compile(r"^'(?='*[=+\-@])")


def as_names(column: Column, record: Record) -> pd.Categorical:
    codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    labels = column.value_labels
    if len(set(labels.values())) < len(labels):  # Equal labels must not merge two codes.
        labels = {code: f"{label} ({as_text(code)})" for code, label in labels.items()}
    texts = [_name(labels.get(cell, cell)) for cell in distinct]
    if "separator" in record.decided:
        texts = [_GUARD.sub("", text) for text in texts]
    merged, found = pd.factorize(np.array(texts, object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(found, dtype=object))


def read_people(table: Table, layout: Layout, record: Record) -> pd.DataFrame:
    """Each row's participant, group and condition. Rows that are nobody's reports leave the table."""
    who = pd.DataFrame({role: as_names(column, record) for role, column in layout.identity.items()})
    person, column = who["participant"], layout.identity["participant"]
    nameless = (person == "").to_numpy()
    has_data = np.logical_or.reduce([c.filled for columns in layout.ratings.values() for c in columns])
    lost = nameless & has_data
    if lost.sum() > 1 and 2 * lost.sum() >= has_data.sum():
        raise record.refusal(
            f"there is no participant here, nor in {counted(int(lost.sum()) - 1, 'other row')}. Write the "
            "name in every row; in Excel, unmerge the cells and fill down.",
            f"row {table.rows[lost.argmax()]}, column {quoted(column.name)}",
        )
    reasons = {
        "no participant": nameless,
        "a repeat of the header": (person == column.name).to_numpy() & _repeats_name(layout),
        "a summary of other rows": _summaries(person),
        "a remark below the table": _remarks(person, has_data),
        "a Qualtrics preview": _previews(table, record),
    }
    for reason, rows in reasons.items():
        record.leave_out(table.rows[rows], reason)
    kept = ~np.logical_or.reduce(list(reasons.values()))
    table.keep(kept)
    who = who[kept].reset_index(drop=True)
    for role in who:
        if role != "participant":
            who[role] = _without_blanks(who, role, table, record)
        who[role] = who[role].cat.remove_unused_categories()
        _note_lookalikes(who[role], role, record)
    if (split := who.drop_duplicates()["participant"].loc[pd.Series.duplicated].unique()).size:
        where = " or ".join(who.columns[1:])
        record.note(f"A name in more than one {where} has a separate series in each: {names(split, 4)}.")
    return who


def _name(cell: Cell) -> str:
    return " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", as_text(cell))).split())


def _repeats_name(layout: Layout) -> np.ndarray:
    column = next(c for columns in layout.ratings.values() for c in columns if c.name)
    return column.cells.astype(object, copy=False) == column.name


def _summaries(person: pd.Series) -> np.ndarray:
    """Closing rows such as Total or Mean. Alone, SD is somebody's initials."""
    last = [name for name in person[1:][-8:] if (person == name).sum() == 1]
    if not any(map(_SUMMARY.fullmatch, last)):
        return np.zeros(len(person), bool)
    return person.isin([n for n in last if _SUMMARY.fullmatch(n) or _MAYBE_INITIALS.fullmatch(n)]).to_numpy()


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


def _without_blanks(who: pd.DataFrame, role: str, table: Table, record: Record) -> pd.Series:
    """A blank among a participant's named rows would split the series in two, so it is refused."""
    blank = who[role] == ""
    if not blank.any():
        return who[role]
    if (partly := blank & who["participant"].isin(who["participant"][~blank])).any():
        first = int(partly.argmax())
        raise record.refusal(
            f"{quoted(who['participant'][first])} has no {role} here, but has one in other rows. "
            f"Write the {role} in every row.",
            f"row {table.rows[first]}",
        )
    record.note(f"Without a {role}, and put under {NO_NAME!r}: {names(who['participant'][blank].unique(), 4)}.")
    return who[role].astype(object).mask(blank, NO_NAME).astype("category")


def _likeness(name: str) -> str:
    return plain(name).removesuffix(".0")


def _note_lookalikes(found: pd.Series, role: str, record: Record) -> None:
    spellings = pd.Series(found.cat.categories, dtype=object)
    if (alike := spellings[spellings.map(_likeness).duplicated(keep=False)]).size:
        record.note(f"These {role}s look alike, but were kept apart: {names(sorted(alike, key=_likeness), 6)}.")
