"""Each participant's row in the report's table, and their figure."""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from eoc_cli.filenames import stems
from eoc_cli.pages.sketch import Posterior, sketch
from eoc_cli.pages.summary_tables import with_interval
from eoc_cli.saved import Run
from eoc_jax import Study
from eoc_jax.progress import Progress
from eoc_jax.study import labels
from inference import Result
from inference.plots.participants import finding, onset_heights
from inference.results.summary import percent
from inference.results.tables import UNSEEN

_POSTERIOR_POINTS = 80


class Number(NamedTuple):
    """A cell that is sorted by its value, not its text."""

    value: float = math.nan
    text: str = ""


class Person(NamedTuple):
    """`cells` are by heading; `name` and `svg` are the figure's file."""

    label: str
    status: str
    cells: dict[str, str | Number]
    fit_status: str
    name: str
    svg: str


def file_names(folder: str, people: list[str]) -> list[str]:
    """Where each person's figure is saved."""
    return [f"{folder}/participants/{stem}.svg" for stem in stems(people).values()]


def build(run: Run, measure: str, folder: str, progress: Progress) -> list[Person]:
    """Everyone who has a series of this measure, in the study's order."""
    study, result = run.study.select(measure), run.posteriors.get(measure)
    names = labels(study.series)
    table = result.to_frame() if result else study.series.assign(status="")
    summary = result.summary() if result else {}
    scale = summary.get("scale") or study.stated_scales.get(measure, ())
    fits = _least_squares(run, measure)
    people = []
    for index, (name, file) in enumerate(zip(names, file_names(folder, names), strict=True)):
        progress(f"Drawing {measure}", index, len(names))
        row, reports = table.iloc[index], slice(*study.offsets[index : index + 2])
        time = study.time[reports]
        fit_status, curves = fits[index] if fits else ("", None)
        svg = sketch(
            time,
            study.value[reports],
            name=name,
            finding=finding(row, summary["verdict"]) if result else "",
            measure=measure,
            time_unit=study.time_unit,
            scale=scale,
            curves=curves,
            posterior=_posterior(result, name, row, time) if result else None,
        )
        status = row["status"] or fit_status.partition(";")[0] or "not pooled"
        cells: dict[str, str | Number] = {"Status": status, **(_findings(row, summary) if result else {})}
        cells |= {x.capitalize(): row[x] for x in ("group", "condition") if x in row}
        cells["Reports"] = Number(row["reports"], str(row["reports"]))
        people.append(Person(name, status, cells, fit_status, file, svg))
    return people


def _least_squares(run: Run, measure: str) -> list[tuple[str, np.ndarray | None]]:
    """Each series' status, and its forced and unforced curve from its first report to its last."""
    if run.fits is None:
        return []
    table, grid = run.fits.to_frame(), _even_times(run.study)
    curves = np.stack([run.fits.predict(grid, forced=forced) for forced in (True, False)], axis=1)
    return [
        (table["status"].iloc[row], curves[row] if np.isfinite(curves[row]).all() else None)
        for row in np.flatnonzero(table["measure"] == measure)
    ]


def _even_times(study: Study) -> np.ndarray:
    counts = np.diff(study.offsets)
    ends = np.zeros((2, len(study)))
    ends[:, counts > 0] = study.time[[study.offsets[:-1][counts > 0], study.offsets[1:][counts > 0] - 1]]
    return np.linspace(ends[0], ends[1], np.clip(5 * counts.max(), 100, 300), axis=1)


def _posterior(result: Result, name: str, row: pd.Series, time: np.ndarray) -> Posterior | None:
    if np.isnan(row["prob_forced"]):
        return None
    grid = np.linspace(time[0], time[-1], _POSTERIOR_POINTS)
    curve = result.predict(grid, name)
    onset = onset_heights(result, name, row["status"], grid)
    return Posterior(curve["median"].to_numpy(), curve["low"].to_numpy(), curve["high"].to_numpy(), onset)


def _findings(row: pd.Series, summary: dict[str, Any]) -> dict[str, Number]:
    """A strength and a time are given only for a person who was more likely forced than not."""
    if summary["verdict"] == "not converged":
        return {}
    told = not np.isnan(row["prob_forced"]) and row["status"] != UNSEEN
    cells = {"Probability of forcing": Number(row["prob_forced"], percent(row["prob_forced"])) if told else Number()}
    if summary["verdict"] != "forcing":
        return cells
    unit = f" ({summary['time_unit']})" if summary["time_unit"] else ""
    # The population's interval sets the decimals, so that a column has the same number throughout.
    p, m = (
        Number(row[x], with_interval(row[x], row[f"{x}_low"], row[f"{x}_high"], summary[x]["high"] - summary[x]["low"]))
        for x in "pm"
    )
    described = {
        "Drop, p (points)": p,
        f"Onset, m{unit}": m,
        "Still on at the end": Number(row["prob_still_on"], percent(row["prob_still_on"])),
    }
    for (heading, cell), name in zip(described.items(), "pmn", strict=True):
        if name not in summary["known"]:
            cells[heading] = cell if told and row["prob_forced"] > 0.5 else Number()
    return cells
