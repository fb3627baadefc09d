"""What a summary says of its conditions, its kinds of forcing and its covariates."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from inference.results import contrasts, swing, timing
from inference.results.contrasts import MOST_PAIRS
from inference.results.wording import (
    Interval,
    bayes_factor,
    excludes_zero,
    listed,
    moment,
    scaled,
    share,
    upright,
    with_interval,
)

Entries = Mapping[str, Any]


class Effect(NamedTuple):
    """Of one unit of a covariate or, where it has a `level`, of that level against the `reference`."""

    covariate: str
    level: str | None
    reference: str | None
    p: Interval
    chance: Interval

    @property
    def label(self) -> str:
        """For a table or an axis."""
        if self.level is None:
            return f"{self.covariate}, per unit"
        return f"{self.covariate}: {self.level} against {self.reference}"


def effects(summary: Entries) -> list[Effect]:
    """Every effect of every covariate."""
    return [
        Effect(name, level, found.get("reference"), each["p"], each["chance"])
        for name, found in summary.get("covariates", {}).items()
        for level, each in found.get("levels", {None: found}).items()
    ]


def verdict_in(summary: Entries, condition: str | None) -> str:
    """A condition's own verdict; the study's where it has none, as in older results, or nothing converged."""
    if condition is None or summary["verdict"] == "not converged":
        return summary["verdict"]
    return summary["conditions"].get(condition, {}).get("verdict") or summary["verdict"]


def verdict_on_any_push(summary: Entries, condition: str | None) -> str:
    """The same, but `forcing` too where the condition felt only another push than the strongest."""
    verdicts = [verdict_in({**summary, **x}, condition) for x in summary.get("pushes", [])]
    return "forcing" if "forcing" in verdicts else verdict_in(summary, condition)


def is_apart(summary: Entries) -> bool:
    """Whether each of its conditions was fitted by itself."""
    return summary.get("shared_background") is False


def judges_conditions(summary: Entries) -> bool:
    """Whether each condition has evidence of its own."""
    return any(found.get("bayes_factor") is not None for found in summary.get("conditions", {}).values())


def unproven(summary: Entries, among: Iterable[str] | None = None) -> list[str]:
    """The conditions whose verdict is not `forcing`. The posterior supposes one in them too, perhaps a slight one."""
    return [name for name in among or summary.get("conditions", {}) if verdict_in(summary, name) != "forcing"]


def compares_kicks(summary: Entries, pair: Entries) -> bool:
    """Whether both conditions of one of the `differences` were forced, and either of them swings."""
    both = pair["first"], pair["second"]
    return not unproven(summary, both) and any(summary["conditions"][x].get("oscillation") == "yes" for x in both)


def rises(summary: Entries) -> bool:
    """Whether every forcing that was found is a rise, so that it is plainer to speak of one."""
    forced = [x for name, x in summary.get("conditions", {}).items() if verdict_in(summary, name) == "forcing"]
    kinds = summary.get("schedule", {}).get("kinds", {}).values()
    return all(p["median"] < 0 for p in (*(x["p"] for x in forced or [summary]), *kinds))


def per_level(summary: Entries) -> str:
    """What follows the size of `p`, where a schedule sets its meaning."""
    if "schedule" not in summary:
        return ""
    return " on average over the kinds" if summary["schedule"]["kinds"] else " for a level of 1"


def about_conditions(summary: Entries) -> list[str]:
    """Each condition's verdict, how they differ, and whether they hold the same people."""
    conditions = summary.get("conditions", {})
    told = [_condition(summary, name) for name in conditions] if judges_conditions(summary) else []
    if told and not swing.of_kinds(summary) and len(unproven(summary)) < len(conditions):
        told += swing.about_rhythm(summary)
    told += contrasts.about_differences(summary)
    if summary["verdict"] == "forcing":
        told += _between_forced(summary)
    told += _mere_lead(summary)
    if "same_people" in summary:
        told.append(
            "One identifier in several conditions was read as one person, so the differences are paired."
            if summary["same_people"]
            else "Identifiers repeat across conditions, but were read as different people."
        )
    return told


def about_apart(summary: Entries) -> list[str]:
    """What follows the answers of conditions that were fitted by themselves."""
    told = "Each condition was fitted by itself, with its own items, trend and noise."
    if summary.get("same_people"):
        told += " The same people are in several, which only the t test makes use of."
    return [*_between_forced(summary), *_mere_lead(summary), told]


