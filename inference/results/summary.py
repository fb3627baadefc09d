"""The answer, as numbers and in plain words."""

import html
from collections.abc import Mapping
from typing import Any

from inference.results import comparisons
from inference.results.limit import Limit
from inference.results.wording import bayes_factor, changed, moment, number, percent, rounded_up, share

# Earlier releases gave these cautions under any verdict, and their saved results still hold them.
_ABOUT_TIMING = ("The data say little about the", "An end (n) after the last report", "both sides of the onset")


class Summary(dict[str, Any]):
    """One measure's entry of `summary.json`. It prints as the answer in a few plain sentences.

    Attributes:
        limit: How large a push the draws rule out, where forcing was looked for and not established.
    """

    limit: Limit | None = None

    def sentences(self) -> list[str]:
        """The answer without its warnings, the verdict first."""
        if self["verdict"] == "not converged":
            return [f"{self['measure']}: not converged, so there is no answer yet."]
        if self["bayes_factor"] is None:
            return [f"{self['measure']}: fitted without forcing, for comparison. This model gives no verdict."]
        return [
            self._verdict(),
            *([self._who(), *self._what()] if self["verdict"] == "forcing" else self._ruled_out()),
            *self._given_schedule(),
            *comparisons.about_conditions(self),
            *comparisons.about_covariates(self),
        ]

    def cautions(self) -> list[dict[str, str]]:
        """The `warnings` that bear on this verdict."""
        idle = () if self["verdict"] == "forcing" else _ABOUT_TIMING
        moot = ("priors", "fit") if self["verdict"] == "not converged" else ("other parameters",)
        return [x for x in self["warnings"] if x["about"] not in moot and not any(words in x["text"] for words in idle)]

    def rivals(self) -> list[dict[str, Any]]:
        """The readings of a forcing, where there are several. Conditions and kinds are told apart by themselves."""
        found = [] if "conditions" in self or self.kinds else self.get("readings", [])
        return found if len(found) > 1 and self["verdict"] == "forcing" else []

    @property
    def kinds(self) -> dict[str, Any]:
        """The `p` of each named kind of a schedule."""
        return self.get("schedule", {}).get("kinds", {})

    @property
    def counted(self) -> str:
        """What `people` counts. One person in three conditions is three series."""
        return "series" if self.get("same_people") else "people"

    @property
    def per_level(self) -> str:
        """What follows the size of `p`, where a schedule sets its meaning."""
        return comparisons.per_level(self)

    def __str__(self) -> str:
        return "\n".join([*self.sentences(), *(f"Caution: {warning['text']}" for warning in self.cautions())])

    def _repr_html_(self) -> str:
        verdict, *rest = map(html.escape, str(self).splitlines())
        return f"<p><b>{verdict}</b></p>" + "".join(f"<p>{line}</p>" for line in rest)

    def _verdict(self) -> str:
        column = self.get("schedule", {}).get("column")
        opening = {
            "forcing": ("there was forcing", f"there was forcing, in response to {column}"),
            "no forcing": ("the evidence favours no forcing", f"the evidence favours no forcing by {column}"),
            "inconclusive": (
                "inconclusive. The data neither show forcing nor rule it out",
                f"inconclusive. The data neither show a response to {column} nor rule it out",
            ),
        }[self["verdict"]][column is not None]
        factor = f"Bayes factor {bayes_factor(self)}; above 10 means forcing, below 1/3 none"
        return f"{self['measure']}: {opening} ({factor})."

    def _who(self) -> str:
        count, named = self["people_forced"], self["people_probably_forced"]
        few = {0: "No one has", 1: "One person has"} if self.counted == "people" else {0: "None has", 1: "One has"}
        sure = f"{few.get(named, f'{named} {self.counted} have')} a probability of forcing above 90%."
        if comparisons.unproven(self):
            return sure
        return (
            f"About {count['median']:.0f} of the {self['people']} {self.counted} were forced (95% interval "
            f"{count['low']:.0f} to {count['high']:.0f}), which puts the prevalence at {share(self['prevalence'])}. "
            + sure
        )

    def _what(self) -> list[str]:
        if self.kinds:
            return comparisons.about_kinds(self)
        if comparisons.judges_conditions(self):
            return self._when(self) if "m" in self["known"] else []
        if rivals := self.rivals():
            told = [
                " ".join([f"With probability {percent(x['probability'])}, it {changed(x['p'])}.", *self._when(x)])
                for x in rivals
            ]
            return [f"The data leave {len(told)} readings of what happened.", *told]
        side, chance = (
            ("lowers", self["prob_lowers"]) if self["p"]["median"] >= 0 else ("raises", 1 - self["prob_lowers"])
        )
        return [
            *self._when(self),
            f"It {changed(self['p'])}{self.per_level}. "
            f"The probability that forcing {side} the equilibrium is {percent(chance)}.",
        ]

    def _when(self, reading: Mapping[str, Any]) -> list[str]:
        if "schedule" in self:
            return []
        unit, m, n = self["time_unit"], reading["m"], reading["n"]
        if "m" in self["known"]:
            start = f"Its onset was given as {m['median']:.6g} {unit}".rstrip()
        else:
            start = f"It began at about {moment(m, unit)}"
        if "n" in self["known"]:
            end = (
                "It was stated not to end" if n["median"] is None else f"Its end was given as {n['median']:.6g} {unit}"
            )
        elif reading["prob_still_on"] > 0.5:
            end = f"It was probably still on at the last report (probability {percent(reading['prob_still_on'])})"
        elif reading["prob_still_on"] < 0.025:
            end = f"It ended at about {moment(n, unit)}"
        else:
            median, low = (number(n[key], 2 * (n["median"] - n["low"])) for key in ("median", "low"))
            end = (
                f"It probably ended at about {f'{median} {unit}' if unit else f'time {median}'} (not before {low}); "
                f"the probability that it was still on at the last report is {percent(reading['prob_still_on'])}"
            )
        return [f"{start}. {end.rstrip()}."]

    def _ruled_out(self) -> list[str]:
        if self.limit is None:
            return []
        points = rounded_up(self.limit.points)
        everyone, half = number(points, points), number(2 * points, points)
        told = (
            f"The data rule out, with a probability of 95%, a push that moves everyone by {everyone} points or more"
            f"{'' if self.kinds else self.per_level}, or half of the people by {half}. A smaller one remains possible."
        )
        return [
            told + " That limit comes mostly from the priors: these data narrow it little." * self.limit.mostly_prior
        ]

    def _given_schedule(self) -> list[str]:
        if "schedule" not in self:
            return []
        return [f"The times of the forcing were given by the column {self['schedule']['column']}, not estimated."]
