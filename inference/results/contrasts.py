"""What a summary says of the effect over everyone, of its differences between conditions, and of the raw means."""

from collections.abc import Mapping
from typing import Any

from inference.results.wording import ENDS, excludes_zero, number, p_value, scaled, with_interval

MOST_PAIRS = 6
Entries = Mapping[str, Any]


def has_effect(summary: Entries) -> bool:
    """Results of earlier releases have none, and kinds of forcing with opposite signs would cancel in it."""
    return "effect" in summary and len(summary.get("schedule", {}).get("kinds", ())) < 2


def settled_pairs(summary: Entries) -> list[Entries]:
    """The `differences` in effect between conditions that both converged."""
    verdicts = {name: x.get("verdict") for name, x in summary.get("conditions", {}).items()}
    pairs = summary.get("differences", []) if has_effect(summary) else []
    return [x for x in pairs if "not converged" not in (verdicts[x["first"]], verdicts[x["second"]])]


def about_effect(summary: Entries) -> list[str]:
    """Of a study without conditions, or of one condition."""
    if not has_effect(summary) or "conditions" in summary:
        return []
    sign, word = (-1, "rise") if summary["effect"]["median"] < 0 else (1, "drop")
    whom = "everyone" + ", forced or not" * (summary["verdict"] == "forcing")
    return [f"Averaged over {whom}, the {word} is {_size(summary, sign)}."]


def about_differences(summary: Entries) -> list[str]:
    """For each pair of conditions: the contrast in effect, and the conventional test beside it."""
    told = []
    for pair in (pairs := settled_pairs(summary))[:MOST_PAIRS]:
        sign = -1 if pair["effect"]["median"] < 0 else 1
        first, second = (pair["first"], pair["second"])[::sign]
        each = (f"{with_interval(summary['conditions'][x]['effect'], 'points')} in {x}" for x in (first, second))
        sentence = f"No difference between {first} and {second} is established."
        if excludes_zero(pair["effect"]):
            sentence = f"Conditions {first} and {second} differed."
        sentence += f" Averaged over everyone, the drop is {' and '.join(each)}: a difference of {_size(pair, sign)}."
        if any(summary["conditions"][x]["effect"]["median"] < 0 for x in (first, second)):
            sentence += " A negative drop is a rise."
        if test := pair.get("t_test"):
            sentence += f" A {'paired ' * test['paired']}t test of the {whose(test)} raw drops gives "
            sentence += f"{t_test(test | {'t': sign * test['t']})}."
        told.append(sentence)
    return told + [f"The report's table has {len(pairs) - MOST_PAIRS} more pairs."] * (len(pairs) > MOST_PAIRS)


def about_raw_means(summary: Entries) -> list[str]:
    """Before and after, with the test of their change."""
    if "conditions" in summary or not (words := raw_means(summary, summary)):
        return []
    found = summary["before_after"]
    test = f" ({whose(x)} changes give {t_test(x)})" if (x := found["t_test"]) else ""
    flatters = " These data chose that time, which flatters the test." * (
        bool(x) and found["split"] == "estimated onset"
    )
    return [f"The raw mean rating is {words}{test}.{flatters}"]


def raw_means(found: Entries, summary: Entries) -> str:
    """Such as `5.1 before the onset and 3.9 after it`; nothing where a side has no ratings."""
    if (x := found.get("before_after")) is None or x["before"] is None:
        return ""
    before, after = (number(x[side], (summary["scale"][1] - summary["scale"][0]) / 10) for side in ("before", "after"))
    if x["split"] == "schedule":
        return f"{before} at the schedule's lowest level and {after} at the others"
    if x["split"] == "halves":
        return f"{before} in the first half of the study and {after} in the second"
    if x["until"] < x["start"] or len(found.get("pushes", ())) > 1:
        return f"{before} before the first push and {after} during the strongest"
    onset = (
        "the onset" if found["verdict"] == "forcing" or x["split"] == "given onset" else "the forced conditions' onset"
    )
    return f"{before} before {onset} and {after} " + (
        "after it" if x["stop"] is None else "from then to the end of the push"
    )


def t_test(test: Entries) -> str:
    """Such as `t(6) = 10.30, p < .001`."""
    return f"t({test['df']}) = {test['t']:z.2f}, p {p_value(test['p_value'])}"


def whose(test: Entries) -> str:
    """What a test counts."""
    return {"groups": "groups'", "people": "people's"}[test["of"]]


def _size(found: Entries, sign: int) -> str:
    told = with_interval(scaled(found["effect"], sign), "points")
    if standard := found.get("standardised_effect"):
        ends = map(scaled(standard, sign).get, ENDS)
        told += ", or {:z.2f} ({:z.2f} to {:z.2f}) standard deviations of the first ratings".format(*ends)
    return told
