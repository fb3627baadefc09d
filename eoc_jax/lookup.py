"""Finds the participant whom a user means."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real

from eoc_jax.errors import InputError

# Names are kept as text, but a table's IDs are often numbers.
Participant = str | int | float

_SHOWN = 20
_NUMERAL = re.compile(r"-?\d+(\.\d+)?")


def find_participant(given: Participant, labels: Iterable[str], missing: str = "There is no participant") -> str:
    """The one of `labels` that `given` stands for. An error begins with `missing`.

    >>> find_participant(7, ["007", "070"])
    '007'
    """
    known, text = list(dict.fromkeys(map(str, labels))), str(given)
    if text in known:
        return text
    if isinstance(given, Real) and not isinstance(given, bool):
        # By way of text, since a float cannot tell long IDs apart.
        text = _plain_numeral(text)
        found = [label for label in known if _plain_numeral(label) == text]
    else:
        # An accent may be stored apart from its letter, as macOS does in the names of files.
        found = [label for label in known if unicodedata.normalize("NFC", label) == unicodedata.normalize("NFC", text)]
    if len(found) == 1:
        return found[0]
    if found:
        raise InputError(f"The participant {text} could be {' or '.join(map(repr, found))}. Give the name as text.")
    known.sort(key=lambda label: not label.startswith(text))
    choices = ", ".join(known[:_SHOWN]) + ", ..." * (len(known) > _SHOWN)
    raise InputError(f"{missing} {text!r}. Choose from: {choices}")


def _plain_numeral(text: str) -> str:
    return format(Decimal(text).normalize(), "f") if _NUMERAL.fullmatch(text) else text
