"""One measure's summary as tables of text."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from inference import Result
from inference.results.summary import Summary, number, percent
from inference.sampling.convergence import ESS_FLOOR, RHAT_LIMIT


class Table(NamedTuple):
    """The arguments of the macro `table` in `parts.html`."""

    label: str
    headings: list[str]
    rows: list[list[str]]


def build(result: Result) -> dict[str, Table]:
    """The tables that this result has. They give a strength or a time only where the verdict is `forcing`."""
    summary = result.summary()
    tables = {"checks": _checks(summary), "sampling": _sampling(summary, result.provenance)}
    if summary["verdict"] != "not converged":
        tables |= {"population": _population(summary), "other_priors": _other_priors(summary)}
        if summary.rivals():
            tables["population"] = _rivals(summary)
        if "conditions" in summary:
            tables |= {"conditions": _conditions(summary), "differences": _differences(summary)}
    return tables


def with_interval(median: float, low: float, high: float, uncertainty: float | None = None) -> str:
    """Such as `2.1 (1.4 to 2.9)`, to the precision that the interval, or the given `uncertainty`, warrants."""
    return "{} ({} to {})".format(*(number(x, uncertainty or high - low) for x in (median, low, high)))


def _estimate(found: Mapping[str, float], name: str = "") -> str:
    if name == "prevalence":
        return "{median:.0%} ({low:.0%} to {high:.0%})".format(**found)
    return with_interval(found["median"], found["low"], found["high"])


def _headings(summary: Summary) -> dict[str, str]:
    """The population's parameters that are findings."""
    unit = f" ({summary['time_unit']})" if summary["time_unit"] else ""
    found = {"prevalence": "Share of people forced"}
    if summary["verdict"] == "forcing":
        found |= {"p": "Drop in equilibrium, p (points)", "m": f"Onset, m{unit}", "n": f"End, n{unit}"}
    return {name: heading for name, heading in found.items() if name not in summary["known"]}


def _level(found: Mapping[str, Any], name: str, summary: Summary) -> str:
    """An end after the last report was not seen, so no number is put on it."""
    if name != "n" or found["n"]["high"] <= summary["last_report"]:
        return _estimate(found[name], name)
    span = summary["last_report"] - summary["onset_window"][0]
    median, low = (
        number(x, span, 3) if x <= summary["last_report"] else "after the last report"
        for x in (found["n"]["median"], found["n"]["low"])
    )
    return low if found["n"]["low"] > summary["last_report"] else f"{median} (not before {low})"


def _population(summary: Summary) -> Table:
    rows = [[heading, _level(summary, name, summary)] for name, heading in _headings(summary).items()]
    if summary["verdict"] == "forcing":
        rows.insert(2, ["Largest drop at any report (points)", _estimate(summary["displacement"])])
        if "width" in summary and summary["width"]["low"] < summary["width"]["high"]:
            unit = f" ({summary['time_unit']})" if summary["time_unit"] else ""
            rows.append([f"Width of the onset{unit}", _estimate(summary["width"])])
        rows.append(["Probability that it lowers the equilibrium", percent(summary["prob_lowers"])])
        if "n" not in summary["known"]:
            rows.append(["Probability that it was still on at the last report", percent(summary["prob_still_on"])])
    return Table("The population", ["", "Median (95% interval)"], rows)


def _rivals(summary: Summary) -> Table:
    """A column for each reading, in place of intervals that would span them all."""
    readings = summary.rivals()
    rows = [["Probability of this reading", *(percent(each["probability"]) for each in readings)]]
    rows += [
        [heading, *(_level(each, name, summary) for each in readings)] for name, heading in _headings(summary).items()
    ]
    return Table("The population", ["Median (95% interval)", *(f"Reading {i + 1}" for i in range(len(readings)))], rows)


def _conditions(summary: Summary) -> Table:
    headings = _headings(summary)
    rows = [[name, *(_level(found, x, summary) for x in headings)] for name, found in summary["conditions"].items()]
    return Table("Conditions", ["Condition", *headings.values()], rows)


def _differences(summary: Summary) -> Table:
    rows = []
    for pair in summary["differences"]:
        for name, heading in _headings(summary).items():
            gap, share = pair[name], name == "prevalence"
            rows.append(
                [
                    f"{pair['first']} minus {pair['second']}",
                    heading + " (percentage points)" * share,
                    with_interval(*(gap[key] * (100 if share else 1) for key in ("median", "low", "high"))),
                    percent(gap["prob_positive"]),
                ]
            )
    return Table("Differences", ["Conditions", "In", "Difference (95% interval)", "Probability above 0"], rows)


def _other_priors(summary: Summary) -> Table:
    rows = [[other["prior"].capitalize(), other["verdict"]] for other in summary["other_priors"]]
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
    return Table("Convergence", ["Sampling", "This run", "Needed"], rows)
