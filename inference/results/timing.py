"""What a summary says of when the forcing began and ended, and of how far people's onsets were spread."""

from collections.abc import Mapping
from typing import Any

from inference.results.wording import in_brackets, moment, number, percent, with_interval

Entries = Mapping[str, Any]


def may_differ(summary: Entries) -> bool:
    """Whether people's onsets may lie apart, so that `m` and `n` are only typical times."""
    return summary.get("timing", "together") != "together"


def about_times(reading: Entries, summary: Entries) -> list[str]:
    """The onset and the end, of the whole summary or of one of its readings."""
    return [] if "schedule" in summary else [f"{_start(reading, summary)}. {_end(reading, summary).rstrip()}."]


def about_spread(summary: Entries) -> list[str]:
    """One sentence, where the spread was estimated."""
    if "timing" not in summary:
        return []
    sd, unit = summary["onset_sd"], summary["time_unit"]
    within = " within a condition" * ("conditions" in summary)
    if summary["timing"] == "together":
        return [f"People{within} were forced at about the same time (standard deviation {in_brackets(sd, unit)})."]
    spread = f"their onsets have a standard deviation of {with_interval(sd, unit)}"
    if summary["timing"] == "own times":
        return [f"People{within} were forced at their own times: {spread}."]
    return [f"The data cannot tell whether people{within} were forced together or at their own times: {spread}."]


def _start(reading: Entries, summary: Entries) -> str:
    unit, m = summary["time_unit"], reading["m"]
    if len(set(summary.get("known_onsets", ()))) > 1:
        return "Each person's onset was given, from {:.6g} to {:.6g} {}".format(*summary["known_onsets"], unit).rstrip()
    if "m" in summary["known"]:
        return f"Its onset was given as {m['median']:.6g} {unit}".rstrip()
    return f"{'The average onset was' if may_differ(summary) else 'It began'} at about {moment(m, unit)}"


def _end(reading: Entries, summary: Entries) -> str:
    unit, n, still_on = summary["time_unit"], reading["n"], reading["prob_still_on"]
    if "n" in summary["known"]:
        return "It was stated not to end" if n["median"] is None else f"Its end was given as {n['median']:.6g} {unit}"
    it = "For a typical person, the forcing" if may_differ(summary) or "known_onsets" in summary else "It"
    if still_on > 0.5:
        return f"{it} was probably still on at the last report (probability {percent(still_on)})"
    if still_on < 0.025:
        return f"{it} ended at about {moment(n, unit)}"
    median, low = (number(n[key], 2 * (n["median"] - n["low"])) for key in ("median", "low"))
    return (
        f"{it} probably ended at about {f'{median} {unit}' if unit else f'time {median}'} (not before {low}); "
        f"the probability that it was still on at the last report is {percent(still_on)}"
    )
