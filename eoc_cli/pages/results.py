"""The report of a run."""

from eoc_cli.pages.page import render
from eoc_cli.saved import REPORT, Run
from eoc_jax import Study
from eoc_jax.progress import Progress, silent
from eoc_jax.readers import describe


def names(study: Study) -> list[str]:
    """Every file that `build` may return."""
    return [REPORT]


def build(run: Run, progress: Progress = silent) -> dict[str, str]:
    """The page and its figures, by file name."""
    answers = [str(result.summary()) for result in run.posteriors.values()] + list(run.not_pooled.values())
    simulated, reading = run.study.reading.get("simulated"), describe(run.study.reading)
    return {REPORT: render("results.html", title="Report", simulated=simulated, answers=answers, reading=reading)}
