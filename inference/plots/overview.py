"""The figure for a paper: everyone's ratings over time, and what the model made of them."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Float
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.gridspec import GridSpecBase
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from eoc_jax.plots import FORCED, GREY, INK, UNFORCED, axes, literal, with_unit
from inference.plots.common import density, draws, joined, shortened
from inference.results.comparisons import verdict_in
from inference.results.course import Means, fitted_means, observed_means
from inference.results.result import Result, curves_of
from inference.results.summary import Summary
from inference.results.wording import percent

COLUMN = 3.4  # Inches: one column of a journal.
_TEXT, _SMALL = 8, 7
_STRIP = 0.14  # The share of a panel that the times of the forcing take.
_MOST_VECTORS = 4000  # More reports than this are drawn as a picture, so that the file stays small.
_ONSET: dict[str, Any] = {"facecolor": "#444444", "linewidth": 0}
_END: dict[str, Any] = {"facecolor": "#dddddd", "edgecolor": INK, "linewidth": 0.5}
_HATCHES = ("", "//////", "......", "xxxxxx", "\\\\\\\\\\\\", "||||||", "------", "oooo")


def plot_overview(result: Result, *, ax: Axes | None = None) -> Axes:
    """Everyone's ratings, their mean with its 95% interval, and the fitted mean with its 95% band.

    Where the verdict is `forcing`, a dashed line is the course without the forcing, and the posteriors of the
    typical onset and end lie beneath. A schedule, or times that were given, lie there under any verdict.
    With conditions, the place of `ax` is divided into a panel for each, and `ax` is the first.
    """
    summary, curves, study = result.summary(), curves_of(result), result.study
    conditions = list(summary.get("conditions", [None]))
    panels = _divide(axes(ax, size=overview_size(summary)), len(conditions))
    keys: dict[str, Any] = {}
    for panel, condition in zip(panels, conditions, strict=True):
        chosen = np.ones(len(curves.time), bool)
        if condition is not None:
            chosen = (study.series["condition"].to_numpy()[curves.rows] == condition)[curves.owner]
        means, verdict = observed_means(curves, chosen), verdict_in(summary, condition)
        keys |= _draw_ratings(panel, result, chosen, means)
        if verdict != "not converged":
            keys |= _draw_fit(panel, result, means, verdict == "forcing")
        if study.schedule is not None:
            keys |= _draw_schedule(panel, result, chosen, means)
        else:
            keys |= _draw_times(panel, result, summary, condition)
        if condition is not None:
            heading = joined(shortened(condition, 30), verdict * ("verdict" in summary["conditions"][condition]))
            panel.set_title(literal(heading), loc="left", fontsize=_TEXT, pad=3)
    _frame(panels, result, has_strip=len(keys.keys() - {"One person", "Mean, 95% CI", "Fitted, 95% band"}) > 0)
    _explain(panels[0], keys, result, titled=len(panels) > 1)
    return panels[0]


def overview_size(summary: Summary) -> tuple[float, float]:
    """In inches. Over three conditions take two columns."""
    rows, columns = _grid(len(summary.get("conditions", [None])))
    return COLUMN * columns, 1.3 + 1.7 * rows


def _grid(panels: int) -> tuple[int, int]:
    return (panels, 1) if panels <= 3 else (-(-panels // 2), 2)


def _divide(ax: Axes, count: int) -> list[Axes]:
    if count == 1:
        return [ax]
    grid: GridSpecBase
    if place := ax.get_subplotspec():
        grid = place.subgridspec(*_grid(count))
    else:
        left, bottom, right, top = ax.get_position().extents
        grid = ax.figure.add_gridspec(*_grid(count), left=left, bottom=bottom, right=right, top=top)
    ax.set_subplotspec(grid[0])
    return [ax, *(axes(ax.figure.add_subplot(grid[index])) for index in range(1, count))]


def _draw_ratings(ax: Axes, result: Result, chosen: Bool[np.ndarray, " reports"], means: Means) -> dict[str, Any]:
    curves = curves_of(result)
    points = np.column_stack([curves.time, curves.value])[chosen]
    people = np.split(points, np.flatnonzero(np.diff(curves.owner[chosen])) + 1)
    alpha = float(np.clip(1.3 / len(people) ** 0.55, 0.03, 0.35))
    ax.add_collection(
        LineCollection(people, colors=GREY, linewidths=0.4, alpha=alpha, rasterized=len(curves.time) > _MOST_VECTORS)
    )
    many = len(means.time) > 30
    mark: dict[str, Any] = {"marker": "o", "color": INK, "markersize": 1.8 if many else 2.8, "markeredgewidth": 0}
    low, high = (np.clip(means.mean + x, *_ends(curves.value, 0.03)) for x in (-means.margin, means.margin))
    ax.vlines(means.time, low, high, INK, linewidth=0.4 if many else 0.6)
    ax.plot(means.time, means.mean, linestyle="", zorder=4, label="Mean", **mark)
    return {
        "One person": Line2D([], [], color="#bbbbbb", linewidth=0.5),
        "Mean, 95% CI": (Line2D([], [], linestyle="", **mark), Line2D([], [], c=INK, ls="", marker="|", mew=0.6, ms=7)),
    }


def _draw_fit(ax: Axes, result: Result, means: Means, forced: bool) -> dict[str, Any]:
    fitted = fitted_means(curves_of(result), means)
    band = ax.fill_between(means.time, fitted.low, fitted.high, color=FORCED, alpha=0.3, linewidth=0, zorder=2.5)
    (line,) = ax.plot(means.time, fitted.median, color=FORCED, linewidth=1.2, zorder=3, label="Fitted")
    keys: dict[str, Any] = {"Fitted, 95% band": (band, line)}
    if forced:
        style: dict[str, Any] = {"color": UNFORCED, "linewidth": 1.2, "dashes": (3, 1.5), "zorder": 2.8}
        keys["Without forcing"] = ax.plot(means.time, fitted.unforced, label="Without forcing", **style)[0]
    return keys


def _draw_times(ax: Axes, result: Result, summary: Summary, condition: str | None) -> dict[str, Any]:
    """Each hill's peak is as tall as the probability that its time falls within the study."""
    time, strip = curves_of(result).time, ax.get_xaxis_transform()
    keys: dict[str, Any] = {}
    grid = np.linspace(time.min(), time.max(), 400)
    for name, word, style, line in (("m", "Onset", _ONSET, "-"), ("n", "End", _END, ":")):
        if name not in summary["known"] and verdict_in(summary, condition) != "forcing":
            continue
        x = draws(result, f"{name}_pop")
        if condition is not None:
            x = draws(result, f"{name}_condition")[:, list(summary["conditions"]).index(condition)]
        within = x <= summary["last_report"]
        if name in summary["known"]:
            if within[0]:
                (keys[f"{word}, given"],) = ax.plot(x[[0, 0]], (0, _STRIP), line, color=INK, lw=1.2, transform=strip)
            continue
        if within.mean() >= 0.1:
            heights = density(x[within], grid)
            heights *= 0.9 * _STRIP * within.mean() / (heights.max() or 1.0)
            shown = heights > 0.002 * heights.max()
            keys[word] = ax.fill_between(grid, heights, where=shown, transform=strip, label=word, **style)
        if within.mean() < 0.5:
            text = f"Still on: {percent(1 - within.mean()).replace('above ', '> ')}"
            ax.text(1, 0.9 * _STRIP, text, transform=ax.transAxes, ha="right", va="top", fontsize=_SMALL - 1)
    return keys


