"""What the user may state where guessing is not safe."""

import codecs
import math
from dataclasses import dataclass
from typing import Any, Literal, get_args

from eoc_jax.errors import InputError

TimeFormat = Literal["number", "h:mm", "m:ss", "day-first", "month-first", "excel", "epoch-s", "epoch-ms"]
Origin = Literal["group", "participant", "study", "none"]
Ties = Literal["keep", "drop"]
DecimalMark = Literal["point", "comma"]
Axis = Literal["rows", "columns"]
_CHOICES = {
    "time_format": TimeFormat,
    "origin": Origin,
    "ties": Ties,
    "decimal": DecimalMark,
    "series_in": Axis,
}


@dataclass(frozen=True)
class Options:
    """The keywords of `read_study`, checked, with every "one or several" as a tuple of text."""

    participant: str | None
    time: str | None
    group: str | None
    condition: str | None
    measure: tuple[str, ...]
    ignore: tuple[str, ...]
    scale: tuple[float, float] | None
    missing: tuple[str, ...]
    time_unit: str | None
    time_format: str | None
    origin: str | None
    ties: str
    drop_incomplete: bool
    encoding: str | None
    decimal: str | None
    sheet: str | int | None
    series_in: str | None

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        for name, kind in _CHOICES.items():
            choices = get_args(kind)
            if given[name] is not None and given[name] not in choices:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} cannot be {given[name]!r}. Choose from: {', '.join(choices)}.")
        for name in ("participant", "time", "group", "condition"):
            given[name] = None if given[name] is None else str(given[name])
        for name in ("measure", "ignore", "missing"):
            given[name] = _several(given[name])
        if given["scale"] is not None:
            given["scale"] = _ends(given["scale"])
        if given["encoding"] is not None:
            given["encoding"] = _codec(given["encoding"])
        return cls(**given)


def _several(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    items = [given] if isinstance(given, str) or not hasattr(given, "__iter__") else given
    return tuple(dict.fromkeys(str(item) for item in items))


def _ends(scale: Any) -> tuple[float, float]:
    try:
        low, high = (float(end) for end in scale)
    except (TypeError, ValueError):
        low = high = math.nan
    if not -math.inf < low < high < math.inf:
        raise InputError(f"--scale takes the lowest rating and then the highest, such as 0 7, not {scale}.")
    return low, high


def _codec(encoding: str) -> str:
    try:
        "".encode(encoding)
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding {encoding!r} is unknown. Try utf-8, cp1252 or cp1250.") from None
    return codecs.lookup(encoding).name
