"""What a summary says of the forcing's shape: a shift in equilibrium, an oscillation, or both.

Results of models before version 11 have no `kick`, and nothing is said of their swings.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from inference.results.wording import (
    Interval,
    changed,
    excludes_zero,
    in_brackets,
    listed,
    number,
    percent,
    upright,
    with_interval,
)

BUMP_ABOVE = 0.5  # At this damping ratio, the swing back is a sixth as large as the first.
_WORTH_TELLING = 0.05
Entries = Mapping[str, Any]


def verdict_of(found: Entries, summary: Entries) -> str | None:
    """Whether one forcing added a swing. A reading or a kind has no verdict of its own, so its interval decides."""
    if "oscillation" in found or "kick" not in found:
        return found.get("oscillation")
    kick, smallest = upright(found["kick"]), summary["smallest_p"]
    if kick["low"] > smallest:
        return "cannot tell" if "or_pushes_at" in summary else "yes"
    # Where the whole study cannot tell, a narrow interval may be the prior's.
    within = -smallest <= kick["low"] and kick["high"] <= smallest and summary.get("oscillation") != "cannot tell"
    return "no" if within else "cannot tell"


def all_swing(readings: Sequence[Entries], summary: Entries) -> bool:
    """Whether each reading has a swing to tell of, so that the kick over all of them would add nothing."""
    return all(verdict_of(reading, summary) == "yes" for reading in readings)


def of_kinds(summary: Entries) -> dict[str, dict[str, Interval]]:
    """The `p` of each named kind of a schedule, and its `kick` where it has one."""
    schedule = summary.get("schedule", {})
    kicks = {kind: {"kick": kick} for kind, kick in schedule.get("kicks", {}).items()}
    return {kind: {"p": p, **kicks.get(kind, {})} for kind, p in schedule.get("kinds", {}).items()}


def oscillation(summary: Entries) -> str | None:
    """Whether any forcing added a swing. Opposite kicks of two kinds or conditions would cancel in the study's."""
    forced = [x for x in summary.get("conditions", {}).values() if x.get("verdict") == "forcing"]
    verdicts = {verdict_of(x, summary) for x in list(of_kinds(summary).values()) or forced or [summary]}
    return next((x for x in ("yes", "cannot tell", "no") if x in verdicts), None)


def swings(summary: Entries) -> bool:
    """Whether forcing was established, and added a swing."""
    return summary["verdict"] == "forcing" and oscillation(summary) == "yes"


def shift_is_open(found: Entries) -> bool:
    """Where a forcing may be a swing alone, finding one does not show that the equilibrium moved."""
    return "kick" in found and not excludes_zero(found["p"])


def damping_ratio(summary: Entries) -> Interval:
    """That of forced series, where they have their own."""
    return summary["damping"]["forced"] if "damping" in summary else summary["damping_ratio"]


def is_bump(summary: Entries) -> bool:
    """Whether the swing is over within a cycle."""
    return damping_ratio(summary)["median"] > BUMP_ABOVE


def is_borderline(summary: Entries) -> bool:
    """Whether the damping ratio's interval allows both a bump and an oscillation."""
    return damping_ratio(summary)["low"] < BUMP_ABOVE < damping_ratio(summary)["high"]


def kept_a_cycle(ratio: float) -> float:
    """The share of its height that a swing keeps, at a damping ratio below 1."""
    return math.exp(-2 * math.pi * ratio / math.sqrt(1 - ratio**2))


def noun(summary: Entries) -> str:
    """What was added, with its article."""
    return "an oscillation" if oscillation(summary) == "yes" and not is_bump(summary) else "a swing"


def direction(kick: Interval) -> str:
    """Which way a swing starts. Its sign may be open, since half a period later the other sign looks much the same."""
    if not excludes_zero(kick):
        return "in a direction that the data leave open"
    return "upwards" if kick["median"] > 0 else "downwards"


def size(kick: Interval) -> Interval:
    """For a sentence that has the `direction` in words."""
    return upright(kick) if excludes_zero(kick) else kick


def shapes(summary: Entries) -> list[tuple[str, float]]:
    """Each shape with a probability of 5% or more, in words, the most probable first."""
    words = {
        "drop": "a shift in equilibrium alone",
        "swing": f"a swing with a shift of under {summary.get('smallest_p', 0):.3g} points",
        "both": "a shift with a swing",
    }
    likely = [(words[name], x) for name, x in summary.get("shapes", {}).items() if x >= _WORTH_TELLING]
    return sorted(likely, key=lambda shape: -shape[1])


def rival_shapes(summary: Entries) -> list[tuple[str, float]]:
    """The `shapes`, where there are several and the probability of a swing does not already give theirs."""
    found = [] if "or_pushes_at" in summary else shapes(summary)
    return found if len(found) > 1 and summary["shapes"]["swing"] >= _WORTH_TELLING else []


def shifted(found: Entries) -> str:
    """What a forcing did to the equilibrium, to follow `it`."""
    if shift_is_open(found):
        return f"had no established effect on the equilibrium (a drop of {in_brackets(found['p'], 'points')})"
    return changed(found["p"])


def about_kick(found: Entries, summary: Entries, subject: str, per_level: str = "") -> list[str]:
    """One sentence on whether a forcing added a swing. The `subject` begins with a word of ours, in lower case."""
    if (verdict := verdict_of(found, summary)) is None:
        return []
    kick, opening = found["kick"], subject[0].upper() + subject[1:]
    if verdict == "no":
        return [f"{opening} added no oscillation larger than {summary['smallest_p']:.3g} points{per_level}."]
    if verdict == "yes":
        return [
            f"{opening} added {noun(summary)} that starts {direction(kick)}, with a kick (its height without damping) "
            f"of {with_interval(size(kick), 'points')}{per_level}."
        ]
    if "or_pushes_at" in summary:
        return [f"The data cannot tell an oscillation from {or_pushes(summary)}. These estimates suppose the former."]
    chance = f"the probability is {percent(found['prob_oscillation'])}, and " if "prob_oscillation" in found else ""
    return [
        f"The data cannot tell whether {subject} added an oscillation: {chance}"
        f"its height (the kick) is {with_interval(kick, 'points')}{per_level}."
    ]


def or_pushes(summary: Entries) -> str:
    """What explains the ratings about as well as a swing does."""
    times = listed([number(x, summary["span"] / 2) for x in summary["or_pushes_at"]])
    return f"separate pushes at about {times} {summary['time_unit']}".rstrip()


def about_rhythm(summary: Entries) -> list[str]:
    """The period and the damping. Without an added swing they describe only people's own, or the prior."""
    if oscillation(summary) != "yes":
        return []
    ratio, period = damping_ratio(summary), with_interval(summary["period"], summary["time_unit"])
    if is_bump(summary):
        return [
            f"The swing is {'probably ' * is_borderline(summary)}a single passing bump, and not a lasting oscillation: "
            f"its damping ratio is {with_interval(ratio)}. Without damping, its period would be {period}."
        ]
    return [
        f"The oscillation has a period of {period} and a damping ratio of {with_interval(ratio)}, so each cycle is "
        f"about {kept_a_cycle(ratio['median']):.0%} as high as the one before."
        + " The data also allow a single passing bump."
        * is_borderline(summary)
    ]


def about_shapes(summary: Entries) -> list[str]:
    """The rival shapes, with their probabilities."""
    told = [f"{words} (probability {percent(x)})" for words, x in rival_shapes(summary)]
    return [f"The forcing was {', or '.join(told)}."] if told else []
