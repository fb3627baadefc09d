"""The paper's figures. Each function draws on the axes that it is given."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from eoc_jax.plots import FORCED, GREY, INK, PALETTE, UNFORCED, axes, plot_series, with_unit
from eoc_jax.study import labels
from inference.paper import simulations
from inference.paper.damping import UNDAMPED
from inference.paper.least_squares import PaperFits
from inference.paper.posterior import Posteriors, by_person, converged, if_forced
from inference.plots.common import POSTERIOR, PRIOR, density, draws, joined, legend_above, shortened, title, warning
from inference.plots.participants import finding
from inference.results.result import Result

# Each histogram's axis label, and whether its unit is that of time.
HISTOGRAMS = {
    "p": ("p, or for the posterior the drop (points)", False),
    "first_report": ("Time of the first report", True),
    "m": ("Onset, m", True),
    "equilibrium_change": ("Change in equilibrium (points)", False),
}
_BINS = 20


def plot_objective(curves: pd.DataFrame, ax: Axes) -> None:
    """The first simulation."""
    ax.plot(curves["time"], curves["with_forcing"], color=FORCED, label="With forcing")
    ax.plot(curves["time"], curves["without_forcing"], "--", color=UNFORCED, label="Without forcing")
    _finish_simulation(ax, "Objective certainty")


def plot_sections(sections: pd.DataFrame, ax: Axes) -> None:
    """The third simulation."""
    for (alpha, curve), line, colour in zip(sections.groupby("alpha"), ("-", "--", ":"), PALETTE, strict=False):
        ax.plot(curve["time"], curve["certainty"], line, color=colour, label=f"alpha = {alpha}")
    _finish_simulation(ax, "Certainty")


def plot_surface(surface: pd.DataFrame, ax: Any) -> None:
    """The second simulation, on axes with `projection="3d"`."""
    time, alpha, certainty = (
        surface[name].to_numpy().reshape(len(simulations.ALPHAS), -1) for name in ("time", "alpha", "certainty")
    )
    ax.plot_surface(time, alpha, certainty, rstride=1, cstride=4, cmap="cividis", lw=0, aa=False, rasterized=True)
    ax.set(xlabel="Time", ylabel="alpha", zlabel="Certainty", xticks=range(0, 21, 5), yticks=(0, 0.4, 0.8, 1.2))
    ax.zaxis.set_major_locator(MaxNLocator(4))
    ax.tick_params(labelsize="small")
    ax.view_init(24, -125)
    ax.set_box_aspect((4, 3, 2), zoom=1.0)


def plot_histogram(
    quantities: pd.DataFrame, name: str, result: Result | None, window: tuple[float, float], unit: str, ax: Axes
) -> None:
    """One of `HISTOGRAMS` as bars, under the counts that the posterior expects."""
    ax, found = axes(ax), quantities[name].dropna().to_numpy()
    expected = _expected(result, name) if result and converged(result) else None
    low, high = _view(found, expected)
    edges = np.linspace(low, high, _BINS + 1)
    ax.hist(found, edges.tolist(), color="#c4c4c4", label="Data" if name == "first_report" else "Least squares")
    if expected is not None:
        counts = np.histogram(expected, edges)[0] / len(expected)
        ax.stairs(counts, edges, color=POSTERIOR, linewidth=1.8, label="Posterior")
    for mark in {"p": [1.0], "m": window, "equilibrium_change": [0.0]}.get(name, []):
        ax.axvline(mark, color=INK, linestyle=":", linewidth=1)
    text, is_time = HISTOGRAMS[name]
    ax.set(xlabel=with_unit(text, unit * is_time), ylabel="Series")
    ax.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    beyond = int(((found < low) | (found > high)).sum())
    remarks = [f"{beyond} more beyond the axis"] if beyond else []
    if result and expected is not None and (caveat := warning(result, describes_forcing=True)):
        remarks.append(f"Posterior {caveat}")
    title(ax, ". ".join(remarks), pad=20)
    legend_above(ax)


def plot_damping(result: Result, ax: Axes) -> None:
    """The typical damping ratio of forced and of unforced series, over their common prior."""
    ax, grid = axes(ax), np.linspace(-2.5, 1.2, 200)
    before = np.log10(np.concatenate([draws(result, f"damping_{name}", "prior") for name in ("forced", "unforced")]))
    ax.fill_between(10**grid, density(before, grid), color=PRIOR, alpha=0.25, linewidth=0, label="Prior")
    for name, line, colour in (("forced", "-", FORCED), ("unforced", "--", UNFORCED)):
        after = np.log10(draws(result, f"damping_{name}"))
        ax.plot(10**grid, density(after, grid), line, color=colour, label=name.capitalize())
    for limit, words, side in ((UNDAMPED, "undamped ", "right"), (1.0, " no oscillation", "left")):
        ax.axvline(limit, color=INK, linestyle=":", linewidth=1)
        ax.text(limit, 0.95, words, transform=ax.get_xaxis_transform(), ha=side, va="top", fontsize="small")
    ax.set(xscale="log", xlabel="Typical damping ratio", ylabel="Density", yticks=[], ylim=(0, None))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:g}"))
    title(ax, joined(result.study.measures[0], warning(result, describes_forcing=True)), pad=20)
    legend_above(ax)


def plot_two_starts(fits: PaperFits, row: int, ax: Axes) -> None:
    """One series under its curves from the two starts."""
    study = fits.study
    time, value = (x[slice(*study.offsets[row : row + 2])] for x in (study.time, study.value))
    plot_series(
        time, value, time, measure=shortened(study.measures[0], 16), time_unit=study.time_unit, legend=False, ax=ax
    )
    for fitted, style in (
        (fits.forced, {"color": FORCED, "lw": 3, "alpha": 0.6}),
        (fits.second, {"color": INK, "ls": ":"}),
    ):
        ax.plot(fits.grid[row], fitted.curves[row], label=f"p = {fitted.table['p'].iloc[row]:.3g}", **style)
    reach = 0.4 * np.ptp(value) or 1.0  # A curve through a dozen reports may swing far between them.
    ax.set_ylim(value.min() - reach, value.max() + reach)
    title(ax, shortened(labels(study.series)[row]), pad=20)
    legend_above(ax)


def describe_series(fits: PaperFits, posteriors: Posteriors | None) -> list[str]:
    """For each series, what the two methods say of it."""
    table = fits.forced.table
    said = [f"Least squares: {'no fit' if np.isnan(p) else f'p = {p:.3g}'}." for p in table["p"]]
    if posteriors is None:
        return said
    rows, verdict = posteriors.forced.to_frame().iterrows(), posteriors.forced.summary()["verdict"]
    return [f"{text} Posterior: {finding(row, verdict)}." for text, (_, row) in zip(said, rows, strict=True)]


def _finish_simulation(ax: Axes, quantity: str) -> None:
    axes(ax).axvspan(simulations.ONSET, simulations.END, color=GREY, alpha=0.12, lw=0, label="Forcing on")
    ax.set(xlabel="Time", ylabel=quantity, xticks=range(0, 21, 5))
    legend_above(ax, 3)


def _expected(result: Result, name: str) -> np.ndarray | None:
    """A row of people for each draw. Only the forced have a `p` or an onset; the others' change is 0."""
    if name == "first_report":
        return None
    return (-by_person(result, "forced_p") if name == "equilibrium_change" else if_forced(result, name)).to_numpy()


def _view(found: np.ndarray, expected: np.ndarray | None) -> tuple[float, float]:
    """Least squares throws a few series very far, and they would squeeze all the others into one bar."""
    ends = []
    if len(found := found[np.isfinite(found)]):
        low, high = np.quantile(found, (0.25, 0.75), method="nearest")
        near = found[(low - 3 * (high - low) <= found) & (found <= high + 3 * (high - low))]
        ends += [near.min(), near.max()]
    if expected is not None and np.isfinite(expected).any():
        ends += list(np.nanquantile(expected, (0.01, 0.99)))
    low, high = min(ends, default=0.0), max(ends, default=0.0)
    return (low, high) if low < high else (low - 0.5, high + 0.5)
