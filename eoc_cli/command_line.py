"""A command for the user to paste into their shell."""

import os
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from typing import Any


def command_line(command: str, files: Sequence[object], keywords: Mapping[str, Any]) -> str:
    """`eoc COMMAND FILE ...` with the flags for these keywords of `read_study`."""
    paths = [os.path.join(".", name) if name.startswith("-") else name for name in map(str, files)]
    flags = [word for keyword, value in keywords.items() for word in _flags(keyword, value)]
    return " ".join(["eoc", command, *map(_quoted, [*paths, *flags])])


def flag_of(keyword: str) -> str:
    """The flag for a keyword of the library."""
    return "--covariate" if keyword == "covariates" else "--" + keyword.replace("_", "-")


def _flags(keyword: str, value: Any) -> Iterator[str]:
    flag = flag_of(keyword)
    if value is True:
        yield flag
    elif keyword == "same_people" and value is False:
        yield "--different-people"
    elif keyword == "scale" and value:
        yield from (flag, *(f"{end:.15g}" for end in value))
    elif value and (keyword, value) != ("ties", "keep"):
        for item in map(str, value if isinstance(value, list) else [value]):
            yield from [f"{flag}={item}"] if item.startswith("-") else [flag, item]


def _quoted(word: str) -> str:
    """Column names come from a file, so neither the shell nor the terminal may obey them."""
    word = "".join(c if c.isprintable() or c == "\xa0" else " " for c in word)
    if os.name != "nt":
        return shlex.quote(word)
    # Only double quotes work in both cmd and PowerShell, and these signs stay active inside them.
    return word if re.fullmatch(r"[\w.:/\\=-]+", word) else '"' + re.sub(r'["$`%]', " ", word) + '"'
