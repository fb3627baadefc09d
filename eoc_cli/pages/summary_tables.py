"""One measure's summary as tables of text."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from inference import Result
from inference.results import contrasts, groups, swing, timing
from inference.results.comparisons import compares_kicks, effects, judges_conditions, verdict_in
from inference.results.movement import Movement
from inference.results.result import group_of
from inference.results.summary import Summary
from inference.results.tables import CALLS, interval
from inference.results.wording import Interval, bayes_factor, number, percent, scaled, share, with_interval
from inference.sampling.convergence import ESS_FLOOR, RHAT_LIMIT

_OF_CONDITIONS = {"effect", "prevalence", "p", "m", "n", "kick"}
_PARTS = {
    "forcing": "The forcing",
    "own_shifts": "People's own abrupt shifts",
    "shared": "What the study shares",
    "own": "Each person's settling, swing and trend",
    "rest": "Drift and noise",
}


class Table(NamedTuple):
    """The arguments of the macro `table` in `parts.html`."""

    label: str
    headings: list[str]
    rows: list[list[str]]


def build(result: Result) -> dict[str, Table]:
    """The tables that this result has."""
    summary = result.summary()
    tables = {"checks": _checks(summary), "sampling": _sampling(summary, result.provenance)}
    if summary["verdict"] != "not converged":
        tables["other_priors"] = _other_priors(summary)
        posterior = group_of(result, "posterior")
        tables["population"] = _rivals(summary) if summary.rivals() else _population(summary, posterior)
        if "conditions" in summary:
            tables |= {"conditions": _conditions(summary), "differences": _differences(summary)}
        tables |= {"kinds": _kinds(summary), "covariates": _covariates(summary)}
        tables |= {"raw_means": _raw_means(summary), "groups": _groups(summary)}
        if several := summary.several():
            tables["pushes"] = _pushes(several)
    return tables


def of_movement(found: Movement, summary: Summary) -> Table:
    """What the ratings' movement within a person was put down to."""
    names = _PARTS | ({} if summary["verdict"] == "forcing" else {"forcing": "A forcing, if there is any"})
    whole = max(size["median"] for size in found.sizes.values())
    rows = [
        [heading, share(found.shares[name]), number(found.sizes[name]["median"], whole)]
        for name, heading in names.items()
        if name in found.sizes
    ]
    return Table("Movement", ["Put down to", "Share (95% interval)", "Size (points)"], rows)


def cell(median: float, low: float, high: float, uncertainty: float | None = None) -> str:
    """Such as `2.1 (1.4 to 2.9)`, to the precision that the interval, or the given `uncertainty`, warrants."""
    return "{} ({} to {})".format(*(number(x, uncertainty or high - low) for x in (median, low, high)))


def headings(summary: Summary, found: Mapping[str, Any]) -> dict[str, str]:
    """The estimates to show of what was `found` in the whole study, in one reading or in one condition."""
    unit = f" ({summary['time_unit']})" if summary["time_unit"] else ""
    onset, end = ("Average onset", "Typical end") if timing.may_differ(summary) else ("Onset", "End")
    every = {"effect": "Drop averaged over everyone (points)"} if contrasts.has_effect(summary) else {}
    every |= {
        "prevalence": "Share of people forced",
        "p": f"Drop in equilibrium{summary.per_level}, p (points)",
        "m": f"{onset}, m{unit}",
        "onset_sd": f"Standard deviation of onsets{unit}",
        "n": f"{end}, n{unit}",
    }
    # Opposite kicks would cancel in the mean over kinds, so each kind has its own row.
    if not summary.kinds:
        every["kick"] = f"Kick{summary.per_level} (points)"
    if swing.swings(summary):
        every |= {"period": f"Undamped period{unit}", "damping_ratio": "Damping ratio"}
    return {name: heading for name, heading in every.items() if name in found and name not in summary["known"]}


def estimate_of(found: Mapping[str, Any], name: str) -> Interval:
    """One of the `headings`."""
    return swing.damping_ratio(found) if name == "damping_ratio" else found[name]


def _level(found: Mapping[str, Any], name: str, summary: Summary) -> str:
    """An end after the last report was not seen, so no number is put on it."""
    if name != "n" or found["n"]["high"] <= summary["last_report"]:
        return share(found[name]) if name == "prevalence" else with_interval(estimate_of(found, name))
    span = summary["last_report"] - summary["onset_window"][0]
    median, low = (
        number(x, span, 3) if x <= summary["last_report"] else "after the last report"
        for x in (found["n"]["median"], found["n"]["low"])
    )
    return low if found["n"]["low"] > summary["last_report"] else f"{median} (not before {low})"


