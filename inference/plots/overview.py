"""The figure for a paper: everyone's ratings over time, and what the model made of them."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Int
from matplotlib.axes import Axes
from matplotlib.gridspec import GridSpecBase
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from eoc_jax.plots import FORCED, INK, UNFORCED, axes, literal, with_unit
from inference.plots.aligned import draw_aligned
from inference.plots.common import SMALL, TEXT, draw_people, joined, limits, shortened
from inference.plots.strip import STRIP, draw_onsets, draw_schedule, draw_times, has_heap
from inference.results.alignment import people_to_align
from inference.results.comparisons import verdict_in, verdict_on_any_push
from inference.results.course import Means, fitted_means, observed_means
from inference.results.result import Result, arms_in, curves_of, pushes_of

COLUMN = 3.4  # Inches: one column of a journal.


def plot_overview(result: Result, *, ax: Axes | None = None) -> Axes:
    """Everyone's ratings, their mean with its 95% interval, and the fitted mean with its 95% band.

    Where the verdict is `forcing`, a dashed line is the course without the forcing, and the posteriors of the
    typical onset and end of each push lie beneath. A schedule, or times that were given, lie there under any verdict.
    With conditions, the place of `ax` is divided into a panel for each, and `ax` is the first. Where people were
    forced at their own times, a further panel for each forced condition aligns them on their estimated onsets.
    """
    summary, curves, study = result.summary(), curves_of(result), result.study
    conditions = list(summary.get("conditions", [None]))
    to_align = people_to_align(result)
    places = _divide(axes(ax, size=overview_size(result)), len(conditions) + len(to_align))
    panels = places[: len(conditions)]
    keys: dict[str, Any] = {}
    for panel, condition in zip(panels, conditions, strict=True):
        chosen = np.ones(len(curves.time), bool)
        if condition is not None:
            chosen = (study.series["condition"].to_numpy()[curves.rows] == condition)[curves.owner]
        means, verdict = observed_means(curves, chosen), verdict_on_any_push(summary, condition)
        keys |= _draw_ratings(panel, result, chosen, means)
        if verdict != "not converged":
            keys |= _draw_fit(panel, result, means, verdict == "forcing")
        if study.schedule is not None:
            keys |= draw_schedule(panel, result, chosen, means)
        else:
            keys |= _draw_pushes(panel, result, condition, np.unique(curves.owner[chosen]))
        if condition is not None:
            heading = joined(shortened(condition, 30), verdict * ("verdict" in summary["conditions"][condition]))
            panel.set_title(literal(heading), loc="left", fontsize=TEXT, pad=3)
    for panel, (condition, people) in zip(places[len(panels) :], to_align.items(), strict=True):
        draw_aligned(panel, result, people, condition)
    has_strip = len(keys.keys() - {"One person", "Mean, 95% CI", "Fitted, 95% band"}) > 0
    _frame(panels, result, _grid(len(places))[1], has_strip)
    _explain(panels[0], keys, result, titled=len(panels) > 1)
    return panels[0]


def overview_size(result: Result) -> tuple[float, float]:
    """In inches. Over three panels take two columns."""
    aligned = len(people_to_align(result))
    rows, columns = _grid(len(result.summary().get("conditions", [None])) + aligned)
    return COLUMN * columns, 1.3 + 1.7 * rows + 0.5 * bool(aligned)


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
    draw_people(ax, curves.owner[chosen], curves.time[chosen], curves.value[chosen])
    many = len(means.time) > 30
    mark: dict[str, Any] = {"marker": "o", "color": INK, "markersize": 1.8 if many else 2.8, "markeredgewidth": 0}
    low, high = (np.clip(means.mean + x, *limits(curves.value, 0.03)) for x in (-means.margin, means.margin))
    ax.vlines(means.time, low, high, INK, linewidth=0.4 if many else 0.6)
    ax.plot(means.time, means.mean, linestyle="", zorder=4, label="Mean", **mark)
    return {
        "One person": Line2D([], [], color="#bbbbbb", linewidth=0.5),
        "Mean, 95% CI": (Line2D([], [], linestyle="", **mark), Line2D([], [], c=INK, ls="", marker="|", mew=0.6, ms=7)),
    }


def _draw_pushes(ax: Axes, result: Result, condition: str | None, people: Int[np.ndarray, " people"]) -> dict[str, Any]:
    if arm := arms_in(result).get(condition or ""):
        result, condition, people = arm, None, np.arange(len(people))
    keys: dict[str, Any] = {}
    for push in pushes_of(result):
        keys |= draw_times(ax, push, own := push.summary(), condition)
        if verdict_in(own, condition) == "forcing" and has_heap(own):
            keys |= draw_onsets(ax, push, people)
    return keys


def _draw_fit(ax: Axes, result: Result, means: Means, forced: bool) -> dict[str, Any]:
    fitted = fitted_means(curves_of(result), means)
    band = ax.fill_between(means.time, fitted.low, fitted.high, color=FORCED, alpha=0.3, linewidth=0, zorder=2.5)
    (line,) = ax.plot(means.time, fitted.median, color=FORCED, linewidth=1.2, zorder=3, label="Fitted")
    keys: dict[str, Any] = {"Fitted, 95% band": (band, line)}
    if forced:
        style: dict[str, Any] = {"color": UNFORCED, "linewidth": 1.2, "dashes": (3, 1.5), "zorder": 2.8}
        keys["Without forcing"] = ax.plot(means.time, fitted.unforced, label="Without forcing", **style)[0]
    return keys


def _frame(panels: list[Axes], result: Result, columns: int, has_strip: bool) -> None:
    """The same view in every panel."""
    curves, study = curves_of(result), result.study
    means = [line.get_ydata() for ax in panels for line in ax.lines if not str(line.get_label()).startswith("_")]
    low, high = limits(np.concatenate([curves.value, *means]), 0.03)
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(low, high)
    floor = low - (high - low) * STRIP / (1 - STRIP) * has_strip
    for index, ax in enumerate(panels):
        ax.set_yticks([tick for tick in ticks if low <= tick <= high])
        ax.set(xlim=limits(curves.time, 0.02), ylim=(floor, high))
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.spines["left"].set_bounds(low, high)
        ax.tick_params(labelsize=SMALL, length=2.5, pad=2)
        if index >= len(panels) - columns:
            ax.set_xlabel(with_unit("Time", study.time_unit), fontsize=TEXT, labelpad=2)
        if index % columns == 0:
            ax.set_ylabel(with_unit(shortened(study.measures[0], 20), "points"), fontsize=TEXT, labelpad=2)


def _explain(ax: Axes, keys: dict[str, Any], result: Result, titled: bool) -> None:
    """A legend above the first panel, under whatever the figure must not be shown without."""
    remarks = ["Simulated data"] * bool(result.study.reading.get("simulated"))
    remarks += ["Not converged: data only"] * (result.summary()["verdict"] == "not converged")
    remarks += ["The model fits poorly"] * bool(result.summary().misfit)
    ax.legend(
        keys.values(),
        keys,
        loc="lower left",
        bbox_to_anchor=(-0.1, 1.13 if titled else 1.02),
        ncols=3 if max(map(len, keys)) <= 16 and len(keys) <= 6 else 2,
        frameon=False,
        prop={"size": SMALL, "family": ax.yaxis.label.get_fontfamily()},
        title=". ".join(remarks) or None,
        title_fontsize=TEXT,
        alignment="left",
        borderaxespad=0,
        borderpad=0,
        columnspacing=1.0,
        handlelength=1.6,
        handletextpad=0.5,
        labelspacing=0.3,
    )
