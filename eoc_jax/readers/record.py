"""The account of one reading: decisions, notes, rows left out, and refusals."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

from eoc_jax.errors import InputError

# Among several files, row r of the file with index f has the number f * FILE_STRIDE + r.
FILE_STRIDE = 10**8


class Refusal(InputError):
    """`to_try` holds the keywords of `read_study` that would probably get past it."""

    to_try: dict[str, Any]


class NoRatings(Refusal):
    """Nothing to read, as after a run that was broken off. Among other files, such a file is named and left out."""


@dataclass
class Record:
    """Filled by each step of the reader. It becomes `Study.reading`.

    Of several files, each has a record with its `name_among_files`, and the record that joins them has `files`.
    """

    source: str
    decided: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, set[int]] = field(default_factory=dict)
    size: Counter[str] = field(default_factory=Counter)
    size_before: Counter[str] = field(default_factory=Counter)
    name_among_files: str = ""
    files: list["Record"] = field(default_factory=list)

    def note(self, sentence: str) -> None:
        """Keep something that the user must hear even on a normal run."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def leave_out(self, rows: Iterable[int], reason: str) -> None:
        if found := {int(row) for row in rows}:
            self.left_out.setdefault(reason, set()).update(found)

    def refusal(self, message: str, place: str = "", kind: type[Refusal] = Refusal, **to_try: Any) -> Refusal:
        error = kind(f"{self.source}{', ' if place else ''}{place}: {message}")
        error.to_try = to_try
        return error

    def row(self, number: int) -> str:
        """Such as `row 3`, or `row 3 of 's1.csv'`."""
        file, row = divmod(int(number), FILE_STRIDE)
        return f"row {row}" + (f" of {self.files[file].name_among_files!r}" if self.files else "")

    def located(self, numbers: Iterable[int]) -> dict[str, Any]:
        """The `rows` as their files number them, and which of the `files` holds which."""
        ordered = sorted(numbers)
        found: dict[str, Any] = {"rows": [number % FILE_STRIDE for number in ordered]}
        if self.files:
            found["files"] = {
                self.files[file].name_among_files: [number % FILE_STRIDE for number in run]
                for file, run in groupby(ordered, lambda number: number // FILE_STRIDE)
            }
        return found

    def reading(self) -> dict[str, Any]:
        left_out = [{"reason": reason, **self.located(rows)} for reason, rows in self.left_out.items()]
        notes = list(self.notes)
        if self.left_out:
            reasons = [f"{reason} ({counted(len(rows), 'row')})" for reason, rows in self.left_out.items()]
            notes.append(f"Left out: {listed(reasons, '; ', 5)}.")
        return {**self.decided, "left_out": left_out, "notes": notes}


def quoted(text: object) -> str:
    """A cell or a name, short and printable enough for a message."""
    shown = f"{text:.15g}" if isinstance(text, float) else str(text).strip()
    return repr(shown if len(shown) <= 60 else shown[:57] + "...")


def listed(items: Sequence[str], separator: str = ", ", most: int = 12) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + rest


def names(items: Iterable[object], most: int = 12) -> str:
    return listed([quoted(item) for item in items], most=most)


def file_names(files: Iterable[str], most: int = 12) -> str:
    """In full, since they often differ only at the end."""
    return listed([repr(file) for file in files], most=most)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"