def _population(summary: Summary, posterior: xr.Dataset) -> Table:
    rows = [[heading, _level(summary, name, summary)] for name, heading in headings(summary, summary).items()]
    # A swing's largest move is up in one person and down in the next, so its mean says nothing.
    if not swing.swings(summary):
        rows.insert(
            2 + contrasts.has_effect(summary),
            ["Largest drop at any report (points)", with_interval(summary["displacement"])],
        )
    if "width" in summary and summary["width"]["low"] < summary["width"]["high"]:
        unit = f" ({summary['time_unit']})" if summary["time_unit"] else ""
        rows.append([f"Width of the onset{unit}", with_interval(summary["width"])])
    rows.append(["Probability that it lowers the equilibrium", percent(summary["prob_lowers"])])
    rows += _probabilities(summary)
    if "n" not in summary["known"]:
        rows.append(["Probability that it was still on at the last report", percent(summary["prob_still_on"])])
    ended = "schedule" not in summary and summary["prob_still_on"] < 0.5
    if "linger" in posterior and ended and not swing.shift_is_open(summary):
        rows.append(["Share of the drop that lingers after the end, and fades", share(interval(posterior["linger"]))])
    return Table("The population", ["", "Median (95% interval)"], rows)


def _probabilities(summary: Summary) -> list[list[str]]:
    """Of a swing, of the rival shapes and of own times."""
    found = []
    if "prob_oscillation" in summary and not summary.kinds and "conditions" not in summary:
        found += [(f"of a kick larger than {summary['smallest_p']:.3g} points", summary["prob_oscillation"])]
        if len(shapes := swing.shapes(summary)) > 1:
            found += [(f"of {words}", probability) for words, probability in shapes]
    if "prob_own_times" in summary:
        found += [("that people were forced at their own times", summary["prob_own_times"])]
    return [[f"Probability {words}", percent(probability)] for words, probability in found]


def _rivals(summary: Summary) -> Table:
    """A column for each reading, in place of intervals that would span them all."""
    readings = summary.rivals()
    rows = [["Probability of this reading", *(percent(each["probability"]) for each in readings)]]
    rows += [
        [heading, *(_level(each, name, summary) for each in readings)]
        for name, heading in headings(summary, readings[0]).items()
    ]
    return Table("The population", ["Median (95% interval)", *(f"Reading {i + 1}" for i in range(len(readings)))], rows)


def _pushes(several: list[Summary]) -> Table:
    """A column for each."""
    names = {name: heading for x in several for name, heading in headings(x, x).items()}
    rows = [["Bayes factor, given the rest", *map(bayes_factor, several)]]
    rows += [[heading, *(_level(x, name, x) for x in several)] for name, heading in names.items()]
    rows += [
        [f"Verdict in {name}", *(verdict_in(x, name) for x in several)] for name in several[0].get("conditions", ())
    ]
    return Table("The pushes", ["Median (95% interval)", *(f"Push {i + 1}" for i in range(len(several)))], rows)


def _conditions(summary: Summary) -> Table:
    """A condition whose forcing was not established has only an effect, unless that holds for the whole study."""
    columns, judged, rows = (
        headings(summary, dict.fromkeys(_OF_CONDITIONS & summary.keys())),
        judges_conditions(summary),
        [],
    )
    for name, found in summary["conditions"].items():
        verdict = verdict_in(summary, name)
        shown = (
            () if verdict == "not converged" else ("effect",) if summary["verdict"] == "forcing" != verdict else columns
        )
        is_weighed = verdict != "not converged" and found.get("bayes_factor") is not None
        evidence = [verdict, bayes_factor(found) if is_weighed else ""] if judged else []
        rows.append(
            [name, *evidence, *(_level(found, x, summary) if x in shown and x in found else "" for x in columns)]
        )
    return Table("Conditions", ["Condition", *["Verdict", "Bayes factor"] * judged, *columns.values()], rows)


def _differences(summary: Summary) -> Table:
    """All but effects are compared only between forcings that were found, and ends only where both were seen."""
    rows = []
    for pair in summary["differences"]:
        both = pair["first"], pair["second"]
        timed = all(verdict_in(summary, name) == "forcing" for name in both)
        ended = timed and all((summary["conditions"][x]["n"]["high"] or 0) <= summary["last_report"] for x in both)
        for name, heading in headings(summary, pair).items():
            shown = {
                "effect": pair in contrasts.settled_pairs(summary),
                "n": ended,
                "kick": compares_kicks(summary, pair),
            }
            if shown.get(name, timed):
                of_share = name == "prevalence"
                cells = _gap(pair[name], 100 if of_share else 1)
                rows.append([" minus ".join(both), heading + " (percentage points)" * of_share, *cells])
    return Table("Differences", ["Conditions", "In", "Difference (95% interval)", "Probability above 0"], rows)


def _gap(found: Interval, factor: float = 1) -> list[str]:
    return [with_interval(scaled(found, factor)), percent(found["prob_positive"])]


