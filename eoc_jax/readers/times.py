"""The column of times: its form, its unit, and whether it shows a clock or elapsed time."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from eoc_jax.readers.clocks import CLOCK, DAY, STAMP, clock_seconds, stamp_seconds
from eoc_jax.readers.numerals import missing_codes, missing_words, parse_numbers
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names
from eoc_jax.readers.table import Column, Stack, as_text
from eoc_jax.readers.vocabulary import heading, unit_of

_COMPLAINT = "is not a time. Write a number, h:mm:ss or a timestamp; if it marks a missing time, use --missing."
# Counts since 1970, by their number in a second. They are recognised from 2001 to 2096.
_EPOCHS = {"epoch-s": 1.0, "epoch-ms": 1e3, "epoch-µs": 1e6, "epoch-ns": 1e9}
_EXCEL_DAYS = (36_526, 73_051)  # The years 2000 to 2099.
_DATENUM_DAYS = (730_486, 767_011)  # The same years as MATLAB counts them.
_EARLY_MORNING = 5 * 3600
_CODES = (-99, -999, -9999)


class Times(NamedTuple):
    """`on_clock` says that they count from midnight or from some date, not from the discussion's start."""

    values: Float[np.ndarray, " cells"]
    unit: str
    form: str
    on_clock: bool


def parse_times(
    stack: Stack,
    series: Int[np.ndarray, " cells"],
    sitting: Int[np.ndarray, " cells"],
    others: Sequence[Stack],
    options: Options,
) -> Times:
    """NaN where missing. `series` and `sitting` number each cell's person and the people beside them."""
    units = {unit_of_column(column) for column in stack.columns} - {""}
    if len(units) > 1:
        raise stack.record.refusal(f"the times are in different units, {names(sorted(units))}. Use one.")
    unit = units.pop() if units else ""
    texts = (cell for cell in stack.distinct[:1000] if isinstance(cell, str))
    sample = next((text for text in texts if CLOCK.fullmatch(text) or STAMP.fullmatch(text)), None)
    if sample is None:
        return _from_numbers(stack, series, others, "" if ":" in unit else unit, options)
    if options.time_unit and unit_of(options.time_unit) != "s":
        raise stack.record.refusal(f"times such as {sample!r} are read as seconds. Leave out --time-unit.")
    pattern = CLOCK if CLOCK.fullmatch(sample) else STAMP
    absent = missing_words(options) | {as_text(code) for code in missing_codes(options)}
    matches = {}
    for index, cell in enumerate(stack.distinct):
        text = as_text(cell)
        if match := pattern.fullmatch("0:00:00" if text == "0" and pattern is CLOCK else text):
            matches[index] = match
        elif text.casefold() not in absent:
            raise stack.refusal(index, f"is not a time like {sample!r}. Write all alike, or use --missing.")
    implied = {"min": "m:ss", "s": "m:ss", "h": "h:mm"}.get(unit, unit)
    if ":" not in unit and pattern is CLOCK and any(match["hours"] for match in matches.values()):
        implied = ""  # Under `time (min)`, a cell that is marked as hours and minutes may well be that.
    read = partial(clock_seconds, by_option=bool(options.time_format)) if pattern is CLOCK else stamp_seconds
    seconds = np.full(len(stack.distinct), np.nan)
    seconds[list(matches)], form = read(matches, stack, options.time_format or implied)
    values = seconds[stack.codes]
    if pattern is STAMP:
        return Times(values, "s", form, True)
    if form == "m:ss" or options.origin == "none" or np.nanmax(values) >= DAY:
        return Times(values, "s", form, False)
    return _elapsed_or_time_of_day(values, form, any(m["half"] for m in matches.values()), sitting, stack.record)


def unit_of_column(column: Column) -> str:
    return column.unit or heading(column.name).unit or heading(column.label).unit


def _elapsed_or_time_of_day(values: np.ndarray, form: str, am_pm: bool, sitting: np.ndarray, record: Record) -> Times:
    """No discussion has its first report after five hours, so such times show the clock on the wall."""
    unwrapped = _past_midnight(values, sitting)
    spans = pd.Series(unwrapped).groupby(sitting).agg(["min", "max"])
    length = (spans["max"] - spans["min"]).max()
    if length > 8 * 3600:
        record.note(
            f"Some times lie {length / 3600:.0f} hours apart. If a 12-hour clock passed noon, add am and pm; "
            "if the day changed, add the date."
        )
    if am_pm or spans["min"].max() >= _EARLY_MORNING:
        return Times(unwrapped, "s", f"times of day, {form}", True)
    if spans["min"].max() >= 3600:
        record.note("The times were read as time elapsed. If they are times of day, use --origin group.")
    return Times(values, "s", form, False)


