"""Times written with colons, and timestamps, as seconds."""

import datetime
import re
from collections.abc import Mapping

import numpy as np

from eoc_jax.readers.table import Stack

DAY = 86_400
_CLOCK = (
    r"(?P<first>\d{1,6}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?(?P<fraction>[.,]\d+)?"
    r"(?:\s?(?P<half>[ap])\.?m\.?)?"
)
CLOCK = re.compile(rf"(?:[-−]|0 days )?{_CLOCK}(?P<hours> ?h)?", re.IGNORECASE)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d(?=[ ,]))|\d\d?/\d\d?(?:/\d\d)?"
    rf"|\d\d?[-. ]+{_MONTH}[-, ]+(?:\d{{4}}|\d\d)|{_MONTH} \d\d?,? \d{{4}}"
)
STAMP = re.compile(
    rf"(?P<date>{_DATE})(?:(?:T|,? +){_CLOCK} ?(?:Z|UTC|GMT)?(?P<offset>[-+]\d\d(?::?\d\d)?)?)?",
    re.IGNORECASE,
)
_EPOCH = datetime.date(1970, 1, 1)

# Matches, by their index among a stack's distinct cells.
Matches = Mapping[int, re.Match[str]]


def clock_seconds(matches: Matches, stack: Stack, stated: str | None, by_option: bool) -> tuple[list[float], str]:
    """Seconds, and the form in which they were read. The form is `stated` by an option, or else by the header."""
    short = {index: match for index, match in matches.items() if not match["third"]}
    # A spreadsheet turns a typed 12:30 into 12:30:00, so the user's word for minutes holds for that too.
    typed = all(m["third"] == "00" and not m["fraction"] and not m["half"] for m in matches.values())
    if stated == "m:ss" and by_option and typed and any(int(match["first"]) for match in matches.values()):
        short = dict(matches)
    if not short:
        if by_option:
            stack.record.note(f"--time-format {stated} was not needed: the times were read as h:mm:ss.")
        return [_seconds(match) for match in matches.values()], "h:mm:ss"
    # Among minutes and seconds, Excel turns a typed 25:30 into 25:30:00.
    short |= {index: m for index, m in matches.items() if m["third"] == "00" and int(m["first"]) > 23}
    full = [_seconds(match) for index, match in matches.items() if index not in short]
    form = stated if stated in ("h:mm", "m:ss") else _short_form(list(short.values()), full)
    if form is None:
        raise stack.refusal(
            next(iter(short)),
            "may be hours and minutes, or minutes and seconds. Use --time-format h:mm or --time-format m:ss.",
        )
    if form != stated and not any(match["half"] for match in short.values()):
        example = max(short.values(), key=_seconds)[0]
        meaning, other = ("hours and minutes", "m:ss") if form == "h:mm" else ("minutes and seconds", "h:mm")
        stack.record.note(f"Times such as {example!r} were read as {meaning}. If not, use --time-format {other}.")
    return [_seconds(match, form == "m:ss" and index in short) for index, match in matches.items()], form


def stamp_seconds(matches: Matches, stack: Stack, stated: str | None) -> tuple[list[float], str]:
    """Seconds since 1970, and the form in which they were read."""
    zoned = {bool(m["offset"] or m[0][-1] in "ZzCcTt"): index for index, m in matches.items()}
    if len(zoned) > 1:
        raise stack.refusal(zoned[False], "has no time zone, but other times have one. Write all alike.")
    dates = {match["date"]: index for index, match in matches.items()}
    order = _date_order(dates, stack, stated)
    days = {}
    for date, index in dates.items():
        try:
            days[date] = (_date(date, order) - _EPOCH).days
        except ValueError:
            raise stack.refusal(index, f"is not a date{f' read {order}' if order else ''}. Correct it.") from None
    _check_swapped(dates, days, stack)
    yearless = {_date(date, order).month: date for date in dates if re.fullmatch(r"\d+/\d+", date)}
    for before, after in ((2, 3), (12, 1)):
        if before in yearless and after in yearless:
            raise stack.refusal(dates[yearless[after]], "needs its year, to count the days before it. Add it.")
    seconds = []
    for index, match in matches.items():
        if match["first"] and int(match["first"]) > 24:
            raise stack.refusal(index, "has an hour past 24. Correct it.")
        seconds.append(days[match["date"]] * DAY + (_seconds(match) - _offset(match) if match["first"] else 0))
    return seconds, f"timestamps, {order}" if order and len(dates) > 1 else "timestamps"


