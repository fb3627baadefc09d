"""Everyone at a glance: a heat map of people by time."""

import numpy as np
import pandas as pd
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from eoc_jax.plots import GREY, INK, axes, literal, with_unit
from eoc_jax.study import labels
from inference.plots.common import shortened
from inference.results.alignment import people_to_align
from inference.results.course import report_spacing
from inference.results.curves import Curves
from inference.results.main_effect import BASELINE
from inference.results.result import Result, curves_of

_MOST_NAMES = 40
_COLUMNS = 240
_GAP = 0.2  # Between the bars of two pushes, over their length.
_MAP, _BARS = 0.84, (0.88, 0.12)  # Shares of the width: of the map, and where the bars start and how long they get.


def plot_everyone(result: Result, *, ax: Axes | None = None) -> Axes:
    """A row a person: each rating less the mean of the first quarter of their own, blue for lower and red for higher.

    Within each condition the most probably forced come first, and bars give that probability. A run that did not
    converge keeps the study's order. Where people were forced at their own times, a mark is at each one's onset.
    Several pushes each have a numbered line at their onset, and bars of their own.
    """
    summary, curves, study = result.summary(), curves_of(result), result.study
    table = result.to_frame().assign(label=labels(study.series)).iloc[curves.rows].reset_index(drop=True)
    table["block"] = pd.factorize(table["condition"])[0] if "conditions" in summary else 0
    judged = summary["verdict"] != "not converged" and summary["bayes_factor"] is not None
    table = table.sort_values(
        ["block", "prob_forced"][: 1 + judged], ascending=[True, False][: 1 + judged], kind="stable"
    )
    several = summary.several()
    ax, (start, stop), people = axes(ax, size=everyone_size(len(table))), _span(curves), len(table)

    centres = start + (stop - start) * (np.arange(_COLUMNS) + 0.5) / _COLUMNS
    changes = _changes(curves, centres)[table.index]
    reach = float(np.nanquantile(np.abs(changes), 0.97)) or 1.0
    image = ax.imshow(
        changes,
        cmap="RdBu_r",
        vmin=-reach,
        vmax=reach,
        aspect="auto",
        extent=(start, stop, people, 0),
        # Where rows are thinner than a dot, they are blended rather than dropped.
        interpolation="none" if people <= 150 else "hanning",
    )
    image.set_cmap(image.get_cmap().with_extremes(bad="#bbbbbb"))
    for forced in people_to_align(result).values():
        rows = np.flatnonzero(table.index.isin(forced))
        ax.vlines(table["m"].iloc[rows].clip(start, stop), rows, rows + 1, color=INK, linewidth=1.2, label="Onset")
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(start, stop)
    ax.set_xticks([tick for tick in ticks if start <= tick <= stop])
    ax.set(xlim=(start, start + (stop - start) / _MAP if judged else stop), ylim=(people, 0))
    ax.set_xlabel(with_unit("Time", study.time_unit), x=_MAP / 2 if judged else 0.5)
    ax.spines["bottom"].set_bounds(start, stop)
    _name_rows(ax, table, summary.counted)
    if judged:
        names = [f"prob_forced_{number}" for number, _ in enumerate(several, 1)] or ["prob_forced"]
        _add_bars(ax, table[names].to_numpy().T, summary["verdict"] == "forcing")
    for number, push in enumerate(several, 1):
        ax.axvline(push["m"]["median"], color=INK, linewidth=0.7, linestyle="--")
        ax.annotate(
            str(number), (push["m"]["median"], 0), (0, 1), textcoords="offset points", ha="center", size="small"
        )

    key = axes(ax.inset_axes((0, 1.05 if several else 1.02, 0.6, 0.025)))
    bar = ax.figure.colorbar(image, key, orientation="horizontal", ticklocation="top", ticks=MaxNLocator(4))
    bar.outline.set_visible(False)  # type: ignore[operator]
    key.tick_params(labelsize="small", length=2, pad=1)
    key.set_xlabel(literal(f"Change in {shortened(study.measures[0], 16)} (points)"), fontsize="small")
    return ax


def everyone_size(people: int) -> tuple[float, float]:
    """In inches, with room for the names."""
    return 4.8, max(1.2 + 0.11 * people, 3.0) if people <= _MOST_NAMES else 4.6 if people <= 150 else 6.0


def _span(curves: Curves) -> tuple[float, float]:
    return curves.time.min() - report_spacing(curves) / 2, curves.time.max() + report_spacing(curves) / 2


def _changes(curves: Curves, centres: Float[np.ndarray, " columns"]) -> Float[np.ndarray, "people columns"]:
    """The nearest report's; NaN where none is near."""
    rows, spacing = [], report_spacing(curves)
    for time, value in zip(*(np.split(x, curves.offsets[1:-1]) for x in (curves.time, curves.value)), strict=True):
        nearest = np.searchsorted((time[1:] + time[:-1]) / 2, centres)
        near = np.abs(time[nearest] - centres) <= max(1.5 * spacing, centres[1] - centres[0])
        rows.append(np.where(near, value[nearest] - value[: int(np.ceil(BASELINE * len(value)))].mean(), np.nan))
    return np.array(rows)


def _name_rows(ax: Axes, table: pd.DataFrame, counted: str) -> None:
    edges = np.cumsum([0, *table["block"].value_counts(sort=False)])
    ax.hlines(edges[1:-1], *ax.get_xlim(), color=INK, linewidth=1)
    ax.tick_params(axis="y", length=0)
    names, places = table["label"].tolist(), np.arange(len(table)) + 0.5
    if len(edges) > 2:
        names = [
            f"{name} ({condition})" if "(" not in name else name
            for name, condition in table[["label", "condition"]].values
        ]
    if len(table) <= _MOST_NAMES:
        ax.set_yticks(places, [literal(shortened(name)) for name in names], fontsize="x-small")
    elif len(edges) > 2:
        conditions = [literal(shortened(name, 12)) for name in table["condition"].unique()]
        ax.set_yticks((edges[1:] + edges[:-1]) / 2, conditions, fontsize="small")
        ax.set_ylabel(f"{len(table)} {counted}")
    else:
        ax.set(yticks=[], ylabel=f"{len(table)} {counted}")


def _add_bars(ax: Axes, probabilities: Float[np.ndarray, "pushes people"], established: bool) -> None:
    (left, length), across, (count, people) = _BARS, ax.get_yaxis_transform(), probabilities.shape
    each, colour = length / (count + _GAP * (count - 1)), "#444444" if established else GREY
    starts = left + each * (1 + _GAP) * np.arange(count)
    for start, probability in zip(starts, probabilities, strict=True):
        ax.fill_betweenx((0, people), start, start + each, color="#eeeeee", linewidth=0, transform=across)
        tips = start + each * np.append(probability, probability[-1])
        ax.fill_betweenx(np.arange(people + 1), start, tips, step="post", color=colour, linewidth=0, transform=across)
    below = {"xycoords": "axes fraction", "textcoords": "offset points", "va": "top", "fontsize": "small"}
    marks = [(str(number), x + each / 2, "center") for number, x in enumerate(starts, 1)]
    for text, place, side in marks if count > 1 else [("0", left, "center"), ("1", left + length, "right")]:
        ax.annotate(text, (place, 0), (0, -4), ha=side, **below)  # type: ignore[arg-type]
    heading = f"Probability\nof {'each push' if count > 1 else 'forcing'}" + ",\nif there is any" * (not established)
    ax.text(1, 1.015, heading, transform=ax.transAxes, ha="right", fontsize="small")