def _from_numbers(stack: Stack, series: np.ndarray, others: Sequence[Stack], unit: str, options: Options) -> Times:
    values = parse_numbers(stack, others, options, _COMPLAINT)
    # A code such as 99 or 0 is also a possible time, so only the negative ones apply here.
    values[np.isin(values, [code for code in missing_codes(options) if code < 0])] = np.nan
    if options.time_format != "number":
        _refuse_disguises(values, stack)
    source = stack.record.decided["format"]
    # A unit that was only inferred from the program does not rule out dates.
    written_unit = "" if "PsychoPy" in source or "jsPsych" in source else unit
    form = options.time_format or _guessed_form(values, series, written_unit, "MATLAB" in source)
    if form in ("h:mm", "m:ss", "day-first", "month-first"):
        stack.record.note(f"--time-format {form} was not used, since the times are plain numbers.")
    if form == "datenum":
        start = np.floor(np.nanmin(values, initial=np.inf))
        return Times(np.round((values - start) * DAY, 3), "s", "MATLAB serial dates", True)
    if form == "excel":
        seconds = np.round(values * DAY, 3)
        return Times(seconds, "s", "Excel days", bool(np.nanmin(seconds, initial=DAY) >= _EARLY_MORNING))
    if form in _EPOCHS:
        start = np.nanmin(values, initial=np.inf)  # Subtracted first, to keep the small digits.
        return Times((values - start) / _EPOCHS[form], "s", f"{form.removeprefix('epoch-')} since 1970", True)
    stated = options.time_unit and (unit_of(options.time_unit) or options.time_unit)
    if stated and unit and stated != unit:
        stack.record.note(f"The header gives the times in {unit}. --time-unit renames them {stated}, unconverted.")
    return Times(values, stated or unit, "numbers", False)


def _refuse_disguises(values: np.ndarray, stack: Stack) -> None:
    """Numbers that are probably something other than a count of time."""
    coded, dated = np.isin(values, _CODES), values >= 1e12
    doubts = {
        "a code for a missing time. If so, use --missing {:g}": coded & ~(values[~coded] < 0).any(),
        "a date run together. If so, write it as 2024-03-04 10:00:00": (values > 2e13) & (values < 2.1e13),
        "no timestamp, unlike other times. If so, empty or correct it": (values < 1e9) & dated.any(),
    }
    for doubt, cells in doubts.items():
        if cells.any():
            complaint = f"looks like {doubt.format(values[cells][0])}; if not, use --time-format number."
            raise stack.refusal_at(int(cells.argmax()), complaint)


def _guessed_form(values: np.ndarray, series: np.ndarray, unit: str, from_matlab: bool) -> str:
    known = values[~np.isnan(values)]
    if not known.size:
        return "number"
    for form, per_second in _EPOCHS.items():
        if known.min() / per_second >= 1e9 and known.max() / per_second < 4e9:
            return form
    for form, (first, end) in (("excel", _EXCEL_DAYS), ("datenum", _DATENUM_DAYS)):
        if not unit and first <= known.min() and known.max() < end:
            grouped = pd.Series(values).groupby(series)
            days = (grouped.max() - grouped.min()).median()
            # Excel's days could as well be seconds or milliseconds; MATLAB's lie in too narrow a window for that.
            if 0 < days < 1 or (form == "datenum" and (from_matlab or days < 100)):
                return form
    return "number"


def _past_midnight(values: np.ndarray, sitting: np.ndarray) -> np.ndarray:
    """Add a day to the small hours of people who report only late at night and just after midnight."""
    early, late = values < _EARLY_MORNING, values > DAY - _EARLY_MORNING
    by_day = np.bincount(sitting, ~early & ~late & ~np.isnan(values)) > 0
    crosses = (np.bincount(sitting, late) > 0) & ~by_day
    return values + DAY * (early & crosses[sitting])
