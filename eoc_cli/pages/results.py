"""The report of a run."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from eoc_cli.filenames import stems
from eoc_cli.pages import apa, figures, manuscript, methods, people, summary_tables
from eoc_cli.pages.page import render
from eoc_cli.saved import REPORT, Run
from eoc_jax import Study
from eoc_jax.progress import Progress, silent
from eoc_jax.readers import describe
from eoc_jax.study import labels
from inference.results.movement import movement
from inference.results.result import arms_in, curves_of
from inference.results.swing import swings

FIGURES = "figures"
LARGEST_PAGE = 9_500_000  # Bytes, so that it goes by e-mail.


def names(study: Study) -> list[str]:
    """Every file that `build` may return."""
    found = [REPORT]
    for measure, folder in _folders(study).items():
        found += [f"{folder}/{name}" for name in figures.FILES]
        found += people.file_names(folder, labels(study.select(measure).series))
    return found


def build(run: Run, progress: Progress = silent, drawn: Mapping[str, dict[str, Any]] = {}) -> dict[str, Any]:
    """The page and its figures, as text or bytes, by file name. Some measures' `findings` may be `drawn` already."""
    fitted = people.least_squares(run)
    measures: list[dict[str, Any]] = []
    for number, (name, folder) in enumerate(_folders(run.study).items(), 1):
        progress(f"Drawing {name}", 0, 0)
        measure = {"name": name, "anchor": f"m{number}", "summary": None, "not_pooled": run.not_pooled.get(name)}
        if name in run.posteriors:
            measure |= drawn.get(name) or findings(run, name)
        measures.append(measure | {"people": people.build(run, name, fitted.get(name), folder, progress)})
    files: dict[str, Any] = {person.name: person.svg for measure in measures for person in measure["people"]}
    page = _page(run, measures, set())
    if (excess := len(page.encode(errors="replace")) - LARGEST_PAGE) > 0:
        sizes = np.cumsum([len(svg) for svg in reversed(files.values())])
        page = _page(run, measures, set(list(files)[-1 - np.searchsorted(sizes, 1.1 * excess + 1000) :]))
    for figure in (figure for measure in measures for figure in measure.get("figures", {}).values()):
        files |= {figure.name: figure.svg, **figure.copies}
    return files | {REPORT: page}


def findings(run: Run, measure: str) -> dict[str, Any]:
    """The tables, figures and sentences that need only this measure's posterior."""
    result = run.posteriors[measure]
    summary, curves = result.summary(), curves_of(result)
    found = {
        "summary": summary,
        "file": run.file_of[measure],
        "tables": (tables := summary_tables.build(result)),
        "figures": figures.build(result, _folders(run.study)[measure]),
        "budget": (budget := result.provenance["options"]["max_draws"]),
        "given_up": result.provenance["sampling"]["iterations"] < budget,
        "participants": manuscript.participants(result),
        "reports": int(np.median(np.diff(curves.offsets))),
    }
    if summary["verdict"] == "not converged":
        return found
    moved = movement(curves)
    tables["movement"] = summary_tables.of_movement(moved, summary)
    return found | {
        "shifted": moved.shifted,
        "swings": swings(summary),
        "arms": {name: summary_tables.build(x) for name, x in arms_in(result).items() if x.summary()["pushes"]},
        "paragraph": manuscript.paragraph(result),
        "estimates": apa.estimates(summary),
    }


def _page(run: Run, measures: list[dict[str, Any]], linked: set[str]) -> str:
    """The people's figures that are `linked` stay in their files."""
    source, pooled = run.study.reading.get("file"), [measure for measure in measures if measure["summary"]]
    return render(
        "results.html",
        title="Evolution of confidence" + (f": {source}" if source else ""),
        simulated=run.study.reading.get("simulated"),
        measures=measures,
        pooled=pooled,
        converged=[measure for measure in pooled if measure["summary"]["verdict"] != "not converged"],
        fitted=run.fits is not None,
        scheduled=run.study.schedule is not None,
        linked=linked,
        notes=run.study.reading.get("notes", ()),
        reading=describe(run.study.reading),
        methods=methods.write(run),
    )


def _folders(study: Study) -> dict[str, str]:
    return {measure: f"{FIGURES}/{stem}" for measure, stem in stems(study.measures).items()}
