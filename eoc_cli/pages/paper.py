"""The page, the figures and the tables of `eoc paper`."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from eoc_cli.filenames import stems
from eoc_cli.pages import paper_figures, paper_tables
from eoc_cli.pages.page import render
from eoc_cli.records import to_json
from eoc_cli.tables import csv_text
from eoc_jax import Study
from eoc_jax.progress import Progress
from eoc_jax.readers import describe
from eoc_jax.study import fingerprint
from inference.paper import damping, least_squares, simulations
from inference.paper.analysis import Analysis, together
from inference.results.findings import plain
from inference.results.storage import versions

PAGE, RECORD = "paper.html", "paper.json"
_SIMULATIONS = ("objective", "surface", "sections")
_TABLES = ("table1", "shares", "t-tests", "damping", "series", "coefficients", "start")
_MOST_SHOWN = 240  # Participants' figures in the page, which would otherwise grow too heavy to open.


def names(study: Study) -> list[str]:
    """Every file that `build` may return."""
    found = [PAGE, RECORD, *(f"tables/{name}.csv" for name in _TABLES)]
    found += [file for x in _SIMULATIONS for file in (f"tables/simulation-{x}.csv", f"figures/simulation-{x}.svg")]
    for measure, folder in _folders(study).items():
        found += paper_figures.names(study.select(measure), folder)
    return found


def build(
    study: Study,
    analyses: Mapping[str, Analysis],
    window: tuple[float, float],
    record: dict[str, Any],
    progress: Progress,
) -> dict[str, str]:
    """Every file but the posteriors, by name. `record` holds the `seed`, the `options` and `not_pooled`."""
    surface = simulations.surface()
    curves = (simulations.objective_certainty(), surface, simulations.sections(surface))
    drawn = paper_figures.of_simulations(*curves)
    heaped = together(list(analyses.values()), window) if len(analyses) > 1 else {}
    measures = [_measure(analyses[measure], folder, window, progress) for measure, folder in _folders(study).items()]
    source = study.reading.get("file")
    page = render(
        "paper.html",
        title="The paper's analysis" + (f" of {source}" if source else ""),
        simulated=study.reading.get("simulated"),
        simulations=drawn,
        measures=measures,
        together=heaped and paper_tables.build(heaped, window, study.time_unit, None),
        most_shown=_MOST_SHOWN // len(measures),
        undamped=damping.UNDAMPED,
        kept=damping.KEPT_A_CYCLE,
        factor=least_squares.SECOND_START,
        notes=study.reading.get("notes", ()),
        reading=describe(study.reading),
        **record,
    )
    drawn += [figure for each in measures for figure in (*each["figures"].values(), *each["people"].values())]
    tables = _tables(analyses, heaped) | {f"simulation-{x}": t for x, t in zip(_SIMULATIONS, curves, strict=True)}
    summary = {
        "versions": versions(),
        **record,
        "window": window,
        "data_hash": fingerprint(study),
        "simulated": bool(study.reading.get("simulated")),
        "measures": {
            each["name"]: {**each["summary"], "undamped": each["claim"]._asdict()}
            for each in measures
            if each["summary"]
        },
    }
    return {
        **{figure.name: figure.svg for figure in drawn},
        **{f"tables/{name}.csv": csv_text(table) for name, table in tables.items()},
        RECORD: to_json(plain(summary)),
        PAGE: page,
    }


def _folders(study: Study) -> dict[str, str]:
    return {measure: f"figures/{stem}" for measure, stem in stems(study.measures).items()}


def _measure(analysis: Analysis, folder: str, window: tuple[float, float], progress: Progress) -> dict[str, Any]:
    fits, summary = analysis.fits, analysis.posteriors and analysis.posteriors.forced.summary()
    return {
        "name": fits.study.measures[0],
        "summary": summary,
        "claim": analysis.claim,
        "cautions": analysis.cautions,
        "tables": paper_tables.build(analysis.tables, window, fits.study.time_unit, summary or {}),
        "start": paper_tables.start(fits),
        "two_starts": paper_tables.two_starts(fits),
        "same_curve": int(fits.same_curve().sum()),
        "fitted": int(analysis.quantities["p"].count()),
        "figures": paper_figures.of_measure(analysis, window, folder),
        "people": paper_figures.of_people(analysis, folder, progress),
    }


def _tables(analyses: Mapping[str, Analysis], heaped: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each table with all measures in it. Rows of all measures together have no `measure`."""
    parts: dict[str, list[pd.DataFrame]] = {name: [] for name in _TABLES}
    for measure, (fits, posteriors, quantities, tables, *_) in analyses.items():
        verdict = posteriors.forced.summary()["verdict"] if posteriors else "not pooled"
        for name, table in tables.items():
            parts[name].append(_headed(table, measure=measure, verdict=verdict))
        series = fits.study.series.join(quantities)
        if posteriors:
            found = posteriors.forced.to_frame().drop(columns=list(fits.study.series))
            series = series.join(found.add_prefix("posterior_"))
        parts["series"].append(series)
        fitted = {"with forcing": fits.forced, "without forcing": fits.unforced, "second start": fits.second}
        parts["coefficients"] += [_headed(each.table, fit=name) for name, each in fitted.items()]
        parts["start"].append(
            _headed(pd.DataFrame(fits.search._asdict()).reset_index(names="coefficient"), measure=measure)
        )
    for name, table in heaped.items():
        parts[name].append(_headed(table, measure="", verdict="all measures together"))
    return {name: pd.concat([x.astype(object) for x in each], ignore_index=True) for name, each in parts.items()}


def _headed(table: pd.DataFrame, **first: str) -> pd.DataFrame:
    return table.assign(**first)[[*first, *table]]
