"""The tables of `eoc paper` as a reader sees them. Each is the arguments of the macro `table`."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from eoc_cli.pages.summary_tables import cell
from eoc_jax import Params
from inference.paper.least_squares import PaperFits
from inference.results.wording import percent

_NONE = "–"
_STATISTICS = {"mean": "Mean", "median": "Median", "std": "SD", "min": "Least", "max": "Greatest"}


class Table(NamedTuple):
    """Text, a row a list."""

    label: str
    headings: list[str]
    rows: list[list[str]]


def build(
    tables: Mapping[str, pd.DataFrame], window: tuple[float, float], unit: str, summary: Mapping[str, Any] | None
) -> dict[str, Table]:
    """With no `summary`, the posterior's columns are left out."""
    found = {
        "table1": _table_1(tables["table1"], f" ({unit})" if unit else "", summary or {}),
        "shares": _shares(tables["shares"], f"{window[0]:.4g} and {window[1]:.4g} {unit}".rstrip()),
        "t-tests": _tests(tables["t-tests"], f"per {unit or 'unit of time'}"),
    }
    if not summary:
        for name, kept in (("shares", 2), ("t-tests", 4)):
            label, headings, rows = found[name]
            found[name] = Table(label, headings[:kept], [row[:kept] for row in rows])
    return found | ({"damping": _damping(tables["damping"])} if "damping" in tables else {})


def start(fits: PaperFits) -> Table:
    """The start and the bounds."""
    rows = [[name, *(f"{part[name]:.4g}" for part in fits.search)] for name in Params._fields]
    return Table("The start and the bounds", ["Coefficient", "Start", "Lower bound", "Upper bound"], rows)


def two_starts(fits: PaperFits) -> Table | None:
    """Where the series in the figure ended from each start."""
    if (row := fits.showcase()) is None:
        return None
    ends = [fitted.table.iloc[row] for fitted in (fits.forced, fits.second)]
    shown: dict[str, Callable[[pd.Series], float]] = {
        "p": lambda end: end["p"],
        "d1": lambda end: end["d1"],
        "e": lambda end: end["e"],
        "Drop, d1 p / beta1": lambda end: end["d1"] * end["p"] / end["beta1"],
        "Residual norm": lambda end: end["residual_norm"],
    }
    rows = [[name, *(_figure(read(end)) for end in ends)] for name, read in shown.items()]
    return Table("One series from two starts", ["The series shown", "First start", "Second start"], rows)


def _table_1(table: pd.DataFrame, unit: str, summary: Mapping[str, Any]) -> Table:
    words = {
        "relative_error": ("Relative error", "of the posterior's median curve"),
        "distance": ("Distance from the start", ""),
        "p": ("p", ""),
        "drop": ("Drop, d1 p / beta1 (points)", "posterior, among the forced"),
        "m": (f"Onset, m{unit}", "posterior, among the forced"),
        "n": (f"End, n{unit}", "posterior, among the forced"),
    }
    rows = []
    for name, (heading, counterpart) in words.items():
        part = table[table["quantity"] == name]
        rows.append([heading, *map(_figure, part["least_squares"])])
        if counterpart and part["posterior"].notna().any() and name not in summary.get("known", ()):
            rows.append([f"↳ {counterpart}", *(_estimate(row) for _, row in part.iterrows())])
    return Table("Table 1", ["Over series", *_STATISTICS.values()], rows)


def _shares(table: pd.DataFrame, window: str) -> Table:
    words = {
        "p_above_1": ("p above 1", "of all are forced"),
        "p_above_1_second_start": ("p above 1, from the second start", "of all are forced"),
        "drop_above_1": ("A drop above 1 point", "of all"),
        "onset_in_window": (f"Onset between {window}", "of the forced"),
        "still_on": ("Still on at the last report", "of the forced"),
        "lower_equilibrium": ("A lower equilibrium with forcing", "of all"),
    }

    def share(row: pd.Series, name: str, whose: str = "") -> str:
        if math.isnan(row[name]):
            return _NONE
        return f"{row[name]:.0%} ({row[f'{name}_low']:.0%} to {row[f'{name}_high']:.0%}) {whose}".rstrip()

    rows = [
        [
            words[row["quantity"]][0],
            f"{row['count']} of {row['series']} ({row['least_squares']:.0%})" if row["series"] else _NONE,
            share(row, "posterior", words[row["quantity"]][1]),
            share(row, "prior"),
        ]
        for _, row in table.iterrows()
    ]
    return Table("Counts", ["Series with", "Least squares", "Posterior", "Prior alone"], rows)


def _tests(table: pd.DataFrame, rate: str) -> Table:
    rows = [
        [
            f"{row['quantity']} ({'points ' * (row['quantity'] == 'gamma1')}{rate})",
            _figure(row["least_squares"]),
            _NONE if math.isnan(row["t"]) else f"t({row['df']:.0f}) = {row['t']:.2f}",
            _NONE if math.isnan(row["t"]) else "below 0.001" if row["p_value"] < 0.001 else f"{row['p_value']:.3f}",
            _estimate(row),
        ]
        for _, row in table.iterrows()
    ]
    return Table("Paired t-tests", ["With forcing less without", "Mean", "Test", "p-value", "Posterior mean"], rows)


def _damping(table: pd.DataFrame) -> Table:
    def fitted(row: pd.Series) -> str:
        counted = f" in {row['series']:.0f} series, {row['least_squares_undamped']:.0%} undamped"
        return _figure(row["least_squares"]) + counted * bool(row["series"] > 0)

    def ratio(row: pd.Series, name: str) -> str:
        ends = [_figure(row[name + end], 2) for end in ("", "_low", "_high")]
        return _NONE if math.isnan(row[name]) else "{} ({} to {})".format(*ends)

    words = {"forced": "Forced", "unforced": "Unforced", "contrast": "Forced over unforced"}
    rows = [
        [
            words[row["quantity"]],
            fitted(row),
            ratio(row, "posterior"),
            ratio(row, "prior"),
            _NONE if math.isnan(row["prior_share"]) else f"{row['prior_share']:.0%}",
            _NONE if math.isnan(row["below"]) else f"below {row['below']:g}: {percent(row['prob_below'])}",
        ]
        for _, row in table.iterrows()
    ]
    headings = ["Damping ratio", "Least squares (median)", "Posterior", "Prior", "Prior's share", "Probability"]
    return Table("Damping", headings, rows)


def _estimate(row: pd.Series) -> str:
    median, low, high = (row[f"posterior{end}"] for end in ("", "_low", "_high"))
    return cell(median, low, high) if 0 < high - low < math.inf else _figure(median)


def _figure(x: float, digits: int = 3) -> str:
    if math.isnan(x):
        return _NONE
    x = round(x, 12)  # Or equal values would show a spread of 1e-14.
    return f"{x:,.0f}" if 10**digits / 2 <= abs(x) < 1e7 else f"{x:z.{digits}g}"
