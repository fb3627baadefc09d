"""The answer, as numbers and in plain words."""

import html
import math
from collections.abc import Mapping
from typing import Any


class Summary(dict[str, Any]):
    """One measure's entry of `summary.json`. It prints as the answer in a few plain sentences."""

    def sentences(self) -> list[str]:
        """The answer without its warnings, the verdict first."""
        if self["verdict"] == "not converged":
            return [f"{self['measure']}: not converged, so there is no answer yet."]
        if self["bayes_factor"] is None:
            return [f"{self['measure']}: fitted without forcing, for comparison. This model gives no verdict."]
        if self["verdict"] == "forcing":
            what = self._rivals() or [_when(self, self), self._how_strong()]
            return [self._verdict(), self._who(), *what, *self._differences()]
        share = self["prevalence"]
        if self["verdict"] == "no forcing":
            rest = f"At most {share['high']:.0%} of people are forced (the top of the 95% interval)."
        else:
            rest = f"If there is any, the share forced could be from {share['low']:.0%} to {share['high']:.0%}."
        return [self._verdict(), f"{rest} {self._singled_out()}", *self._differences()]

    def __str__(self) -> str:
        return "\n".join([*self.sentences(), *(f"Caution: {warning['text']}" for warning in self["warnings"])])

    def _repr_html_(self) -> str:
        return "".join(f"<p>{html.escape(line)}</p>" for line in str(self).splitlines())

    def _verdict(self) -> str:
        factor = self["bayes_factor"]
        if self["bayes_factor_is_lower_bound"] or factor >= 2e6:
            said = f"above {_rounded_down(factor)}"
        else:
            value, error = float(f"{factor:.2g}"), float(f"{self['bayes_factor_mcse']:.1g}")
            said = f"{number(value, value)} ± {number(error, error, 1)}"
        opening = {
            "forcing": "there was forcing",
            "no forcing": "the evidence favours no forcing",
            "inconclusive": "inconclusive. The data neither show forcing nor rule it out",
        }[self["verdict"]]
        return f"{self['measure']}: {opening} (Bayes factor {said}; above 10 means forcing, below 1/3 none)."

    def _who(self) -> str:
        count, share = self["people_forced"], self["prevalence"]
        return (
            f"About {count['median']:.0f} of the {self['people']} people were forced (95% interval {count['low']:.0f} "
            f"to {count['high']:.0f}), which puts the prevalence at {share['median']:.0%} ({share['low']:.0%} to "
            f"{share['high']:.0%}). {self._singled_out()}"
        )

    def _singled_out(self) -> str:
        count = self["people_probably_forced"]
        who = {0: "No one has", 1: "One person has"}.get(count, f"{count} people have")
        return f"{who} a probability of forcing above 90%."

    def rivals(self) -> list[dict[str, Any]]:
        """The readings of a forcing, where there are several. Conditions are told apart by themselves."""
        found = self.get("readings", [])
        return found if len(found) > 1 and self["verdict"] == "forcing" and "conditions" not in self else []

    def _rivals(self) -> list[str]:
        told = [
            f"With probability {percent(each['probability'])}, it {_changed(each['p'])}. {_when(each, self)}"
            for each in self.rivals()
        ]
        return [f"The data leave {len(told)} readings of what happened.", *told] if told else []

    def _how_strong(self) -> str:
        return (
            f"It {_changed(self['p'])}. "
            f"The probability that forcing lowers the equilibrium is {percent(self['prob_lowers'])}."
        )

    def _differences(self) -> list[str]:
        return [
            f"The prevalence in condition {pair['first']} less that in {pair['second']} is "
            f"{100 * gap['median']:.0f} percentage points ({100 * gap['low']:.0f} to {100 * gap['high']:.0f})."
            for pair in self.get("differences", [])[:6]
            for gap in [pair["prevalence"]]
        ]


def number(value: float, uncertainty: float, digits: int = 2) -> str:
    """`value`, to as many decimals as show `digits` digits of its uncertainty."""
    decimals = digits - 1 - math.floor(math.log10(uncertainty)) if uncertainty > 0 else 2
    return f"{value:z,.{max(decimals, 0)}f}"


def percent(probability: float) -> str:
    """A probability from draws, which never shows certainty."""
    return "above 99%" if probability > 0.99 else "below 1%" if probability < 0.01 else f"{probability:.0%}"


def _with_interval(found: Mapping[str, float], unit: str, unitless: str = "") -> str:
    width = found["high"] - found["low"]
    median, low, high = (number(found[key], min(width, abs(found["median"]))) for key in ("median", "low", "high"))
    return f"{median} {unit} ({low} to {high})" if unit else f"{unitless}{median} ({low} to {high})"


def _rounded_down(bound: float) -> str:
    if bound >= 1e6:
        return "a million"
    step = 10.0 ** (math.floor(math.log10(bound)) - 1)
    return number(math.floor(bound / step) * step, bound)


def _changed(p: Mapping[str, float]) -> str:
    rises = p["median"] < 0
    size = {"median": -p["median"], "low": -p["high"], "high": -p["low"]} if rises else p
    return f"{'raised' if rises else 'lowered'} the equilibrium by about {_with_interval(size, 'points')}"


def _when(reading: Mapping[str, Any], summary: Summary) -> str:
    unit, m, n = summary["time_unit"], reading["m"], reading["n"]
    start = f"It began at about {_with_interval(m, unit, 'time ')}"
    if "m" in summary["known"]:
        start = f"Its onset was given as {m['median']:.6g} {unit}".rstrip()
    if "n" in summary["known"]:
        end = "It was stated not to end" if n["median"] is None else f"Its end was given as {n['median']:.6g} {unit}"
    elif reading["prob_still_on"] > 0.5:
        end = f"It was probably still on at the last report (probability {percent(reading['prob_still_on'])})"
    else:
        end = (
            f"It ended at about {_with_interval(n, unit, 'time ')}; the probability that it was still on at the "
            f"last report is {percent(reading['prob_still_on'])}"
        )
    return f"{start}. {end.rstrip()}."
