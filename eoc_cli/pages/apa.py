"""Numbers in the style of the APA's manual, and the table of estimates for a manuscript."""

from collections.abc import Mapping
from typing import Any

from eoc_cli.pages.summary_tables import estimate_of, headings
from inference.results import contrasts, swing, wording
from inference.results.comparisons import both_forced, compares_kicks, effects, verdict_in
from inference.results.summary import Summary
from inference.results.wording import ENDS, Interval, scaled

Row = tuple[str, str, str]
_RHYTHM = ("period", "damping_ratio", "damping")


def estimate(found: Interval, unit: str = "") -> tuple[str, str]:
    """The median with its unit, and the interval in square brackets. The unit `%` takes a share."""
    if unit == "%":
        median, low, high = (f"{found[key]:.0%}" for key in ENDS)
    else:
        median, low, high = (text.replace("-", "−") for text in wording.numbers(found))
        median = f"{median} {unit}".rstrip()
    # A comma parts the ends, so none may part the thousands.
    return median, f"[{low.replace(',', '')}, {high.replace(',', '')}]"


def probability(value: float) -> str:
    """Such as `= .87` or `> .99`."""
    return "> .99" if value > 0.99 else "< .01" if value < 0.01 else f"= {value:.2f}".replace("0.", ".")


def correlation(value: float) -> str:
    """Such as `.45`."""
    return f"{value:z.2f}".replace("0.", ".").replace("-", "−")


def bayes_factor(found: Mapping[str, Any]) -> str:
    """Such as `= 0.26` or `> 1,000,000`."""
    factor = found["bayes_factor"]
    if wording.is_bound(found):
        return f"> {wording.rounded_down(min(factor, 1e6))}"
    return f"= {wording.number(value := float(f'{factor:.2g}'), value)}"


def estimates(summary: Summary) -> list[Row]:
    """A name, a median and an interval a row. A row with only a name heads those below it."""
    if summary["verdict"] != "forcing":
        return []
    if summary.arms:
        arms = [row for name, x in summary.arms.items() for row in _under(f"Condition {name}", estimates(x))]
        return _section("Drop averaged over everyone (points)", _effects(summary)) + arms + _between(summary)
    if several := summary.several():
        return [row for number, x in enumerate(several, 1) for row in _under(f"Push {number}", _estimates(x))]
    return _estimates(summary)


def _under(heading: str, rows: list[Row]) -> list[Row]:
    named = [(name if median else f"{heading}: {name}", median, interval) for name, median, interval in rows]
    return [(heading, "", "")] * bool(rows and rows[0][1]) + named


def _section(heading: str, entries: list[tuple[str, Interval]]) -> list[Row]:
    return [(heading, "", "")] * bool(entries) + [(name, *estimate(found)) for name, found in entries]


def _effects(summary: Summary) -> list[tuple[str, Interval]]:
    pairs = contrasts.settled_pairs(summary)
    names = dict.fromkeys(pair[side] for pair in pairs for side in ("first", "second"))
    return [(name, summary["conditions"][name]["effect"]) for name in names] + _pairs(pairs, "effect")


def _between(summary: Summary) -> list[Row]:
    forced = both_forced(summary)
    kicks = _pairs([pair for pair in forced if compares_kicks(summary, pair)], "kick")
    drops = _section("Difference in a forced person's drop (points)", _pairs(forced))
    return drops + _section("Difference in the kick (points)", kicks)


def _estimates(summary: Summary) -> list[Row]:
    rows: list[Row] = []
    for index, reading in enumerate(summary.rivals(), 1):
        rows += [(f"Reading {index} (probability {probability(reading['probability'])})", "", "")]
        rows += _population(reading, summary)
    if rows and swing.swings(summary):
        rows += [("All readings", "", ""), *_population({x: summary[x] for x in _RHYTHM if x in summary}, summary)]
    if not rows:
        rows += [("All conditions", "", "")] * ("conditions" in summary) + _population(summary, summary)
    for name, found in summary.get("conditions", {}).items():
        if verdict_in(summary, name) == "forcing":
            rows += [(f"Condition {name}", "", ""), *_population(found, summary)]
    rows = _section("Drop averaged over everyone (points)", _effects(summary)) + rows + _between(summary)
    schedule = summary.get("schedule", {})
    sections = {
        f"Drop against {schedule.get('baseline')} (points)": [
            *summary.kinds.items(),
            *_pairs(schedule.get("differences", [])),
        ],
        f"Kick against {schedule.get('baseline')} (points)": [*schedule.get("kicks", {}).items()],
        "Change in the drop (points)": [(x.label, x.p) for x in effects(summary)],
        "Change in the chance of being forced (percentage points)": [
            (x.label, scaled(x.chance, 100)) for x in effects(summary)
        ],
    }
    return rows + [row for heading, entries in sections.items() for row in _section(heading, entries)]


def _population(found: Mapping[str, Any], summary: Summary) -> list[Row]:
    """Symbols are left out, since a reader would take p for a p value and n for a count."""
    rows = []
    for name, heading in headings(summary, found).items():
        median, interval = estimate(estimate_of(found, name), "%" * (name == "prevalence"))
        if name == "n" and found["n"]["high"] > (last := summary["last_report"]):
            span = last - summary["onset_window"][0]
            median, low = (wording.number(found["n"][key], span, 3) for key in ("median", "low"))
            median = "After the last report" if found["n"]["median"] > last else median
            interval = "—" if found["n"]["low"] > last else f"[{low.replace(',', '')}, later]"
        rows.append((heading.replace(f", {name} (", " (").removesuffix(f", {name}"), median, interval))
    return rows


def _pairs(differences: list[Mapping[str, Any]], name: str = "p") -> list[tuple[str, Interval]]:
    return [(f"{pair['first']} minus {pair['second']}", pair[name]) for pair in differences]
