"""The strip under a panel of the overview: when the forcing acted."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Int
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from eoc_jax.plots import INK, SKY, literal
from inference.plots.common import SMALL, density, draws, shortened
from inference.results.comparisons import verdict_in
from inference.results.course import Means
from inference.results.result import Result, curves_of
from inference.results.summary import Summary
from inference.results.timing import may_differ
from inference.results.wording import percent

STRIP = 0.14  # The share of a panel that the times of the forcing take.
_ONSET: dict[str, Any] = {"facecolor": "#444444", "linewidth": 0}
_ONSETS: dict[str, Any] = {"facecolor": SKY, "alpha": 0.6, "linewidth": 0, "zorder": 0.9}
_END: dict[str, Any] = {"facecolor": "#dddddd", "edgecolor": INK, "linewidth": 0.5}
_HATCHES = ("", "//////", "......", "xxxxxx", "\\\\\\\\\\\\", "||||||", "------", "oooo")


def draw_times(ax: Axes, result: Result, summary: Summary, condition: str | None) -> dict[str, Any]:
    """Each hill's peak is as tall as the probability that its time falls within the study."""
    time, strip = curves_of(result).time, ax.get_xaxis_transform()
    keys: dict[str, Any] = {}
    grid = np.linspace(time.min(), time.max(), 400)
    words = ("Average onset", "Typical end") if may_differ(summary) and not summary.several() else ("Onset", "End")
    for name, word, style, line in zip("mn", words, (_ONSET, _END), "-:", strict=True):
        if name not in summary["known"] and verdict_in(summary, condition) != "forcing":
            if name == "n" or all(x.get("condition") != condition for x in summary.get("both_ways", [])):
                continue
            word = "Jump both ways"
        x = draws(result, f"{name}_pop")
        if condition is not None:
            x = draws(result, f"{name}_condition")[:, list(summary["conditions"]).index(condition)]
        within = x <= summary["last_report"]
        if name in summary["known"]:
            if within[0]:
                (keys[f"{word.split()[-1].capitalize()}, given"],) = ax.plot(
                    x[[0, 0]], (0, STRIP), line, color=INK, lw=1.2, transform=strip
                )
            continue
        if within.mean() >= 0.1:
            heights = density(x[within], grid)
            heights *= 0.9 * STRIP * within.mean() / (heights.max() or 1.0)
            shown = heights > 0.002 * heights.max()
            keys[word] = ax.fill_between(grid, heights, where=shown, transform=strip, label=word, **style)
        if within.mean() < 0.5 and not summary.several():
            text = f"Still on: {percent(1 - within.mean()).replace('above ', '> ')}"
            ax.text(1, 0.9 * STRIP, text, transform=ax.transAxes, ha="right", va="top", fontsize=SMALL - 1)
    return keys


def has_heap(summary: Summary) -> bool:
    """Whether people's own onsets are drawn. Several pushes leave room only for those that are known to be spread."""
    return summary["timing"] == "own times" if summary.several() else may_differ(summary)


def draw_onsets(ax: Axes, result: Result, people: Int[np.ndarray, " people"]) -> dict[str, Any]:
    """The posteriors of people's own onsets in one heap, each weighted by their probability of forcing."""
    time = curves_of(result).time
    grid = np.linspace(time.min(), time.max(), 100)
    onset, chance = (draws(result, name)[:, people].ravel() for name in ("m", "prob_forced"))
    heights = density(onset, grid, chance, least_bandwidth=result.summary()["onset_sd"]["median"] / 3)
    heights *= 0.6 * STRIP / (heights.max() or 1.0)
    word = "People's onsets"
    return {word: ax.fill_between(grid, heights, transform=ax.get_xaxis_transform(), label=word, **_ONSETS)}


def draw_schedule(ax: Axes, result: Result, chosen: Bool[np.ndarray, " reports"], means: Means) -> dict[str, Any]:
    """The mean level over people, from the report before up to each report. Kinds are stacked."""
    schedule, curves = result.study.schedule, curves_of(result)
    assert schedule is not None
    levels = schedule.levels[curves.seen]
    low, high = min(levels.min(), 0), max(levels.max(), 0)
    tops = np.cumsum(np.pad(means.weights @ levels, ((0, 0), (1, 0))), axis=1)
    tops = 0.85 * STRIP * (tops - low) / (high - low or 1.0)
    keys = {}
    for index, name in enumerate(schedule.kinds or [schedule.column]):
        shade = "#999999" if index == 0 else "white"
        style: dict[str, Any] = {"facecolor": shade, "edgecolor": "#555555", "linewidth": 0.4}
        style["hatch"] = _HATCHES[index % len(_HATCHES)]
        below, above = tops[:, index], tops[:, index + 1]
        ax.fill_between(means.time, below, above, step="pre", transform=ax.get_xaxis_transform(), **style)
        # The thin space keeps a user's name apart from the other keys, and shown though it begin with "_".
        keys[f"\u200a{literal(shortened(name, 16))}"] = Patch(**style)
    return keys
