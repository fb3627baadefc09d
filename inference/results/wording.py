"""Numbers as the answer's sentences give them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Interval = Mapping[str, float]
ENDS = ("median", "low", "high")


def number(value: float, uncertainty: float, digits: int = 2) -> str:
    """`value`, to as many decimals as show `digits` digits of its uncertainty."""
    decimals = digits - 1 - math.floor(math.log10(uncertainty)) if uncertainty > 0 else 2
    return f"{value:z,.{max(decimals, 0)}f}"


def numbers(found: Interval) -> list[str]:
    """The median and the ends of the interval, all to the precision that it warrants."""
    width = found["high"] - found["low"]
    return [number(found[key], min(width, max(abs(found["median"]), width / 4))) for key in ENDS]


def percent(probability: float) -> str:
    """A probability from draws, which never shows certainty."""
    return "above 99%" if probability > 0.99 else "below 1%" if probability < 0.01 else f"{probability:.0%}"


def p_value(p: float) -> str:
    """Such as `= .03` or `< .001`."""
    return "< .001" if p < 0.001 else f"= {p:.{3 if p < 0.1 else 2}f}".replace("0.", ".", 1)


def with_interval(found: Interval, unit: str = "") -> str:
    """Such as `2.1 points (1.4 to 2.9)`."""
    median, low, high = numbers(found)
    return f"{median} {unit} ({low} to {high})" if unit else f"{median} ({low} to {high})"


def in_brackets(found: Interval, unit: str = "") -> str:
    """Such as `2.1 points, 1.4 to 2.9`, for a place that is in brackets already."""
    median, low, high = numbers(found)
    return f"{f'{median} {unit}'.rstrip()}, {low} to {high}"


def share(found: Interval) -> str:
    """Such as `62% (40% to 81%)`."""
    return "{median:.0%} ({low:.0%} to {high:.0%})".format(**found)


def moment(found: Interval, unit: str) -> str:
    """Such as `30 min (28 to 32)`, or `time 30 (28 to 32)`."""
    return with_interval(found, unit) if unit else f"time {with_interval(found)}"


def scaled(found: Interval, factor: float) -> dict[str, float]:
    """In other units, or with the other sign."""
    low, high = sorted(factor * found[key] for key in ("low", "high"))
    return {"median": factor * found["median"], "low": low, "high": high}


def upright(found: Interval) -> dict[str, float]:
    """With the sign that makes its median positive, for a sentence that has the direction in words."""
    return scaled(found, -1 if found["median"] < 0 else 1)


def excludes_zero(found: Interval) -> bool:
    """Whether the whole interval has one sign."""
    return found["low"] > 0 or found["high"] < 0


def changed(p: Interval) -> str:
    """What a drop of `p` did."""
    verb = "raised" if p["median"] < 0 else "lowered"
    return f"{verb} the equilibrium by about {with_interval(upright(p), 'points')}"


def bayes_factor(found: Mapping[str, Any]) -> str:
    """That of a summary or of one of its conditions: a bound, or an estimate with its Monte Carlo error."""
    factor = found["bayes_factor"]
    if is_bound(found):
        return "above a million" if factor >= 1e6 else f"above {rounded_down(factor)}"
    step = 10.0 ** (math.floor(math.log10(factor)) - 1)
    value, error = (number(max(round(x / step), 1) * step, factor) for x in (factor, found["bayes_factor_mcse"]))
    return f"{value} ± {error}"


def is_bound(found: Mapping[str, Any]) -> bool:
    """Whether a Bayes factor is told as a lower bound."""
    return found["bayes_factor_is_lower_bound"] or found["bayes_factor"] >= 2e6


def rounded_down(bound: float) -> str:
    """To two digits, so that a lower bound stays true."""
    step = 10.0 ** (math.floor(math.log10(bound)) - 1) if bound > 0 else 1.0
    return number(math.floor(bound / step) * step, bound)


def rounded_up(limit: float) -> float:
    """To two digits, so that an upper limit stays true."""
    step = 10.0 ** (math.floor(math.log10(limit)) - 1) if limit > 0 else 1.0
    return math.ceil(limit / step) * step


def listed(words: Sequence[str]) -> str:
    """Such as `a, b and c`."""
    *first, last = words
    return f"{', '.join(first)} and {last}" if first else last
