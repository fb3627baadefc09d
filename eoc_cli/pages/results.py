"""The report of a run."""

from typing import Any

from eoc_cli.filenames import stems
from eoc_cli.pages import figures, methods, people, summary_tables
from eoc_cli.pages.page import render
from eoc_cli.saved import REPORT, Run
from eoc_jax import Study
from eoc_jax.progress import Progress, silent
from eoc_jax.readers import describe
from eoc_jax.study import labels

FIGURES = "figures"


def names(study: Study) -> list[str]:
    """Every file that `build` may return."""
    found = [REPORT]
    for measure, folder in _folders(study).items():
        found += [f"{folder}/{name}.svg" for name in figures.NAMES]
        found += people.file_names(folder, labels(study.select(measure).series))
    return found


def build(run: Run, progress: Progress = silent) -> dict[str, str]:
    """The page and its figures, by file name."""
    measures = [
        _measure(run, measure, f"m{number}", folder, progress)
        for number, (measure, folder) in enumerate(_folders(run.study).items(), 1)
    ]
    source = run.study.reading.get("file")
    page = render(
        "results.html",
        title="Evolution of confidence" + (f": {source}" if source else ""),
        simulated=run.study.reading.get("simulated"),
        measures=measures,
        pooled=[measure for measure in measures if measure["summary"]],
        fitted=run.fits is not None,
        notes=run.study.reading.get("notes", ()),
        reading=describe(run.study.reading),
        methods=methods.write(run),
    )
    drawn = [figure for measure in measures for figure in (*measure["figures"].values(), *measure["people"])]
    return {figure.name: figure.svg for figure in drawn} | {REPORT: page}


def _folders(study: Study) -> dict[str, str]:
    return {measure: f"{FIGURES}/{stem}" for measure, stem in stems(study.measures).items()}


def _measure(run: Run, measure: str, anchor: str, folder: str, progress: Progress) -> dict[str, Any]:
    result = run.posteriors.get(measure)
    progress(f"Drawing {measure}", 0, 0)
    return {
        "name": measure,
        "anchor": anchor,
        "summary": result and result.summary(),
        "not_pooled": run.not_pooled.get(measure),
        "tables": summary_tables.build(result) if result else {},
        "figures": figures.build(result, folder) if result else {},
        "people": people.build(run, measure, folder, progress),
    }
