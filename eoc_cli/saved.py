"""One run's results, and the files that hold them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from eoc_cli.filenames import stems
from eoc_cli.folder import SUMMARY
from eoc_cli.records import read_json, reporting_damage, to_json
from eoc_cli.tables import csv_text
from eoc_jax import Fits, InputError, Study
from eoc_jax.least_squares.results import restore
from eoc_jax.study import design_from, design_record, fingerprint
from inference.versions import versions

if TYPE_CHECKING:
    from inference import Result

STUDY, FITS, SERIES, REPORT = "study.json", "fits.csv", "series.csv", "report.html"
GROUPS = "groups.csv"
_SERIES_COLUMNS = ["prob_forced", *(x + end for x in "pmn" for end in ("", "_low", "_high")), "prob_still_on"]


@dataclass
class Run:
    """A study and what has been computed from it.

    Attributes:
        options: The keywords of `fit` and of `infer`, under those names, for the steps that were run.
        posteriors: By measure.
        not_pooled: Why each of the other measures has no posterior.
    """

    study: Study
    seed: int
    versions: dict[str, str] = field(default_factory=versions)
    options: dict[str, dict[str, Any]] = field(default_factory=dict)
    fits: Fits | None = None
    posteriors: dict[str, "Result"] = field(default_factory=dict)
    not_pooled: dict[str, str] = field(default_factory=dict)

    @cached_property
    def file_of(self) -> dict[str, str]:
        """The name of each measure's posterior, whether or not it has one yet."""
        return posterior_names(self.study)


def posterior_names(study: Study) -> dict[str, str]:
    """Each measure's file."""
    return {measure: f"posterior/{stem}.nc" for measure, stem in stems(study.measures).items()}


def plain_options(keywords: dict[str, Any]) -> dict[str, Any]:
    """Keywords as JSON holds them."""
    return {
        name: value.to_dict() if hasattr(value, "to_dict") else "inf" if value == math.inf else value
        for name, value in keywords.items()
    }


def texts(run: Run) -> dict[str, str]:
    """The tables and records."""
    files = {STUDY: to_json(_study_record(run.study), indent=None)}
    if run.fits is not None:
        files[FITS] = csv_text(run.fits.to_frame())
    if "infer" in run.options:
        files[SERIES] = csv_text(series_table(run))
    if groups := [table for result in run.posteriors.values() if len(table := result.groups())]:
        files[GROUPS] = csv_text(pd.concat(groups, ignore_index=True))
    summary = {
        "versions": run.versions,
        "seed": run.seed,
        "options": run.options,
        "data_hash": fingerprint(run.study),
        "simulated": bool(run.study.reading.get("simulated")),
        "measures": {
            measure: {**result.summary(), "sampling": result.provenance["sampling"], "file": run.file_of[measure]}
            for measure, result in run.posteriors.items()
        },
        "not_pooled": run.not_pooled,
        "reading": dict(run.study.reading),
    }
    return files | {SUMMARY: to_json(summary)}


def series_table(run: Run) -> pd.DataFrame:
    """A row for every series of every measure, pooled or not."""
    parts = [
        run.posteriors[measure].to_frame()
        if measure in run.posteriors
        else run.study.select(measure).series.assign(status="not pooled", **dict.fromkeys(_SERIES_COLUMNS, np.nan))
        for measure in run.study.measures
    ]
    return pd.concat(parts, ignore_index=True)


def read_run(folder: Path) -> Run:
    """Open a folder's results, and refuse parts that do not belong together."""
    summary, record = read_json(folder / SUMMARY), read_json(folder / STUDY)
    with reporting_damage(folder / STUDY):
        study = _study_from(record)
    with reporting_damage(folder / SUMMARY):
        run = Run(study, summary["seed"], summary["versions"], summary["options"], not_pooled=summary["not_pooled"])
        _check_belongs(folder / STUDY, summary["data_hash"] == fingerprint(study))
    run.posteriors = read_posteriors(folder, study, summary)
    if "fit" in run.options:
        run.fits = read_fits(folder, study)
    return run


def read_posteriors(folder: Path, study: Study, summary: dict[str, Any]) -> dict[str, "Result"]:
    """The posteriors that the summary lists."""
    from inference import load

    names, found = posterior_names(study), {}
    with reporting_damage(folder / SUMMARY):
        for measure, entry in summary["measures"].items():
            found[measure] = load(folder / names[measure])
            _check_belongs(folder / names[measure], found[measure].summary().items() <= entry.items())
    return found


def read_fits(folder: Path, study: Study) -> Fits:
    """The least-squares fits of this study."""
    with reporting_damage(folder / FITS):
        table = pd.read_csv(folder / FITS, keep_default_na=False, na_values=[""])
        return restore(study, table.assign(regime=table["regime"].fillna("")))


def _check_belongs(path: Path, belongs: bool) -> None:
    if not belongs:
        raise InputError(f"{path}: is from another run than {SUMMARY}. Run the analysis again, into a new folder.")


def _study_record(study: Study) -> dict[str, Any]:
    return {
        "series": study.series.to_dict("list"),
        "time": study.time.tolist(),
        "value": study.value.tolist(),
        "time_unit": study.time_unit,
        "stated_scales": dict(study.stated_scales),
        "reading": dict(study.reading),
        **design_record(study),
    }


def _study_from(record: dict[str, Any]) -> Study:
    time, value = (np.array(record[name], float) for name in ("time", "value"))
    scales = {name: tuple(ends) for name, ends in record["stated_scales"].items()}
    series = pd.DataFrame(record["series"])
    return Study(series, time, value, record["time_unit"], scales, record["reading"], **design_from(record))
