"""What column names mean, however they are spelled."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

_NUMBERED = "(id|identifier|no|nr|num|number|code|name|label)?"
# For each role, patterns from the surest to the least sure. A surer name wins over a less sure one.
_SYNONYMS = {
    "participant": (
        "participant",
        "(id)?(participants?|subjects?|subj?|sbj|person|respondent|ppt?|vpn?|proband|teilnehmer|"
        f"versuchsperson|subiect|sujet|sujeto|participante|proefpersoon){_NUMBERED}",
        "id|pid|sid|userid|user|prolific(p?id)",
        "responseid",
        "name",
        "(participant|subject|subj|sub)(idx|index)|(mturk)?workerid",
    ),
    "time": (
        "time",
        "t|times|xdata|elapsed|elapsedtime|timeelapsed|reporttime|zeit|timp|temps|tiempo|tempo|tijd|czas|cas",
        "timestamp|datetime|clock|clocktime|timeofday|epoch|epochtime|unixtime|uhrzeit",
        f"(timepoint|trial|round|wave|occasion){_NUMBERED}",
    ),
    "group": (
        "group",
        f"(group|grp|team|dyad|discussion|discussiongroup|gruppe|grup|groupe|grupo){_NUMBERED}",
    ),
    "condition": ("condition", f"(condition|cond|treatment|bedingung|conditie|condicion){_NUMBERED}"),
    "date": ("date|datum",),
    "measure": ("measure", "measurename|variable"),
    "value": ("value", "rating|confidence|score"),
    "CII": ("cii", "ydatacii"),
    "CIF": ("cif", "ydatacif"),
    "CI": ("ci", "ydataci"),
    "confidence": (
        "confidence",
        "(conf|confidence|certainty)(rating|level|score)?|ydata|sicherheit|konfidenz|incredere|confiance|confianza",
        "ratings?|value",
    ),
}
MEASURES = ("CII", "CIF", "CI", "confidence")
PARTS = ("CII", "CIF")  # Of CI.
_UNITS = {
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?|sek|sekunden|secunde",
    "min": "mins?|minutes?|minuten",
    "h": "h|hrs?|hours?",
    "days": "days?",
    "m:ss": "mm?:ss|min:sec",
    "h:mm": "hh?:mm",
}
_TIME_MARKS = ("t", "time", "timepoint", "trial", "round", "wave", "at")
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"(?:(?<![^\W_])-)?\d+(?::\d\d)*(?:[.,]\d+)?|[^\W\d_]+")


class Heading(NamedTuple):
    """`Time_2 (s)` has the key `time2`, the stem `time`, the point `2` and the unit `s`."""

    key: str
    stem: str
    point: str
    unit: str


@lru_cache(maxsize=32_768)
def heading(name: str) -> Heading:
    text = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    unit = next(filter(None, map(unit_of, _BRACKETS.findall(text))), "")
    text = _BRACKETS.sub(lambda inner: f" {inner[1]} " if inner[1].isdigit() else " ", text)
    words = _WORD.findall(re.sub("(?<=[a-z])(?=[A-Z])", " ", text).replace("−", "-").casefold())
    words, unit = _without_unit(words, unit)
    stem, point = _without_point(words)
    stem, unit = _without_unit(stem, unit) if point else (stem, unit)
    return Heading("".join(words), "".join(stem), point, unit)


@lru_cache(maxsize=262_144)
def rank(key: str, role: str) -> int | None:
    """How sure it is that this key names the role: 0 is surest, None is not at all."""
    return next((i for i, pattern in enumerate(_SYNONYMS[role]) if re.fullmatch(pattern, key)), None)


def counts_trials(name: str) -> bool:
    """Whether a column of times with this name holds a count, such as `trial`, and not a clock."""
    return rank(heading(name).key, "time") == len(_SYNONYMS["time"]) - 1


def star_pattern(name: str) -> re.Pattern[str]:
    """`VAS*_2` matches `VAS1_2`, `VASt1_2` and `VAS30s_2`, with the groups `point` and `unit`."""
    before, star, after = (re.escape(part) for part in name.partition("*"))
    sign = r"(?:(?<![^\W_])-)?"
    time = rf"(?:{'|'.join(_TIME_MARKS)})?(?P<point>{sign}\d+(?::\d\d)*(?:[.,]\d+)?) ?(?P<unit>ms|s|sec|min|h)?"
    return re.compile(before + (time if star else "") + after, re.IGNORECASE)


def known_measure(name: str) -> str | None:
    """The usual spelling of a measure that the package knows: `cii` is `CII`."""
    key = "" if is_qualified(name) else heading(name).key  # The star of `CII_*` is no part of its key.
    return next((measure for measure in MEASURES if key == measure.casefold()), None)


def is_qualified(name: str) -> bool:
    """Whether words in brackets may matter: `Confidence (own)` is not `Confidence (partner)`."""
    return any(inner[:1].isalpha() and not unit_of(inner) for inner in _BRACKETS.findall(name))


def unit_of(text: str) -> str:
    """The usual symbol of a unit of time, or an empty string."""
    word = text.casefold().strip(" .()[]").removeprefix("in ")
    return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, word)), "")


@lru_cache(maxsize=32_768)
def plain(name: str) -> str:
    """A name without the differences of case and spacing that people do not see."""
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _without_unit(words: list[str], unit: str) -> tuple[list[str], str]:
    """Split off a unit that follows a word for time or a number: `confidence_min` is not in minutes."""
    if not words or not (found := unit_of(words[-1])):
        return words, unit
    rest = words[:-2] if words[-2:-1] == ["in"] else words[:-1]
    if not rest:
        return (["elapsed"], found) if len(words[-1]) > 3 or words[-1] in ("ms", "sec") else (words, unit)
    if rest[-1][-1].isdigit() or rank("".join(rest), "time") is not None:
        return rest, found
    return words, unit


def _without_point(words: list[str]) -> tuple[list[str], str]:
    """Split off the number of `confidence_2`, `confidence_t2`, `2_confidence` or `T2_confidence`."""
    if len(words) > 2 and words[0] in _TIME_MARKS and words[1][-1].isdigit():
        words = words[1:]
    if words and words[0][-1].isdigit():
        return words[1:], words[0]
    if words and words[-1][-1].isdigit():
        return words[: -2 if len(words) > 2 and words[-2] in _TIME_MARKS else -1], words[-1]
    return words, ""
