"""Numbers in the style of the APA's manual, and the table of estimates for a manuscript."""

from collections.abc import Mapping
from typing import Any

from eoc_cli.pages.summary_tables import estimate_of, headings
from inference.results import swing, wording
from inference.results.comparisons import compares_kicks, effects, verdict_in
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
    if several := summary.several():
        return [row for number, x in enumerate(several, 1) for row in _of_push(number, _estimates(x))]
    return _estimates(summary)


def _of_push(number: int, rows: list[Row]) -> list[Row]:
    named = [(name if median else f"Push {number}: {name}", median, interval) for name, median, interval in rows]
    return [(f"Push {number}", "", "")] * bool(rows[0][1]) + named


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
    schedule = summary.get("schedule", {})
    sections = {
        "Difference in the drop (points)": _pairs(summary.get("differences", [])),
        "Difference in the kick (points)": _pairs(
            [pair for pair in summary.get("differences", []) if compares_kicks(summary, pair)], "kick"
        ),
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
    for heading, entries in sections.items():
        rows += [(heading, "", "")] * bool(entries) + [(name, *estimate(found)) for name, found in entries]
    return rows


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


def _pairs(differences: list[dict[str, Any]], name: str = "p") -> list[tuple[str, Interval]]:
    return [(f"{pair['first']} minus {pair['second']}", pair[name]) for pair in differences]
