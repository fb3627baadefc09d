"""`eoc paper`."""

import argparse
import math
from typing import Any

from eoc_cli import options, reading
from eoc_cli.status import BAD_INPUT, DONE, NOT_CONVERGED
from eoc_cli.terminal import progress_bar, say
from eoc_jax.errors import InputError


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "paper",
        run,
        "do the paper's own analysis, beside the posterior",
        "Draw the simulations of Gheondea-Eladi and Gheondea, do their least-squares analysis on your file, and set "
        "each quantity beside its posterior counterpart in paper.html. This samples each measure twice, and takes "
        "minutes. If it is interrupted, or you change only the window, the start or the bounds, the samples are kept.",
    )
    options.add_file(parser, optional=True)
    options.add_device(parser)
    add = parser.add_argument_group(
        "the paper's analysis (in the units of your data)",
        "The coefficients are alpha, beta, gamma, theta0, dtheta0, beta1, gamma1, theta01, d1, e, m, n and p. "
        "Those that you leave out get defaults that suit your times and ratings.",
    ).add_argument
    add(
        "--window",
        metavar=("FROM", "TO"),
        nargs=2,
        type=float,
        help="count the onsets between these times (default: the middle third of the reports)",
    )
    named: dict[str, Any] = {"metavar": "NAME=X", "nargs": "+", "type": _coefficient, "action": "extend", "default": []}
    add("--start", **named, help="where least squares starts, such as p=2 m=30")
    add("--lower", **named, help="lower bounds, such as p=0")
    add("--upper", **named, help="upper bounds; equal bounds hold a coefficient fixed")
    options.add_model(parser)
    reading.add_options(parser)
    options.add_sampling(parser)


def run(args: argparse.Namespace) -> int:
    """Fit, sample, compare, and write the page."""
    from eoc_cli import posteriors, saved
    from eoc_cli.folder import Content, open_folder
    from eoc_cli.pages import paper as page
    from inference.paper import settings
    from inference.paper.analysis import analyse
    from inference.paper.least_squares import fit_as_paper
    from inference.paper.posterior import MODELS, Posteriors, converged

    study, keywords = options.read_study(args), options.infer_keywords(args)
    if study.schedule:
        raise InputError(
            "The paper's analysis searches for one onset and one end. Leave out --schedule, or use eoc run."
        )
    times, window = settings.timing(study), settings.onset_window(study, args.window)
    not_pooled = posteriors.not_poolable(study, keywords)
    stated = [dict(given) for given in (args.start, args.lower, args.upper)]
    width = 0.0 if keywords["width"] == "estimate" else keywords["width"]
    names = {
        measure: {"forced": name, "unforced": name.replace("/", "/without-forcing/")}
        for measure, name in saved.posterior_names(study).items()
        if measure not in not_pooled
    }
    wanted = {
        name: posteriors.Wanted(measure, keywords | MODELS[model])
        for measure, pair in names.items()
        for model, name in pair.items()
    }

    with open_folder(args.out, "paper", options.inputs(args)) as folder:
        folder.claim([*page.names(study), *wanted])
        fits = {}
        with progress_bar("Least squares") as progress:
            for done, measure in enumerate(study.measures):
                progress("Fitting", done, len(study.measures))
                search = settings.search(study, measure, times, *stated)
                fits[measure] = fit_as_paper(study.select(measure), search, width)
        files: dict[str, Content] = {}
        sampled = {}
        with posteriors.obtaining(folder, study, wanted, args.seed) as waits:
            for measure, pair in names.items():
                results = {}
                for model, name in pair.items():
                    with progress_bar(measure) as progress:
                        results[model], files[name] = waits[name](progress)
                sampled[measure] = Posteriors(**results)
            with progress_bar("Page") as progress:
                analyses = {measure: analyse(fits[measure], sampled.get(measure), window, times) for measure in fits}
                record = {"seed": args.seed, "options": saved.plain_options(keywords), "not_pooled": not_pooled}
                files |= page.build(study, analyses, window, record, progress)
        folder.publish(files)
        folder.clear_checkpoints()

    if study.reading.get("simulated"):
        say("These data are simulated.\n")
    for text in study.reading["notes"]:
        say(f"Note: {text}\n")
    for measure, analysis in analyses.items():
        lines = [f"{measure}: no verdict. {not_pooled.get(measure)}"]
        if analysis.posteriors:
            lines = [str(analysis.posteriors.forced.summary()), analysis.claim.sentences[0]]
        say("\n".join([*lines, *(f"Caution: {x}" for x in (*analysis.claim.cautions, *analysis.cautions)), ""]))
    say(f"The results are in {args.out}. Open {args.out / page.PAGE} in a browser.")
    if not sampled:
        return BAD_INPUT
    return DONE if all(converged(result) for pair in sampled.values() for result in pair) else NOT_CONVERGED


def _coefficient(text: str) -> tuple[str, float]:
    from eoc_jax import Params

    name, _, value = text.partition("=")
    if name not in Params._fields:
        raise argparse.ArgumentTypeError(
            f"{text!r} names no coefficient; write NAME=X with one of: {', '.join(Params._fields)}"
        )
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if math.isnan(number):
        raise argparse.ArgumentTypeError(f"{text!r} gives no number; write it as in {name}=2.5")
    return name, number
