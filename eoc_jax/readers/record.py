"""The account of one reading: decisions, notes, rows left out, and refusals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from eoc_jax.errors import InputError


@dataclass
class Record:
    """Filled by each step of the reader. It becomes `Study.reading`."""

    source: str
    decided: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, set[int]] = field(default_factory=dict)

    def note(self, sentence: str) -> None:
        """Keep something that the user must hear even on a normal run."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def leave_out(self, rows: Iterable[int], reason: str) -> None:
        if found := {int(row) for row in rows}:
            self.left_out.setdefault(reason, set()).update(found)

    def refusal(self, message: str, place: str = "") -> InputError:
        return InputError(f"{self.source}{', ' if place else ''}{place}: {message}")

    def reading(self) -> dict[str, Any]:
        left_out = [{"reason": reason, "rows": sorted(rows)} for reason, rows in self.left_out.items()]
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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 or noun.endswith('s') else 's'}"
