"""The work behind `eoc run`, `eoc fit` and `eoc infer`, which differ only in their steps."""

import argparse
from collections.abc import Collection
from contextlib import ExitStack
from typing import Any

from eoc_cli import options, saved
from eoc_cli.background import background
from eoc_cli.folder import SUMMARY, Content, Folder, open_folder
from eoc_cli.records import read_json, reporting_damage
from eoc_cli.saved import FITS, GROUPS, REPORT, SERIES, STUDY, Run
from eoc_cli.status import BAD_INPUT, DONE, NOT_CONVERGED
from eoc_cli.terminal import note, progress_bar, say
from eoc_jax import InputError, fit
from eoc_jax.least_squares.options import check
from eoc_jax.study import fingerprint

_TABLES = {"fit": FITS, "infer": SERIES}


def analyse(args: argparse.Namespace, steps: Collection[str]) -> int:
    """Take the steps, of `fit`, `infer` and `report`, and put their results in `args.out`."""
    run = Run(options.read_study(args), args.seed)
    keywords = {}
    if "fit" in steps:
        keywords["fit"] = options.fit_keywords(args)
        check(run.study, **{name: x for name, x in keywords["fit"].items() if name != "device"})
    if "infer" in steps:
        from eoc_cli import posteriors

        keywords["infer"] = options.infer_keywords(args)
        run.not_pooled = posteriors.not_poolable(run.study, keywords["infer"])
    run.options = {step: saved.plain_options(given) for step, given in keywords.items()}
    pooled = [measure for measure in run.study.measures if "infer" in steps and measure not in run.not_pooled]
    if not pooled and "fit" not in steps:
        raise InputError("\n".join(run.not_pooled.values()))

    with open_folder(args.out, "run", options.inputs(args)) as folder:
        with_report = "report" in steps or REPORT in folder.files
        files = _carry_over(folder, run, pooled)
        folder.claim([SUMMARY, STUDY, *(name for step, name in _TABLES.items() if step in run.options)])
        folder.claim([GROUPS] * ("infer" in run.options and "group" in run.study.series))
        folder.claim(run.file_of[measure] for measure in pooled)
        files |= _work(folder, run, keywords, pooled, with_report)
        folder.publish(files | saved.texts(run))
        if pooled:
            folder.clear_checkpoints()

    _conclude(run, steps)
    say(f"The results are in {args.out}." + (f" Open {args.out / REPORT} in a browser." if with_report else ""))
    if "infer" not in steps:
        return DONE
    summaries = [result.summary() for result in run.posteriors.values()]
    verdicts = [x["verdict"] for summary in summaries for x in (summary, *summary.arms.values())]
    return NOT_CONVERGED if "not converged" in verdicts else DONE if verdicts else BAD_INPUT


def _work(
    folder: Folder, run: Run, keywords: dict[str, dict[str, Any]], pooled: list[str], with_report: bool
) -> dict[str, Content]:
    """Fit, sample and draw side by side. Adds the results to `run`, and returns the posteriors' and report's files."""
    drawn = {}
    files: dict[str, Content] = {}
    with background() as begin, ExitStack() as sampling:
        if "fit" in keywords:
            wait_for_fits = begin(lambda progress: fit(run.study, **keywords["fit"], seed=run.seed, progress=progress))
        if with_report:
            from eoc_cli.pages import results

            folder.claim(results.names(run.study))
        if pooled:
            from eoc_cli import posteriors

            wanted = {run.file_of[measure]: posteriors.Wanted(measure, keywords["infer"]) for measure in pooled}
            waits = sampling.enter_context(posteriors.obtaining(folder, run.study, wanted, run.seed))
        for measure in pooled:
            with progress_bar(measure) as progress:
                name = run.file_of[measure]
                run.posteriors[measure], files[name] = waits[name](progress)
                if with_report:
                    progress("Drawing", 0, 0)
                    drawn[measure] = results.findings(run, measure)
        if "fit" in keywords:
            with progress_bar("Least squares") as progress:
                run.fits = wait_for_fits(progress)
        if with_report:
            with progress_bar("Report") as progress:
                return files | results.build(run, progress, drawn)
        return files


def _carry_over(folder: Folder, run: Run, pooled: list[str]) -> dict[str, Content]:
    """Add to `run` the step that it lacks, where the folder holds it for the same data, seed and width."""
    earlier: dict[str, Any] = {"options": {}}
    if SUMMARY in folder.files and (folder.path / SUMMARY).exists():
        earlier = read_json(folder.path / SUMMARY)
    with reporting_damage(folder.path / SUMMARY):
        lacking = {step: given for step, given in earlier["options"].items() if step not in run.options}
        widths = {0.0 if x["width"] == "estimate" else x["width"] for x in (run.options | lacking).values()}
        same = (earlier.get("data_hash"), earlier.get("seed"), len(widths)) == (fingerprint(run.study), run.seed, 1)
    if same and "fit" in lacking and folder.is_intact(FITS):
        run.options, run.fits = lacking | run.options, saved.read_fits(folder.path, run.study)
    if same and "infer" in lacking:
        run.options, run.not_pooled = run.options | lacking, earlier["not_pooled"]
        run.posteriors = saved.read_posteriors(folder.path, run.study, earlier)
    if any(name.endswith(".nc") for name in folder.files) and not (pooled or run.posteriors):
        raise InputError(
            f"{folder.path}: holds posteriors of other data or options, which this run would remove and not replace. "
            + " ".join([*run.not_pooled.values(), "Choose another folder."])
        )
    if folder.files and not (same and earlier["options"].items() <= run.options.items()):
        note(f"{folder.path} holds the results of another run. They will be replaced when this one finishes.")
    return {run.file_of[measure]: folder.path / run.file_of[measure] for measure in run.posteriors}


def _conclude(run: Run, steps: Collection[str]) -> None:
    paragraphs = ["These data are simulated."] if run.study.reading.get("simulated") else []
    paragraphs.append("\n".join(f"Note: {text}" for text in run.study.reading["notes"]))
    if "infer" in steps:
        paragraphs += [
            str(run.posteriors[measure].summary())
            if measure in run.posteriors
            else f"{measure}: no verdict. {run.not_pooled[measure]}"
            for measure in run.study.measures
        ]
    if run.fits is not None and ("infer" not in steps or not run.posteriors):
        paragraphs.append(
            f"Least squares fitted {run.fits.to_frame()['sse'].count()} of {len(run.fits)} series; the status in "
            f"{FITS} says how each ended. A fit describes a series, but cannot say whether it was forced"
            + ("." if "infer" in steps else ": eoc run does that.")
        )
    for paragraph in filter(None, paragraphs):
        say(paragraph + "\n")
