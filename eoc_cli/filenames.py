"""File names made from users' names."""

import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 48  # Characters, of up to four bytes each.
_WINDOWS_DEVICE = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def stems(names: Iterable[str]) -> dict[str, str]:
    """For each name, a stem that stays in its folder and is distinct, even on a disk that ignores case.

    >>> stems(["CI", "ci", "../x"])
    {'CI': 'CI', 'ci': 'ci-2', '../x': '___x'}
    """
    found, taken = {}, set()
    for name in names:
        plain = re.sub(r"[^\w-]", "_", unicodedata.normalize("NFKC", name))[:_LONGEST]
        if not plain or plain.startswith("-") or _WINDOWS_DEVICE.fullmatch(plain):
            plain = "_" + plain
        stem, copies = plain, 1
        while stem.casefold() in taken:
            copies += 1
            stem = f"{plain}-{copies}"
        taken.add(stem.casefold())
        found[name] = stem
    return found
