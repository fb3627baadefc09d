"""What the user may state where guessing is not safe."""

import codecs
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from eoc_jax.errors import InputError

TimeFormat = Literal["number", "h:mm", "m:ss", "day-first", "month-first", "excel", "datenum", "epoch-s", "epoch-ms"]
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
    where: tuple[tuple[str, str], ...]
    scale: tuple[float, float] | None
    missing: tuple[str, ...]
    time_from_order: bool
    time_unit: str | None
    time_format: str | None
    origin: str | None
    ties: str
    drop_incomplete: bool
    encoding: str | None
    decimal: str | None
    sheet: str | int | None
    series_in: str | None
    schedule: str | None
    baseline: str | None
    onset: str | None
    covariates: tuple[str, ...]
    same_people: bool | None

    @classmethod
    def checked(cls, **given: Any) -> "Options":
        for name, kind in _CHOICES.items():
            choices = get_args(kind)
            if given[name] is not None and given[name] not in choices:
                flag = "--" + name.replace("_", "-")
                raise InputError(f"{flag} cannot be {given[name]!r}. Choose from: {', '.join(choices)}.")
        for name in ("participant", "time", "group", "condition", "schedule", "baseline", "onset"):
            given[name] = None if given[name] is None else str(given[name])
        for name in ("measure", "ignore", "missing", "covariates"):
            given[name] = _several(given[name])
        columns = {"measure": given["measure"], "ignore": given["ignore"], "covariate": given["covariates"]}
        for flag, stated in (columns | {name: _several(given[name]) for name in ("schedule", "onset")}).items():
            if not all(map(str.strip, stated)):
                raise InputError(f"--{flag} is empty. Give it the name of a column.")
        if given["onset"] and given["schedule"]:
            raise InputError("--schedule gives the times of the forcing, and so does --onset. Keep one of them.")
        if given["baseline"] is not None and given["schedule"] is None:
            raise InputError("--baseline is a name in the schedule. Give that column with --schedule.")
        if given["same_people"] not in (None, True, False):
            raise InputError(f"same_people is {given['same_people']!r}. Use True or False, or leave it out.")
        if given["scale"] is not None:
            given["scale"] = _ends(given["scale"])
        if given["encoding"] is not None:
            given["encoding"] = _codec(given["encoding"])
        given["where"] = _pairs(given["where"])
        if given["time_from_order"] and given["time"] is not None:
            raise InputError("--time and --time-from-order both say what the times are. Leave out one.")
        for pattern in (given["time"] or "", given["schedule"] or "", *given["measure"]):
            if re.search(r"\*[^*]+\*", pattern.strip("*")):
                raise InputError(f"{pattern!r} has more than one star. Put one star where the time is: 'VAS*_2'.")
        return cls(**given)

    @property
    def roles_named(self) -> tuple[str, ...]:
        """The names given for the participant, time, group, condition, schedule, onset, measures and covariates."""
        single = (self.participant, self.time, self.group, self.condition, self.schedule, self.onset)
        return tuple(filter(None, (*single, *self.measure, *self.covariates)))

    @property
    def columns_named(self) -> tuple[str, ...]:
        return (*self.roles_named, *(name for name, _ in self.where))

    def changed(self, keywords: Mapping[str, Any]) -> "Options":
        """With these keywords of `read_study` in the place of its own."""
        as_given = vars(self) | {"where": [f"{name}={value}" for name, value in self.where]}
        return self.checked(**as_given | dict(keywords))


def _pairs(where: Any) -> tuple[tuple[str, str], ...]:
    if isinstance(where, Mapping):
        if empty := [name for name, values in where.items() if not _several(values)]:
            raise InputError(f"--where has no value for the column {empty[0]!r}. Give at least one.")
        return tuple((str(name), value) for name, values in where.items() for value in _several(values))
    parts = [text.partition("=") for text in _several(where)]
    for name, sign, value in parts:
        if not sign or not name.strip() or name.endswith(("!", "<", ">")):
            raise InputError(f"--where takes COLUMN=VALUE, such as task=rating, not {name + sign + value!r}.")
    return tuple((name.strip(), value) for name, _, value in parts)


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