def about_kinds(summary: Entries) -> list[str]:
    """What each named kind of a schedule did, and how the kinds differ."""
    schedule = summary.get("schedule", {})
    told = [
        " ".join(
            [f"Compared with {schedule['baseline']}, {kind} {swing.shifted(x)}.", *swing.about_kick(x, summary, "it")]
        )
        for kind, x in swing.of_kinds(summary).items()
    ]
    gaps = [f"{_gap(x['first'], x['second'], 'under', x['p'])}." for x in schedule.get("differences", [])]
    return told + swing.about_rhythm(summary) + _pairs(gaps)


def about_covariates(summary: Entries) -> list[str]:
    """A sentence for each effect, and who had no value."""
    if not (covariates := summary.get("covariates")):
        return []
    if summary["verdict"] != "forcing":
        return [f"Without a forcing, nothing can be said of how it depends on {listed(list(covariates))}."]
    missing = [
        f"{count} {'person has' if count == 1 else 'people have'} no value of {name}, and stayed in the analysis."
        for name, found in covariates.items()
        if (count := found["missing"])
    ]
    return [_effect(effect, rises(summary)) for effect in effects(summary)] + missing


def _condition(summary: Entries, name: str) -> str:
    found, verdict = summary["conditions"][name], verdict_in(summary, name)
    told = f"Condition {name}: {verdict} (Bayes factor {bayes_factor(found)})."
    if verdict != "forcing":
        return told
    told += f" In {share(found['prevalence'])} of people it {swing.shifted(found)}{per_level(summary)}"
    if "m" not in summary["known"]:
        told += f", {'on average ' * timing.may_differ(summary)}from about {moment(found['m'], summary['time_unit'])}"
    if "n" not in summary["known"] and found["n"]["high"] <= summary["last_report"]:
        told += f" to about {moment(found['n'], summary['time_unit'])}"
    # Opposite kicks of two kinds would cancel in a condition's.
    kick = [] if swing.of_kinds(summary) else swing.about_kick(found, summary, "it", per_level(summary))
    return " ".join([f"{told}.", *kick])


def _mere_lead(summary: Entries) -> list[str]:
    is_lead = summary["verdict"] != "forcing" and len(unproven(summary)) < len(summary.get("conditions", ()))
    return ["The study as a whole did not establish forcing, so take that in a single condition as a lead."] * is_lead


def both_forced(summary: Entries) -> list[Entries]:
    """The `differences` that are between two established forcings. A condition without one has no drop to speak of."""
    return [x for x in summary.get("differences", []) if not unproven(summary, (x["first"], x["second"]))]


def _between_forced(summary: Entries) -> list[str]:
    return _pairs([_difference(summary, pair) for pair in both_forced(summary)])


def _difference(summary: Entries, pair: Entries) -> str:
    first, second = pair["first"], pair["second"]
    prevalence = with_interval(scaled(pair["prevalence"], 100), "percentage points")
    told = f"The prevalence in {first} less that in {second} is {prevalence}. {_gap(first, second, 'in', pair['p'])}."
    if compares_kicks(summary, pair):
        told += f" The kick in {first} less that in {second} is {with_interval(pair['kick'], 'points')}."
    return told


def _gap(first: str, second: str, preposition: str, drop: Interval) -> str:
    size = with_interval(drop, "points")
    return f"A forced person's drop {preposition} {first} less that {preposition} {second} is {size}"


def _pairs(sentences: list[str]) -> list[str]:
    more = len(sentences) - MOST_PAIRS
    return sentences[:MOST_PAIRS] + [f"The report's table has {more} more pairs."] * (more > 0)


def _effect(effect: Effect, rise: bool) -> str:
    size, chance = scaled(effect.p, -1 if rise else 1), scaled(effect.chance, 100)
    who = f"Each unit more of {effect.covariate}"
    if effect.level is not None:
        who = f"Compared with {effect.reference}, {effect.covariate} {effect.level}"
    clear = {
        (False, False): "Both intervals include 0.",
        (True, False): "Only the first interval excludes 0.",
        (False, True): "Only the second interval excludes 0.",
        (True, True): "Both intervals exclude 0.",
    }[excludes_zero(size), excludes_zero(chance)]
    return (
        f"{who} goes with a {'rise' if rise else 'drop'} that is {'smaller' if size['median'] < 0 else 'larger'} by "
        f"{with_interval(upright(size), 'points')}, and a chance of being forced that is "
        f"{'lower' if chance['median'] < 0 else 'higher'} by {with_interval(upright(chance), 'percentage points')}. "
        + clear
    )
