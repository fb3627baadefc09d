"""Figures of one participant, and of everyone side by side."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from eoc_jax.lookup import Participant, find_participant
from eoc_jax.plots import GREY, INK, axes, literal, plot_series
from eoc_jax.study import labels
from inference.plots.common import (
    MOST_NAMES,
    POSTERIOR,
    density,
    draws,
    forest_height,
    joined,
    legend_above,
    shortened,
    title,
    warning,
)
from inference.results.result import Result, group_of, pushes_of
from inference.results.swing import swings
from inference.results.tables import CANNOT_TELL, LIKELY, UNLIKELY
from inference.results.wording import percent

_STRIP = 0.17  # The share of the axes that the onset takes.


def plot_participant(result: Result, participant: Participant, *, ax: Axes | None = None) -> Axes:
    """One participant's reports, their curve with its 95% band, and the onset's posterior beneath.

    The band is for the curve, without noise and drift. The onset's peak is as tall as the probability of
    forcing, and is drawn only where the verdict is `forcing` and there is no schedule.
    """
    study, names = result.study, labels(result.study.series)
    participant = find_participant(participant, names)
    row = names.index(participant)
    own, reports = result.to_frame().iloc[row], slice(*study.offsets[row : row + 2])
    time, value = study.time[reports], study.value[reports]
    ax = plot_series(time, value, time, measure=study.measures[0], time_unit=study.time_unit, legend=False, ax=ax)
    if np.isnan(own["prob_forced"]):
        title(ax, joined(participant, own["status"]))
        return ax

    grid = np.linspace(time[0], time[-1], max(240, 6 * len(time)))
    curve = result.predict(grid, participant)
    ax.plot(grid, curve["median"], color=POSTERIOR, linewidth=1.8, label="Curve")
    ax.fill_between(grid, curve["low"], curve["high"], color=POSTERIOR, alpha=0.2, linewidth=0, label="95% band")
    low, high = min(value.min(), curve["low"].min()), max(value.max(), curve["high"].max())
    margin = 0.06 * (high - low)
    ax.set_ylim(low - margin, high + margin)
    if own["status"] not in CANNOT_TELL and result.summary()["verdict"] == "forcing" and study.schedule is None:
        heights = onset_heights(result, group_of(result, "posterior").indexes["participant"].get_loc(participant), grid)
        ax.set_ylim(bottom=low - margin - (high - low + 2 * margin) * _STRIP / (1 - _STRIP))
        ax.set_yticks([tick for tick in ax.get_yticks() if low - margin <= tick <= high + margin])
        strip = ax.get_xaxis_transform()
        ax.fill_between(grid, _STRIP * heights, transform=strip, color=GREY, alpha=0.7, linewidth=0, label="Onset")
    title(ax, joined(participant, finding(own, result.summary()["verdict"])), pad=20)
    legend_above(ax)
    return ax


def plot_forest(result: Result, *, ax: Axes | None = None) -> Axes:
    """Everyone's probability of forcing and, where the verdict is `forcing`, their `p` if forced.

    Where forcing added a swing, their `kick` stands beside that. The most probable come first. A hollow mark is a
    person whose reports cannot show a push.
    """
    table = result.to_frame().assign(label=labels(result.study.series)).dropna(subset="prob_forced")
    table = table.sort_values("prob_forced", ascending=False, kind="stable")
    ax, y = axes(ax, size=(6.4, forest_height(len(table)))), np.arange(len(table))
    named, seen = len(table) <= MOST_NAMES, ~table["status"].isin(CANNOT_TELL).to_numpy()
    size = 16 if named else 4
    for limit in (UNLIKELY, LIKELY):
        ax.axvline(limit, color=GREY, linewidth=0.6, linestyle=":")
    ax.hlines(y, 0, table["prob_forced"], color=GREY, linewidth=0.5, alpha=0.5)
    ax.scatter(table["prob_forced"], y, size, np.where(seen, INK, "white"), edgecolors=INK, linewidths=0.7, zorder=3)
    ax.set(xlim=(-0.04, 1.04), xticks=(0, 0.5, 1), ylim=(len(y) + len(y) / 100, -1 - len(y) / 100))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.set_xlabel("Probability of forcing")
    if named:
        ax.set_yticks(y, [literal(shortened(name)) for name in table["label"]], fontsize="small")
    else:
        ax.set(yticks=[], ylabel=f"{len(y)} people")
    title(ax, joined(result.study.measures[0], warning(result, describes_forcing=True)))
    if result.summary()["verdict"] == "forcing":
        _add_strengths(ax, table[seen], y[seen], size, ["p", "kick"] if swings(result.summary()) else ["p"])
    return ax


def onset_heights(result: Result, person: int, grid: Float[np.ndarray, " grid"]) -> Float[np.ndarray, " grid"]:
    """The posterior of each onset of the posterior's `person`-th participant, its peak their probability of forcing."""
    total = np.zeros(len(grid))
    for push in pushes_of(result):
        onset, chance = (draws(push, name)[:, person] for name in ("m", "prob_forced"))
        heights = density(onset, grid, chance)
        total = np.maximum(total, heights / (heights.max() or 1.0) * chance.mean())
    return total


def finding(row: pd.Series | Mapping[str, Any], verdict: str) -> str:
    """A row of `Result.to_frame` in a few words."""
    if np.isnan(row["prob_forced"]) or row["status"] in (*CANNOT_TELL, "not converged"):
        return row["status"].partition(",")[0]
    chances = [x for name, x in row.items() if re.fullmatch(r"prob_forced_\d", str(name))]
    if each := [percent(x) for x in chances if not np.isnan(x)]:
        return f"probability of each push: {', '.join(each)}"
    return f"probability of forcing {percent(row['prob_forced'])}" + ", if there is any" * (verdict != "forcing")


def _add_strengths(ax: Axes, table: pd.DataFrame, y: Int[np.ndarray, " people"], size: float, names: list[str]) -> None:
    """Give `ax` a column to its right for each of the `names`."""
    gap = 0.08
    width = (1 - gap * len(names)) / (1 + len(names))
    ax.set_xlim(right=1.08 / width - 0.04)
    ax.spines["bottom"].set_bounds(-0.04, 1.04)
    space = "\n" if len(names) > 1 else " "
    ax.set_xlabel(f"Probability{space}of forcing", x=width / 2)
    colours = np.where(table["prob_forced"] > 0.5, POSTERIOR, "#aaaaaa").tolist()
    for column, name in enumerate(names, 1):
        side = axes(ax.inset_axes((column * (width + gap), 0, width, 1)))
        side.axvline(0, color=GREY, linewidth=0.6)
        side.hlines(y, table[f"{name}_low"], table[f"{name}_high"], colors=colours, linewidth=size / 14)
        side.scatter(table[name], y, size, colours, linewidths=0, zorder=3)
        side.set(ylim=ax.get_ylim(), yticks=[], xlabel=f"{'Drop' if name == 'p' else 'Kick'} if forced{space}(points)")
        side.spines["left"].set_visible(False)