def _seconds(match: re.Match[str], in_minutes: bool = False) -> float:
    first, second = int(match["first"]), int(match["second"])
    if match["half"]:
        first = first % 12 + 12 * (match["half"] in "pP")
    whole = 60 * first + second if in_minutes else 3600 * first + 60 * second + int(match["third"] or 0)
    seconds = float(f"{whole}.{match['fraction'][1:]}") if match["fraction"] else whole
    return -seconds if match[0][0] in "-−" else seconds


def _offset(match: re.Match[str]) -> int:
    if not (offset := match["offset"]):
        return 0
    minutes = 60 * int(offset[1:3]) + int(offset[3:].lstrip(":") or 0)
    return 60 * minutes * (-1 if offset[0] == "-" else 1)


def _short_form(short: list[re.Match[str]], full: list[float]) -> str | None:
    """What `12:30` means, where the rest of the column shows it."""
    if any(match["half"] or match["hours"] for match in short):
        return "h:mm"
    if any(match["fraction"] or int(match["first"]) > 24 for match in short):
        return "m:ss"
    if not full:
        return None
    as_hours = np.array([_seconds(match) for match in short])
    hours, minutes = (np.mean(abs(reading - np.median(full))) for reading in (as_hours, as_hours / 60))
    return "h:mm" if 4 * hours <= minutes else "m:ss" if 4 * minutes <= hours else None


def _date_order(dates: Mapping[str, int], stack: Stack, stated: str | None) -> str | None:
    """Whether `03/04` puts the day or the month first; None if no date is written like that."""
    pairs = {date: found for date in dates if (found := re.match(r"(\d\d?)([-/.])(\d\d?)", date))}
    if not pairs:
        return None
    if stated in ("day-first", "month-first"):
        return stated
    if any(int(pair[1]) > 12 for pair in pairs.values()):
        return "day-first"
    if any(int(pair[3]) > 12 for pair in pairs.values()):
        return "month-first"
    # Dots are always day-first, and within one day the order changes no elapsed time.
    if len(dates) == 1 or all(pair[2] == "." for pair in pairs.values()):
        return "day-first"
    raise stack.refusal(
        dates[next(iter(pairs))],
        "may have the day or the month first. Use --time-format day-first or --time-format month-first.",
    )


def _check_swapped(dates: Mapping[str, int], days: Mapping[str, int], stack: Stack) -> None:
    """A spreadsheet that expects the other order makes dates of those up to the 12th, wrongly, and leaves the rest."""
    converted = {date: _date(date, None) for date in dates if re.match(r"\d{4}", date)}
    if not converted or any(date.day > 12 for date in converted.values()):
        return
    swapped = {text: (date.replace(month=date.day, day=date.month) - _EPOCH).days for text, date in converted.items()}
    span, span_if_swapped = np.ptp(list(days.values())), np.ptp(list({**days, **swapped}.values()))
    first = next((date for date in converted if swapped[date] != days[date]), None)
    left = next((date for date in dates if re.match(r"\d\d?[-/.]\d", date)), None)
    if first and left and span_if_swapped < span:
        raise stack.refusal(
            dates[first],
            f"is mixed with dates written as text, such as {left!r}. A spreadsheet has probably swapped its day "
            f"and month: the dates span {span} days, and would span {span_if_swapped}. Use the original export, or "
            "retype all dates as year-month-day.",
        )
    if first and (left or (len(converted) == len(dates) > 2 and span_if_swapped < 12 < span)):
        sign = f"stand beside others such as {left!r}" if left else "lie whole months apart"
        stack.record.note(f"Dates such as {first!r} {sign}. Check that no spreadsheet has swapped day and month.")


def _date(text: str, order: str | None) -> datetime.date:
    numbers = [int(digits) for digits in re.findall(r"\d+", text)]
    if name := re.search("[a-z]{3}", text.lower()):
        (day, year), month = numbers, _MONTHS.index(name[0]) + 1
    elif numbers[0] > 99:
        year, month, day = numbers
    else:
        day, month = numbers[:2] if order == "day-first" else numbers[1::-1]
        year = numbers[2] if len(numbers) > 2 else 2000
    return datetime.date(year + 2000 * (year < 100), month, day)
