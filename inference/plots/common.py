"""What the posterior figures share: labels, titles and smoothed histograms."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
from jaxtyping import Float, Int
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from scipy.ndimage import gaussian_filter1d

from eoc_jax.errors import InputError
from eoc_jax.plots import GREEN, GREY, axes, literal, with_unit
from inference.results.result import Result, group_of
from inference.results.wording import ENDS, Interval

POSTERIOR, PRIOR = GREEN, GREY
# The population's parameters, by their names in the summary and in the draws.
VARIABLES = {
    "prevalence": "prevalence",
    "p": "p_pop",
    "m": "m_pop",
    "n": "n_pop",
    "kick": "kick_pop",
    "onset_sd": "onset_sd",
}
MOST_NAMES = 70
TEXT, SMALL = 8, 7  # Font sizes of the figure for a paper.
_MOST_VECTORS = 4000  # More reports than this are drawn as a picture, so that the file stays small.


def label(name: str, time_unit: str) -> str:
    """The axis label of one of `VARIABLES`."""
    return {
        "effect": "Drop over everyone (points)",
        "prob_forced": "Probability that\nanyone was forced",
        "prevalence": "Share of people forced",
        "p": "Drop, p (points)",
        "m": with_unit("Onset, m", time_unit),
        "n": with_unit("End, n", time_unit),
        "kick": "Kick (points)",
        "onset_sd": with_unit("SD of onsets", time_unit),
    }[name]


def variables_in(found: Collection[str]) -> list[str]:
    """Which of `VARIABLES` a summary, or one of its conditions, has."""
    return [name for name in VARIABLES if name in found]


def check_choice(argument: str, given: object, choices: Collection[str]) -> None:
    """Refuse an argument that is not one of the choices."""
    if given not in choices:
        raise InputError(f"{argument} is {given!r}. Choose from: {', '.join(list(choices)[:20])}.")


def draws(result: Result, name: str, group: str = "posterior") -> np.ndarray:
    """A variable's draws, the chains joined."""
    x = group_of(result, group)[name].values
    return x.reshape(-1, *x.shape[2:])


def title(ax: Axes, text: str, **options: Any) -> None:
    """A left-aligned title in which users' text stays text."""
    ax.set_title(literal(text), loc="left", fontsize="medium", **options)


def warning(result: Result, *, describes_forcing: bool) -> str:
    """Why a figure is no finding, to end its title; or nothing."""
    verdict = result.summary()["verdict"]
    if verdict == "not converged":
        return "not converged"
    return "only if there is forcing" if describes_forcing and verdict != "forcing" else ""


def joined(*parts: str) -> str:
    """The parts that are not empty, as a title."""
    return ": ".join(filter(None, parts))


def shortened(name: str, longest: int = 24) -> str:
    """A name that leaves room for the figure, on one line. Its end stays, since names often differ only there."""
    name = "".join(c if c.isprintable() else " " for c in name)
    return name if len(name) <= longest else f"{name[: longest // 2]}…{name[1 - longest // 2 :]}"


def forest_height(rows: int) -> float:
    """Inches that leave room for the names."""
    return 1.2 + 0.14 * rows if rows <= MOST_NAMES else 6.0


def plot_intervals(names: Sequence[str], found: Sequence[Interval], ax: Axes | None) -> Axes:
    """A row for each name, with its median and its interval."""
    ax, y = axes(ax, size=(6.4, forest_height(len(names)) + 0.6)), np.arange(len(names))
    median, low, high = (np.array([x[key] for x in found], float) for key in ENDS)
    ax.hlines(y, low, high, color=POSTERIOR)
    ax.plot(median, y, "o", color=POSTERIOR, markersize=4)
    step = 1 + len(y) // 60
    ax.set_yticks(y[::step], [literal(shortened(x)) for x in names][::step], fontsize="small")
    ax.set_ylim(len(y) - 0.4, -0.6)
    return ax


def draw_people(
    ax: Axes, owner: Int[np.ndarray, " reports"], x: Float[np.ndarray, " reports"], y: Float[np.ndarray, " reports"]
) -> None:
    """A faint line for each person."""
    people = np.split(np.column_stack([x, y]), np.flatnonzero(np.diff(owner)) + 1)
    alpha = float(np.clip(1.3 / len(people) ** 0.55, 0.03, 0.35))
    ax.add_collection(
        LineCollection(people, colors=GREY, linewidths=0.4, alpha=alpha, rasterized=len(x) > _MOST_VECTORS)
    )


def limits(values: Float[np.ndarray, " values"], margin: float) -> tuple[float, float]:
    """An axis' ends, with that share of the values' range to spare."""
    room = margin * np.ptp(values) or 0.5
    return values.min() - room, values.max() + room


def legend_above(ax: Axes, columns: int = 4) -> None:
    """A legend between the title and the axes, where it hides no data."""
    ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0,
        columnspacing=1.0,
        handlelength=1.5,
    )


def density(
    x: Float[np.ndarray, " draws"],
    grid: Float[np.ndarray, " grid"],
    weights: np.ndarray | None = None,
    least_bandwidth: float = 0.0,
) -> Float[np.ndarray, " grid"]:
    """A smoothed histogram on an even grid. Draws beyond the grid count in the total, but are not shown."""
    step = grid[1] - grid[0]
    weights = np.ones(len(x)) if weights is None else weights + 1e-300
    weights = weights / weights.sum()
    least, most = np.quantile(x, (0.005, 0.995), weights=weights, method="inverted_cdf")
    # Smoothing reflects at an end, which is right only where the draws stop there too.
    before, after = len(grid) * (least < grid[0]), len(grid) * (most > grid[-1])
    wider = grid[0] + step * np.arange(-before, len(grid) + after)
    edges = np.concatenate([wider[:1], wider[:-1] + step / 2, wider[-1:]])
    heights = np.histogram(x, edges, weights=weights)[0] / np.diff(edges)
    # Silverman's rule, on the draws that are shown: a long tail beyond them would blur their edge.
    if not (shown := (x >= grid[0]) & (x <= grid[-1])).any():
        return np.zeros(len(grid))
    shares = weights[shown] / weights[shown].sum()
    low, high = np.quantile(x[shown], (0.25, 0.75), weights=shares, method="inverted_cdf")
    bandwidth = max(0.9 * (high - low) / 1.34 * (shares**2).sum() ** 0.2, least_bandwidth)
    smooth = gaussian_filter1d(heights, np.clip(bandwidth / step, 0.5, len(grid) / 10), mode="mirror")
    return smooth[before : before + len(grid)]
