"""The answer, as numbers and in plain words."""

import html
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any

from inference.results import comparisons, contrasts, groups, swing, timing, together
from inference.results.limit import Limit
from inference.results.wording import bayes_factor, changed, listed, number, percent, rounded_up, share, with_interval

# Earlier releases gave these cautions under any verdict, and their saved results still hold them.
_ABOUT_TIMING = ("The data say little about the", "An end (n) after the last report", "both sides of the onset")
# They also gave this one from verdicts under other priors that were unsound.
_ABOUT_OTHER_PRIORS = "The verdict depends on the priors"


class Summary(dict[str, Any]):
    """One measure's entry of `summary.json`. It prints as the answer in a few plain sentences.

    Attributes:
        limit: How large a push the draws rule out, where forcing was looked for and not established.
        arms: The summary of each condition, where they were fitted by themselves.
    """

    limit: Limit | None = None
    arms: Mapping[str, "Summary"] = MappingProxyType({})

    @classmethod
    def of(cls, entries: Mapping[str, Any], limit: Limit | None) -> "Summary":
        """With this `limit`."""
        found = cls(entries)
        found.limit = limit
        return found

    def sentences(self) -> list[str]:
        """The answer without its warnings, the verdict first."""
        if self["verdict"] == "not converged":
            return [f"{self['measure']}: not converged, so there is no answer yet."]
        if self.is_unforced:
            return [f"{self['measure']}: fitted without forcing, for comparison. This model gives no verdict."]
        if self.arms:
            each = [paragraph for name, x in self.arms.items() for paragraph in x._as_condition(name)]
            return [self._verdict(), *contrasts.about_differences(self), *each, *comparisons.about_apart(self)]
        return [self._verdict(), *self._findings(), *self._beside()]

    def several(self) -> list["Summary"]:
        """Where there are several pushes, this summary with each in the place of the strongest. Else empty."""
        pushes = self.get("pushes", [])
        return [Summary(self | x) for x in pushes] if len(pushes) > 1 and not comparisons.is_apart(self) else []

    def opposed(self, number: int) -> list[int]:
        """For the push with this number, the earlier ones that are still on and have the other sign."""
        earlier = enumerate(self.get("pushes", [])[: max(number - 1, 0)], 1)
        m, p = self["m"]["median"], self["p"]["median"]
        return [other for other, x in earlier if x["p"]["median"] * p < 0 and x["n"]["median"] > m]

    @property
    def awaited(self) -> list[str]:
        """The conditions that did not converge, where the study's verdict hangs on them."""
        unsettled = [name for name, x in self.arms.items() if x["verdict"] == "not converged"]
        return [] if self["verdict"] == "forcing" else unsettled

    @property
    def is_unforced(self) -> bool:
        """Whether no forcing was looked for."""
        return self["bayes_factor"] is None and not self.get("stir_alone")

    @property
    def is_one_report(self) -> bool:
        """Whether the push that it describes shows in a single report."""
        return self.get("one_report", any(x["strongest"] and x["one_report"] for x in self.get("pushes", [])))

    def cautions(self) -> list[dict[str, str]]:
        """The `warnings` that bear on this verdict."""
        idle = [] if self["verdict"] == "forcing" else [*_ABOUT_TIMING]
        idle += [_ABOUT_OTHER_PRIORS] * (not any(x.other_priors for x in (self, *self.arms.values())))
        moot = ("priors", "fit") if self["verdict"] == "not converged" else ("other parameters",)
        return [x for x in self["warnings"] if x["about"] not in moot and not any(words in x["text"] for words in idle)]

    def rivals(self) -> list[dict[str, Any]]:
        """The readings of a forcing, where there are several. Conditions and kinds are told apart by themselves."""
        found = [] if "conditions" in self or self.kinds else self.get("readings", [])
        return found if len(found) > 1 and self["verdict"] == "forcing" else []

    @property
    def other_priors(self) -> list[dict[str, Any]]:
        """The verdicts under other priors."""
        # Earlier releases gave no ranges, and halved a spread where they said that they halved p.
        return [x for x in self["other_priors"] if "priors" in x]

    @property
    def misfit(self) -> str:
        """Where a check that the answer rests on has failed, such as `in one respect: they swing more`."""
        if self["verdict"] == "not converged" or not (phrases := self.get("misfit")):
            return ""
        return f"in {'one respect' if len(phrases) == 1 else f'{len(phrases)} respects'}: {'; '.join(phrases)}"

    @property
    def in_doubt(self) -> str:
        """What a `misfit` makes unreliable."""
        return "the shape, size and timing of the forcing" if self["verdict"] == "forcing" else "this verdict"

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

    def time_of(self, both_ways: Mapping[str, Any]) -> str:
        """Without an interval: the model takes such jumps as sudden, and so dates gradual ones by their middle."""
        time = number(both_ways["m"]["median"], self["span"] / 2)
        return f"{time} {self['time_unit']}" if self["time_unit"] else f"time {time}"

    def __str__(self) -> str:
        return "\n".join([*self.sentences(), *(f"Caution: {warning['text']}" for warning in self.cautions())])

    def _repr_html_(self) -> str:
        verdict, *rest = map(html.escape, str(self).splitlines())
        return f"<p><b>{verdict}</b></p>" + "".join(f"<p>{line}</p>" for line in rest)

    def _findings(self) -> list[str]:
        """Of the forcing."""
        if several := self.several():
            told = [x._push(number) for number, x in enumerate(several, 1)]
            rhythm = next((swing.about_rhythm(x) for x in several if swing.swings(x)), []) * ("conditions" not in self)
            return [*told, *rhythm, *self._both_ways()]
        forcing = [*contrasts.about_effect(self), self._who(), *self._what()] if self["verdict"] == "forcing" else []
        return [
            *forcing,
            *self._one_report() * bool(forcing),
            *self._both_ways(),
            *contrasts.about_effect(self) * self.get("stir_alone", False),
            *self._ruled_out(),
            *self._given_schedule(),
            *comparisons.about_conditions(self),
            *comparisons.about_covariates(self),
        ]

    def _beside(self) -> list[str]:
        """Of the raw means and the groups. Each of several pushes has told of its own groups."""
        pushed = [] if self.several() else groups.about_groups(self)
        return [*contrasts.about_raw_means(self), *pushed, *together.about_together(self)]

    def _as_condition(self, name: str) -> list[str]:
        """Its whole answer, in a paragraph or two."""
        if self["verdict"] == "not converged":
            return [f"Condition {name}: not converged, so it has no answer yet. The others do not depend on it."]
        if self.is_unforced:
            return [f"Condition {name}: nothing was scheduled in it, so no one was taken to be forced."]
        beside = " ".join(self._beside())
        told = " ".join([self._verdict(f"Condition {name}"), *self._findings()])
        return [told, f"In {name}, {beside[0].lower()}{beside[1:]}"] if beside else [told]

    def _verdict(self, part: str = "") -> str:
        """Of the measure, or of a `part` of the study."""
        subject = part or self["measure"]
        if self.awaited:
            return f"{subject}: no answer yet for the whole study, since {listed(self.awaited)} did not converge."
        if self.get("stir_alone"):
            return (
                f"{subject}: many people jumped at one time{', both up and down' * bool(self['both_ways'])}. The model "
                "cannot tell a forcing in one direction from such jumps, and was fitted without one."
            )
        column = self.get("schedule", {}).get("column")
        opening = {
            "forcing": ("there was forcing", f"there was forcing, in response to {column}"),
            "no forcing": ("the evidence favours no forcing", f"the evidence favours no forcing by {column}"),
            "inconclusive": (
                "inconclusive. The data neither show forcing nor rule it out",
                f"inconclusive. The data neither show a response to {column} nor rule it out",
            ),
        }[self["verdict"]][column is not None]
        if self.arms and self["verdict"] == "forcing":
            forced = [name for name, x in self.arms.items() if x["verdict"] == "forcing"]
            opening += f", in {listed(forced) if forced else 'at least one condition'}"
        factor = f"Bayes factor {bayes_factor(self)}" + "; above 10 means forcing, below 1/3 none" * (not part)
        told = f"{subject}: {opening} ({factor})"
        if several := self.several():
            told = f"{subject}: there was forcing, in {len(several)} pushes (each has a Bayes factor above 10, "
            told += "given the rest)"
        elif self.get("both_ways") and self["verdict"] != "forcing":
            told = f"{subject}: people jumped both ways at one time. A forcing in one direction was not "
            told += f"established ({factor})"
        if self.misfit:
            told += f", but {self.in_doubt} should not be relied on, because the model does not fit the ratings "
            told += self.misfit
        return f"{told}."

    def _push(self, number: int) -> str:
        """One of several, briefly: of its shape, only what was found."""
        told = [f"Push {number} (Bayes factor {bayes_factor(self)})."]
        if comparisons.judges_conditions(self):
            told += comparisons.about_conditions(self)
        elif self.rivals():
            told += [self._who(), *self._what()]
        else:
            told += [f"In {share(self['prevalence'])} of people it {swing.shifted(self)}."]
            told += timing.about_times(self, self) + timing.about_spread(self) * (self["timing"] == "own times")
            told += swing.about_kick(self, self, "it") * swing.swings(self) + contrasts.about_effect(self)
        told += groups.about_groups(self)
        for other in self.opposed(number):
            told.append(f"It goes against push {other} while that is on, so it may be just its fading or its end.")
        if self.get("may_be_an_end"):
            told.append("The data cannot tell it from the end of an earlier push in the opposite direction.")
        return " ".join([*told, *comparisons.about_covariates(self), *self._one_report()])

    def _one_report(self) -> list[str]:
        return ["It shows in one report only, so an unusual item there could have done the same."] * self.is_one_report

    def _both_ways(self) -> list[str]:
        told = []
        for x in self.get("both_ways", []):
            up, down = ("{median:.0f} ({low:.0f} to {high:.0f})".format(**x[way]) for way in ("up", "down"))
            where = f" in {x['condition']}" if "condition" in x else ""
            told.append(
                f"Around {self.time_of(x)}, {up} of the {x['people']} people{where} jumped up and "
                f"{down} jumped down, by about {with_interval(x['size'], 'points')}."
            )
        advice = "If you know who should go which way, say so with a condition."
        return told + [advice] * bool(told)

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
            return timing.about_times(self, self) if "m" in self["known"] else timing.about_spread(self)
        kick = swing.about_kick(self, self, "the forcing", self.per_level)
        rest = [*swing.about_rhythm(self), *swing.about_shapes(self)]
        if rivals := self.rivals():
            return [
                f"The data leave {len(rivals)} readings of what happened.",
                *map(self._reading, rivals),
                *timing.about_spread(self),
                *([] if swing.all_swing(rivals, self) else kick),
                *rest,
            ]
        return [*timing.about_times(self, self), *timing.about_spread(self), self._shift(), *kick, *rest]

    def _reading(self, reading: Mapping[str, Any]) -> str:
        told = [f"With probability {percent(reading['probability'])}, it {swing.shifted(reading)}."]
        if swing.verdict_of(reading, self) == "yes":
            told += swing.about_kick(reading, self, "it", self.per_level)
        return " ".join([*told, *timing.about_times(reading, self)])

    def _shift(self) -> str:
        if swing.shift_is_open(self):
            drop = with_interval(self["p"], "points")
            return f"No lasting shift in the equilibrium is established: the drop is {drop}{self.per_level}."
        side, chance = (
            ("lowers", self["prob_lowers"]) if self["p"]["median"] >= 0 else ("raises", 1 - self["prob_lowers"])
        )
        return (
            f"{'The forcing' if 'timing' in self else 'It'} {changed(self['p'])}{self.per_level}. "
            f"The probability that forcing {side} the equilibrium is {percent(chance)}."
        )

    def _ruled_out(self) -> list[str]:
        if self.limit is None or self.get("both_ways"):
            return []
        points = rounded_up(self.limit.points)
        everyone, half = number(points, points), number(2 * points, points)
        told = (
            f"The data rule out, with a probability of 95%, a push that moves everyone by {everyone} points or more"
            f"{'' if self.kinds else self.per_level}, or half of the people by {half}. A smaller one remains possible."
        )
        if "kick" in self:
            told += " The limit is for a shift in equilibrium, not for an oscillation."
            told += " A swing that is no higher than the noise of the ratings can be missed."
        return [
            told + " That limit comes mostly from the priors: these data narrow it little." * self.limit.mostly_prior
        ]

    def _given_schedule(self) -> list[str]:
        if "schedule" not in self:
            return []
        return [f"The times of the forcing were given by the column {self['schedule']['column']}, not estimated."]
