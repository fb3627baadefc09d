"""Figures that show whether the model fits and whether the chains agree."""

from typing import Literal

import numpy as np
from jaxtyping import Float
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from eoc_jax.plots import GREY, INK, PALETTE, VERMILION, axes, with_unit
from inference.plots.common import POSTERIOR, VARIABLES, check_choice, draws, label, legend_above, title, variables_in
from inference.plots.population import Name
from inference.results.course import stretches
from inference.results.pareto import pareto_k
from inference.results.result import Result, curves_of, group_of

PARETO_K_LIMIT = 0.7
_REPLICATES = 400
_BINS = 16


def plot_predictive(result: Result, kind: Literal["time", "ratings"] = "time", *, ax: Axes | None = None) -> Axes:
    """The data beside the 95% range of studies that the fitted model makes up.

    `"time"` shows the mean rating as time passes, and `"ratings"` how often each rating is given.
    """
    check_choice("kind", kind, ("time", "ratings"))
    study, ax = result.study, axes(ax)
    used = curves_of(result).seen
    made = draws(result, "rating", "posterior_predictive")
    ratings = np.vstack([study.value[used], made[:: max(1, len(made) // _REPLICATES)]])
    if kind == "time":
        x, found = _mean_by_time(study.time[used], ratings)
        ax.set(xlabel=with_unit("Time", study.time_unit), ylabel=with_unit(f"Mean {study.measures[0]}", "points"))
    else:
        x, found = _share_by_rating(ratings)
        ax.set(xlabel=with_unit(study.measures[0], "points"), ylabel="Share of reports")
        ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:zg}%")
    low, high = np.quantile(found[1:], (0.025, 0.975), axis=0)
    ax.plot(x, found[0], "o", color=INK, markersize=4, zorder=3, label="Data")
    ax.vlines(x, low, high, color=POSTERIOR, alpha=0.4, linewidth=8, label="The model's 95% range")
    legend_above(ax)
    return ax


def plot_pareto_k(result: Result, *, ax: Axes | None = None) -> Axes:
    """Each report's Pareto k. Above 0.7, leaving that one report out cannot be approximated reliably."""
    k, ax = pareto_k(draws(result, "rating", "log_likelihood")), axes(ax)
    high, report = ~(k <= PARETO_K_LIMIT), np.arange(1, len(k) + 1)
    shown = np.where(np.isfinite(k), k, np.max(k[np.isfinite(k)], initial=1.0))
    ax.axhline(PARETO_K_LIMIT, color=GREY, linewidth=0.8, linestyle="--")
    ax.plot(report[~high], shown[~high], ".", color=POSTERIOR, markersize=3, rasterized=len(k) > 2000)
    ax.plot(report[high], shown[high], "^", color=VERMILION, markersize=4)
    ax.set(xlabel="Report, person by person", ylabel="Pareto k")
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
    title(ax, f"{high.sum():,} of {len(k):,} reports above {PARETO_K_LIMIT}")
    return ax


def plot_trace(result: Result, name: Name = "prevalence", *, ax: Axes | None = None) -> Axes:
    """Each chain's draws of the prevalence, the typical `p`, `m`, `n` or `kick`, or `onset_sd`. They should overlap."""
    check_choice("name", name, variables_in(result.summary()))
    chains, ax = group_of(result, "posterior")[VARIABLES[name]].values, axes(ax)
    for index, chain in enumerate(chains):
        ax.plot(chain, color=PALETTE[index % len(PALETTE)], linewidth=0.5, alpha=0.7)
    ax.set(xlabel="Draw", ylabel="Prevalence" if name == "prevalence" else label(name, result.study.time_unit))
    ax.margins(x=0)
    return ax


def _mean_by_time(
    time: Float[np.ndarray, " reports"], ratings: Float[np.ndarray, "copies reports"]
) -> tuple[np.ndarray, np.ndarray]:
    stretch = stretches(time, _BINS)
    member = np.equal.outer(stretch, np.unique(stretch))
    weights = member / member.sum(0)
    return time @ weights, ratings @ weights


def _share_by_rating(ratings: Float[np.ndarray, "copies reports"]) -> tuple[np.ndarray, np.ndarray]:
    """A rating counts for the nearest level, so that the model's are rounded and clipped as people's are."""
    levels = np.unique(ratings[0])
    if len(levels) > _BINS:
        levels = np.linspace(levels[0], levels[-1], _BINS - 5)
    nearest = np.searchsorted((levels[1:] + levels[:-1]) / 2, ratings)
    return levels, np.array([np.bincount(copy, minlength=len(levels)) for copy in nearest]) / ratings.shape[1]