def _draw_schedule(ax: Axes, result: Result, chosen: Bool[np.ndarray, " reports"], means: Means) -> dict[str, Any]:
    """The mean level over people, from the report before up to each report. Kinds are stacked."""
    schedule, curves = result.study.schedule, curves_of(result)
    assert schedule is not None
    levels = schedule.levels[curves.seen]
    low, high = min(levels.min(), 0), max(levels.max(), 0)
    tops = np.cumsum(np.pad(means.weights @ levels, ((0, 0), (1, 0))), axis=1)
    tops = 0.85 * _STRIP * (tops - low) / (high - low or 1.0)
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


def _frame(panels: list[Axes], result: Result, has_strip: bool) -> None:
    """The same view in every panel."""
    curves, study = curves_of(result), result.study
    means = [line.get_ydata() for ax in panels for line in ax.lines if not str(line.get_label()).startswith("_")]
    low, high = _ends(np.concatenate([curves.value, *means]), 0.03)
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    floor = low - (high - low) * _STRIP / (1 - _STRIP) * has_strip
    columns = _grid(len(panels))[1]
    for index, ax in enumerate(panels):
        ax.set_yticks([tick for tick in ticks if low <= tick <= high])
        ax.set(xlim=_ends(curves.time, 0.02), ylim=(floor, high))
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.spines["left"].set_bounds(low, high)
        ax.tick_params(labelsize=_SMALL, length=2.5, pad=2)
        if index >= len(panels) - columns:
            ax.set_xlabel(with_unit("Time", study.time_unit), fontsize=_TEXT, labelpad=2)
        if index % columns == 0:
            ax.set_ylabel(with_unit(shortened(study.measures[0], 20), "points"), fontsize=_TEXT, labelpad=2)


def _explain(ax: Axes, keys: dict[str, Any], result: Result, titled: bool) -> None:
    """A legend above the first panel, under whatever the figure must not be shown without."""
    remarks = ["Simulated data"] * bool(result.study.reading.get("simulated"))
    remarks += ["Not converged: data only"] * (result.summary()["verdict"] == "not converged")
    ax.legend(
        keys.values(),
        keys,
        loc="lower left",
        bbox_to_anchor=(-0.1, 1.13 if titled else 1.02),
        ncols=3 if max(map(len, keys)) <= 16 and len(keys) <= 6 else 2,
        frameon=False,
        prop={"size": _SMALL, "family": ax.yaxis.label.get_fontfamily()},
        title=". ".join(remarks) or None,
        title_fontsize=_TEXT,
        alignment="left",
        borderaxespad=0,
        borderpad=0,
        columnspacing=1.0,
        handlelength=1.6,
        handletextpad=0.5,
        labelspacing=0.3,
    )


def _ends(values: Float[np.ndarray, " values"], margin: float) -> tuple[float, float]:
    room = margin * np.ptp(values) or 0.5
    return values.min() - room, values.max() + room