def _raw_means(summary: Summary) -> Table:
    def test(found: Mapping[str, Any] | None) -> str:
        return (
            f"{contrasts.t_test(found)}, over {found['of']}" + ", paired" * found.get("paired", False) if found else ""
        )

    each = summary.get("conditions", {"Everyone": summary})
    rows = [
        [name, words, test(x["before_after"]["t_test"])]
        for name, x in each.items()
        if (words := contrasts.raw_means(x, summary))
    ]
    rows += [
        [f"{x['first']} minus {x['second']}", "", test(x["t_test"])]
        for x in summary.get("differences", [])
        if x.get("t_test")
    ]
    return Table("Raw means", ["", "Raw mean rating", "t test of the drop"], rows)


def _groups(summary: Summary) -> Table:
    """An onset is given only for a group that was more likely forced than not."""
    unit, rows = f" ({summary['time_unit']})" if summary["time_unit"] else "", []
    for name, x in summary.get("groups", {}).items():
        if (status := groups.status_of(x, summary)) in CALLS:
            onset = with_interval(x["m"]) if x["prob_forced"] > 0.5 and x["m"]["median"] is not None else ""
            count = "{median:.0f} ({low:.0f} to {high:.0f})".format(**x["people_forced"]) + f" of {x['people']}"
            rows.append([name, status, percent(x["prob_forced"]), count, onset, x["first"] or "", x["leader"] or ""])
    columns = [
        "Group",
        "Status",
        "Probability that anyone was forced",
        "Members forced",
        f"Onset{unit}",
        "Forced first",
        "Followed",
    ]
    shown = [i for i in range(len(columns)) if any(row[i] for row in rows)]
    return Table("Groups", [columns[i] for i in shown], [[row[i] for i in shown] for row in rows])


def _kinds(summary: Summary) -> Table:
    schedule = summary.get("schedule", {})
    pairs, kicks = schedule.get("differences", []), schedule.get("kicks", {})
    rows = [
        [kind, with_interval(p), "", with_interval(kicks[kind]) if kicks else ""] for kind, p in summary.kinds.items()
    ]
    rows += [[f"{pair['first']} minus {pair['second']}", *_gap(pair["p"]), ""] for pair in pairs]
    columns = ["Kind", "Drop, p (points)", "Probability above 0", "Kick (points)"]
    shown = [0, 1, *[2] * bool(pairs), *[3] * bool(kicks)]
    return Table("Kinds of forcing", [columns[i] for i in shown], [[row[i] for i in shown] for row in rows])


def _covariates(summary: Summary) -> Table:
    rows = [[x.label, with_interval(x.p), with_interval(scaled(x.chance, 100))] for x in effects(summary)]
    columns = ["Change in the drop (points)", "Change in the chance of being forced (percentage points)"]
    return Table("Covariates", ["Covariate", *columns], rows)


def _other_priors(summary: Summary) -> Table:
    def told(other: Mapping[str, Any]) -> str:
        ranges = [f" ({key} = [{low:g}, {high:g}])" for key, (low, high) in other.get("priors", {}).items()]
        return other["prior"].capitalize() + "".join(ranges)

    each = {f"{name}: ": x for name, x in summary.arms.items()} or {"": summary}
    rows = [[name + told(other), other["verdict"]] for name, x in each.items() for other in x.other_priors]
    return Table("The verdict under other priors", ["If instead", "The verdict is"], rows)


def _checks(summary: Summary) -> Table:
    rows = []
    for check in summary["checks"]:
        observed, low, high = (number(check[x], check["high"] - check["low"]) for x in ("observed", "low", "high"))
        inside = check["low"] <= check["observed"] <= check["high"]
        rows.append([check["statistic"].capitalize(), observed, f"{low} to {high}", "yes" if inside else "no"])
    return Table("Predictive checks", ["Feature (points)", "Data", "The model's 95% range", "Within it"], rows)


def _sampling(summary: Summary, provenance: Mapping[str, Any]) -> Table:
    rhat, ess = summary["max_rhat"], summary["min_ess"]
    rows = [
        ["Largest R-hat", "undefined" if rhat is None else f"{rhat:.3f}", f"at most {RHAT_LIMIT}"],
        ["Smallest effective sample size", "undefined" if ess is None else f"{ess:,.0f}", f"at least {ESS_FLOOR}"],
        ["Chains", str(provenance["options"]["chains"]), ""],
        ["Iterations a chain, after warm-up", f"{provenance['sampling']['iterations']:,}", ""],
    ]
    rows += [[f"R-hat in {name}", f"{x['max_rhat'] or math.nan:.3f}", ""] for name, x in summary.arms.items()]
    return Table("Convergence", ["Sampling", "This run", "Needed"], rows)
