"""The overview's panel of people aligned on their own onsets."""

import numpy as np
from jaxtyping import Int
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from eoc_jax.plots import FORCED, GREY, INK, UNFORCED, literal, with_unit
from inference.plots.common import SMALL, TEXT, draw_people, joined, limits, shortened
from inference.results.alignment import aligned
from inference.results.result import Result


def draw_aligned(ax: Axes, result: Result, people: Int[np.ndarray, " people"], condition: str | None) -> None:
    """In the marks of the overview. The mean has no interval, since the same ratings chose the onsets."""
    found = aligned(result, people)
    median, low, high = found.response
    draw_people(ax, found.owner, found.since, found.change)
    ax.axvline(0, color=GREY, linewidth=0.6)
    ax.axhline(0, color=UNFORCED, linewidth=1.2, dashes=(3, 1.5), zorder=2.8)
    ax.fill_between(found.time, low, high, color=FORCED, alpha=0.3, linewidth=0, zorder=2.5)
    ax.plot(found.time, median, color=FORCED, linewidth=1.2, zorder=3, label="Fitted")
    size = 1.8 if len(found.time) > 30 else 2.8
    ax.plot(found.time, found.mean, "o", color=INK, markersize=size, markeredgewidth=0, zorder=4, label="Mean")

    shown = np.concatenate([np.quantile(found.change, (0.005, 0.995)), found.mean, low, high, [0]])
    ax.set(xlim=limits(np.append(found.time, 0), 0.02), ylim=limits(shown, 0.03))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    ax.tick_params(labelsize=SMALL, length=2.5, pad=2)
    ax.set_xlabel(with_unit("Time since own estimated onset", result.study.time_unit), fontsize=TEXT, labelpad=2)
    ax.set_ylabel("Change (points)", fontsize=TEXT, labelpad=2)
    heading = joined(shortened(condition or "", 16), f"{len(people)} probably forced people, aligned")
    ax.set_title(literal(heading), loc="left", fontsize=TEXT, pad=3)
