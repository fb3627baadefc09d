"""Figures of the population, its discussion groups and its conditions."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from eoc_jax.errors import InputError
from eoc_jax.plots import GREY, INK, axes
from inference.plots.common import (
    POSTERIOR,
    PRIOR,
    VARIABLES,
    check_choice,
    density,
    draws,
    label,
    legend_above,
    plot_intervals,
    title,
    variables_in,
    warning,
)
from inference.results.groups import status_of
from inference.results.result import Result
from inference.results.summary import Summary
from inference.results.tables import CALLS
from inference.results.wording import ENDS, Interval

Name = Literal["prevalence", "p", "m", "n", "kick", "onset_sd"]


def plot_population(result: Result, name: Name = "prevalence", *, ax: Axes | None = None) -> Axes:
    """The prior and the posterior of the prevalence, of the typical `p`, `m`, `n` or `kick`, or of `onset_sd`."""
    check_choice("name", name, variables_in(result.summary()))
    before, after = (draws(result, VARIABLES[name], group) for group in ("prior", "posterior"))
    ax = plot_beliefs(name, before, after, result.study.time_unit, result.summary()["last_report"], axes(ax))
    if ax.get_legend_handles_labels()[0]:
        legend_above(ax)
    title(ax, warning(result, describes_forcing=name != "prevalence").capitalize(), pad=20)
    return ax


def plot_groups(
    result: Result, name: Literal["prevalence", "prob_forced", "m"] = "prevalence", *, ax: Axes | None = None
) -> Axes:
    """Each discussion group's chance of being forced, the probability that any member was, or its onset.

    An onset has its 95% interval, and is drawn only where someone was more likely forced than not.
    """
    known = [
        x
        for x in ("prevalence", "prob_forced", "m")
        if all(x in y for y in result.summary().get("groups", {}).values())
    ]
    check_choice("name", name, known)
    return _plot_levels(result, "group", name, ax)


def plot_conditions(result: Result, name: Name | Literal["effect"] = "prevalence", *, ax: Axes | None = None) -> Axes:
    """Each condition's `effect`, its prevalence, or its typical `p`, `m`, `n` or `kick`, with 95% intervals.

    Where the study has a forcing, a condition that established none shows only its effect.
    """
    summary = result.summary()
    check_choice("name", name, [x for x in ("effect", *VARIABLES) if x in summary and x != "onset_sd"])
    return _plot_levels(result, "condition", name, ax)


def plot_beliefs(
    name: str, prior: np.ndarray, posterior: np.ndarray | None, time_unit: str, last_report: float, ax: Axes
) -> Axes:
    """The density of one of `VARIABLES` before the data, and after them where there is a posterior."""
    ax.set(xlabel=label(name, time_unit), yticks=[])
    ax.spines["left"].set_visible(False)
    if np.allclose(prior, prior[0], rtol=1e-12, atol=0):
        given = "never" if np.isinf(prior[0]) else f"{prior[0]:.10g}"
        ax.text(0.5, 0.5, f"Given: {given}", transform=ax.transAxes, ha="center", color=INK)
        ax.set_xticks([])
        return ax
    low, high = np.quantile(prior if posterior is None else np.concatenate([prior, posterior]), (0.001, 0.999))
    if name == "prevalence":
        low, high = 0, 1
        ax.set_xticks((0, 0.5, 1))
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    elif name == "onset_sd":
        low = 0
    elif name == "n" and low < last_report < high:
        # The long tail after the last report is only prior.
        high = min(high, last_report + 1.5 * (last_report - low))
        ax.axvline(last_report, color=INK, linewidth=0.8, linestyle=":")
        ax.text(last_report, 1, " last report", transform=ax.get_xaxis_transform(), va="top", fontsize="small")
    grid = np.linspace(low, high, 200)
    # These priors have a narrow peak at 0. It would leave the rest ragged, and its whole height would flatten all else.
    peaked = name in ("kick", "onset_sd")
    before = density(prior, grid, least_bandwidth=peaked * (high - low) / 80)
    top = min(2 * np.quantile(before, 0.9) if peaked else np.inf, before.max()) or before.max()
    ax.fill_between(grid, before, color=PRIOR, alpha=0.15, linewidth=0)
    ax.plot(grid, before, "--", color=PRIOR, label="Prior")
    if posterior is not None:
        after = density(posterior, grid)
        top = max(top, after.max())
        ax.fill_between(grid, after, color=POSTERIOR, alpha=0.25, linewidth=0)
        ax.plot(grid, after, color=POSTERIOR, label="Posterior")
    ax.set(xlim=(low, high), ylim=(0, 1.2 * top))
    return ax


def _plot_levels(result: Result, level: str, name: str, ax: Axes | None) -> Axes:
    summary = result.summary()
    if not (levels := summary.get(f"{level}s")):
        raise InputError(f"This result has no {level}s. They come from a {level} column in the data.")
    found = [_shown(x, name, summary) for x in levels.values()]
    ax = plot_intervals(list(levels), found, ax)
    if name == "effect":
        ax.axvline(0, color=GREY, linewidth=0.8)
    elif name != "prob_forced" and summary[name]["median"] is not None and not summary.arms:
        ax.axvline(summary[name]["median"], color=GREY, linewidth=0.8, linestyle=":")
    ax.set(xlabel=label(name, summary["time_unit"]), ylabel=level.capitalize())
    if name in ("prevalence", "prob_forced"):
        ax.set(xlim=(-0.03, 1.03), xticks=(0, 0.5, 1))
        ax.xaxis.set_major_formatter(PercentFormatter(1))
    title(ax, warning(result, describes_forcing=name not in ("prevalence", "effect")).capitalize())
    return ax


def _shown(level: Mapping[str, Any], name: str, summary: Summary) -> Interval:
    """Of one group or condition; NaN where there is nothing to show."""
    if "prob_forced" in level:
        is_hidden = status_of(level, summary) not in CALLS or (name == "m" and level["prob_forced"] < 0.5)
    else:
        verdict = level.get("verdict", "forcing")
        is_hidden = verdict == "not converged" or (verdict != "forcing" and name != "effect")
    if is_hidden and summary["verdict"] == "forcing":
        return dict.fromkeys(ENDS, np.nan)
    return dict.fromkeys(ENDS, level[name]) if name == "prob_forced" else level[name]
