"""Each participant's row in the report's table, and their figure."""

import math
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from eoc_cli.filenames import stems
from eoc_cli.pages.sketch import Posterior, sketch
from eoc_cli.pages.summary_tables import cell
from eoc_cli.saved import Run
from eoc_jax import Study
from eoc_jax.progress import Progress
from eoc_jax.study import labels
from inference import Result
from inference.plots.participants import finding, onset_heights
from inference.results import swing
from inference.results.comparisons import verdict_in, verdict_on_any_push
from inference.results.result import curves_of
from inference.results.summary import Summary
from inference.results.tables import CANNOT_TELL
from inference.results.wording import percent

_POSTERIOR_POINTS = 80
_MOST_POINTS = 400

Row = dict[Any, Any]


class Number(NamedTuple):
    """A cell that is sorted by its value, not its text."""

    value: float = math.nan
    text: str = ""


class Fit(NamedTuple):
    """A series' least-squares status, and its forced and unforced curve from its first report to its last."""

    status: str
    curves: Float[np.ndarray, "2 grid"] | None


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


def build(run: Run, measure: str, fits: list[Fit] | None, folder: str, progress: Progress) -> list[Person]:
    """Everyone who has a series of this measure, in the study's order."""
    study, result = run.study.select(measure), run.posteriors.get(measure)
    names = labels(study.series)
    table = result.to_frame() if result else study.series.assign(status="")
    summary = result.summary() if result else Summary(verdict=None)
    scale = summary.get("scale") or study.stated_scales.get(measure, ())
    places = places_of(result) if result and summary["verdict"] != "not converged" else {}
    levels = _heights(study.schedule.levels) if study.schedule else None
    people = []
    for index, (name, file, row) in enumerate(
        zip(names, file_names(folder, names), table.to_dict("records"), strict=True)
    ):
        progress(f"Drawing {measure}", index, len(names))
        reports, found = slice(*study.offsets[index : index + 2]), _established(row, summary)
        time, (fit_status, curves) = study.time[reports], fits[index] if fits else ("", None)
        status = row["status"] or fit_status.partition(";")[0] or "not pooled"
        if index in places and not found:
            status = "analysed"
        svg = sketch(
            time,
            study.value[reports],
            name=name,
            finding=finding(row, "forcing") if found or (result and index not in places) else "",
            measure=measure,
            time_unit=study.time_unit,
            scale=scale,
            curves=curves,
            posterior=posterior_of(result, places[index], found and status not in CANNOT_TELL)
            if result and index in places
            else None,
            levels=None if levels is None else levels[reports],
        )
        cells: dict[str, str | Number] = {"Status": status, **_findings(row, summary)}
        cells |= {x.capitalize(): row[x] for x in ("group", "condition") if x in row}
        cells["Reports"] = Number(row["reports"], str(row["reports"]))
        people.append(Person(name, status, cells, fit_status, file, svg))
    return people


def least_squares(run: Run) -> dict[str, list[Fit]]:
    """Each measure's fits."""
    found: dict[str, list[Fit]] = {}
    if run.fits is not None:
        table, grid = run.fits.to_frame(), _even_times(run.study)
        curves = np.stack([run.fits.predict(grid, forced=forced) for forced in (True, False)], axis=1)
        for measure, status, pair in zip(table["measure"], table["status"], curves, strict=True):
            found.setdefault(measure, []).append(Fit(status, pair if np.isfinite(pair).all() else None))
    return found


def places_of(result: Result) -> dict[int, int]:
    """Each pooled series' place in the posterior, by its row in the study."""
    return {row: place for place, row in enumerate(curves_of(result).rows.tolist())}


def posterior_of(result: Result, person: int, with_onset: bool = False) -> Posterior:
    """What is drawn of the series at this place in the posterior."""
    curves = curves_of(result)
    first, stop = curves.offsets[person : person + 2]
    # A swing may take as little as two reports a cycle.
    points = np.clip(5 * (stop - first) * swing.swings(result.summary()), _POSTERIOR_POINTS, _MOST_POINTS)
    grid = np.linspace(curves.time[first], curves.time[stop - 1], points)
    onset = onset_heights(result, person, grid) if with_onset and result.study.schedule is None else None
    return Posterior(*curves.band(person, grid)[:3], onset)


def _even_times(study: Study) -> np.ndarray:
    counts = np.diff(study.offsets)
    ends = np.zeros((2, len(study)))
    ends[:, counts > 0] = study.time[[study.offsets[:-1][counts > 0], study.offsets[1:][counts > 0] - 1]]
    return np.linspace(ends[0], ends[1], np.clip(5 * counts.max(), 100, 300), axis=1)


def _heights(levels: Float[np.ndarray, "reports kinds"]) -> Float[np.ndarray, " reports"]:
    """From 0 to 1. Each kind has a height of its own."""
    height = levels @ np.arange(1, levels.shape[1] + 1)
    low, high = height.min(initial=0), height.max(initial=0)
    return (height - low) / (high - low or 1.0)


def _established(row: Row, summary: Summary) -> bool:
    """Whether the model saw this series, and found forcing in its condition."""
    if summary["verdict"] != "forcing" or np.isnan(row["prob_forced"]):
        return False
    return verdict_on_any_push(summary, row["condition"] if "conditions" in summary else None) == "forcing"


def _findings(row: Row, summary: Summary) -> dict[str, Number]:
    """A strength and a time are given only for a person who was more likely forced than not."""
    if several := summary.several():
        cells: dict[str, Number] = {}
        for number, push in enumerate(several, 1):
            own = row | {name.removesuffix(f"_{number}"): x for name, x in row.items() if name.endswith(f"_{number}")}
            first_two = list(_of_push(own, push).items())[:2]
            cells |= {f"Push {number}: {heading[0].lower()}{heading[1:]}": x for heading, x in first_two}
        return cells
    return _of_push(row, summary) if summary["verdict"] == "forcing" else {}


def _of_push(row: Row, summary: Summary) -> dict[str, Number]:
    is_forced = verdict_in(summary, row["condition"] if "conditions" in summary else None) == "forcing"
    told = _established(row, summary) and is_forced and row["status"] not in CANNOT_TELL
    cells = {"Probability of forcing": Number(row["prob_forced"], percent(row["prob_forced"])) if told else Number()}
    unit = f" ({summary['time_unit']})" if summary["time_unit"] else ""
    columns = {"p": "Drop, p (points)", "kick": "Kick (points)", "m": f"Onset, m{unit}", "n": "Still on at the end"}
    for name, heading in columns.items():
        if name not in summary["known"] and (name != "kick" or swing.swings(summary)):
            cells[heading] = _estimate(row, name, summary) if told and row["prob_forced"] > 0.5 else Number()
    return cells


def _estimate(row: Row, name: str, summary: Summary) -> Number:
    if name == "n":
        return Number(row["prob_still_on"], percent(row["prob_still_on"]))
    # The population's interval sets the decimals, so that a column has the same number throughout.
    width = summary[name]["high"] - summary[name]["low"]
    return Number(row[name], cell(row[name], row[f"{name}_low"], row[f"{name}_high"], width))
