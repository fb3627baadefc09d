"""The figure of a plan."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from eoc_jax.plots import GREY, PALETTE, axes, with_unit
from inference.plots.common import check_choice, legend_above

QUANTITIES = {"power": "Power", "false_alarm": "False alarms", "onset_width": "Width of onset's interval"}


def plot_plan(table: pd.DataFrame, quantity: str, wanted: float, time_unit: str, ax: Axes | None) -> Axes:
    """One quantity against people. Bars are 95% intervals of a rate, or two standard errors of a width."""
    check_choice("quantity", quantity, QUANTITIES)
    ax, is_rate = axes(ax), quantity != "onset_width"
    people, lines = np.unique(table["people"]), table.groupby("reports")
    # Set a little apart, or one line's bars would hide another's.
    shifts = (np.arange(len(lines)) - (len(lines) - 1) / 2) * 0.015 * (np.ptp(people) or 1)
    for (reports, rows), shift, colour, marker in zip(lines, shifts, cycle(PALETTE), cycle("osD^v")):
        x, y = rows["people"] + shift, rows[quantity]
        if is_rate:
            low, high = rows[f"{quantity}_low"], rows[f"{quantity}_high"]
        else:
            low, high = (y + side * rows["onset_width_mcse"] for side in (-2, 2))
        ax.vlines(x, low, high, color=colour, linewidth=1, alpha=0.7)
        ax.plot(x, y, marker=marker, markersize=5, color=colour, clip_on=False, label=f"{reports} reports")
    if quantity == "power":
        ax.axhline(wanted, color=GREY, linestyle=":", linewidth=1, label="Wanted")
    if is_rate:
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=None if quantity == "power" else 0))
    if table[quantity].isna().all():
        ax.text(0.5, 0.5, "No run converged", transform=ax.transAxes, ha="center", backgroundcolor="white")
    margin = 0.08 * (np.ptp(people) or 1)
    ax.set(xlabel="People", xticks=people, xlim=(people[0] - margin, people[-1] + margin))
    ax.set_ylabel(with_unit(QUANTITIES[quantity], "" if is_rate else time_unit))
    ax.set_ylim(0, 1.02 if quantity == "power" else None)
    legend_above(ax, 3)
    return ax
