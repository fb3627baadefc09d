"""The options that say how to read a file, and `eoc check`."""

import argparse
import io
import shutil
import sys
import textwrap
import warnings
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any

from eoc_cli.command_line import command_line
from eoc_cli.tables import csv_text
from eoc_jax.errors import InputError

if TYPE_CHECKING:
    from eoc_jax import Study

FILE_HELP = "the ratings: a file, several files or a folder (CSV, JSON, Excel, .ods, SPSS, Stata, R or MATLAB)"


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the reading flags, which mirror the keywords of `read_study`. The caller adds `file`."""
    add = parser.add_argument_group("columns (needed only where the names are not the usual ones)").add_argument
    add("--participant", metavar="COLUMN", help="the column that says who gave the rating; 'file' for the file's name")
    add("--time", metavar="COLUMN", help="the column of times, or the name that time_1, time_2, ... share")
    add("--group", metavar="COLUMN", help="the column of discussion groups")
    add("--condition", metavar="COLUMN", help="the column of experimental conditions")
    add(
        "--measure",
        action="append",
        metavar="NAME",
        help="a column of ratings, a pattern such as 'VAS*_2' whose star is the time, or CI for CIF - CII; "
        "repeat for several "
        "(default: CII, CIF, CI and confidence, where present)",
    )
    add("--ignore", action="append", metavar="COLUMN", help="treat this column as absent; repeat for several")
    add(
        "--where",
        action="append",
        metavar="COLUMN=VALUE",
        help="read only these rows; repeat to allow more values of a column, or to add another column",
    )

    design = parser.add_argument_group("the design of the experiment")
    design.add_argument(
        "--schedule",
        metavar="COLUMN",
        help="the forcing that acted on the person since their previous report: 0 and 1, a dose, or names of kinds",
    )
    design.add_argument("--baseline", metavar="NAME", help="the name in the schedule that stands for no forcing")
    design.add_argument(
        "--covariate",
        dest="covariates",
        action="append",
        metavar="COLUMN",
        help="a number or category, one a person, that may bear on who is forced and how far; repeat for several",
    )
    add = design.add_mutually_exclusive_group().add_argument
    for flag, same, told in (
        ("--same-people", True, "an identifier in two conditions is one person"),
        ("--different-people", False, "identifiers restart in each condition (default: a note says which was taken)"),
    ):
        add(flag, dest="same_people", action="store_const", const=same, help=told)

    add = parser.add_argument_group("ratings").add_argument
    add(
        "--scale",
        nargs=2,
        type=float,
        metavar=("LOW", "HIGH"),
        help="the lowest and highest possible rating, such as 0 7; a rating outside them is refused",
    )
    add(
        "--missing",
        action="append",
        metavar="CODE",
        help="a code or word that stands for no rating, such as -999; repeat for several",
    )
    add(
        "--ties",
        choices=("keep", "drop"),
        default="keep",
        help="what to do with several reports at one time (default: keep; the paper drops them)",
    )
    add(
        "--drop-incomplete",
        action="store_true",
        help="drop a report that lacks CII or CIF, as the paper does",
    )

    add = parser.add_argument_group("times").add_argument
    add("--time-from-order", action="store_true", help="no column of times: each person's rows are times 1, 2, 3, ...")
    add("--time-unit", metavar="UNIT", help="the unit of the times, such as s or min, to label the results")
    add(
        "--time-format",
        metavar="FORM",
        help="h:mm or m:ss for 12:30; day-first or month-first for 03/04; for numbers: number, "
        "excel or datenum (days), epoch-s or epoch-ms",
    )
    add(
        "--origin",
        choices=("group", "participant", "study", "none"),
        help="whose first report is time 0 (default: group for clock times, otherwise none)",
    )

    add = parser.add_argument_group("how the file was saved").add_argument
    add("--sheet", metavar="NAME", help="the workbook's sheet or the R file's data frame, by name or number")
    add("--encoding", metavar="NAME", help="if accented names come out wrong: cp1252, cp1250, utf-8, ...")
    add("--decimal", choices=("point", "comma"), help="the decimal mark in a number such as 1,234")
    add("--series-in", choices=("rows", "columns"), help="where a participant lies in MATLAB matrices")


def read(args: argparse.Namespace) -> "Study":
    """The study in `args.file`, read as the flags say. The caller shows its `reading["notes"]`."""
    from eoc_jax.readers import ReadingNote, read_study
    from eoc_jax.readers.record import Refusal

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReadingNote)
            return read_study(args.file[0] if len(args.file) == 1 else args.file, **_keywords(args))
    except Refusal as error:
        if not error.to_try:
            raise
        command = command_line("check", args.file, _keywords(args) | error.to_try)
        raise InputError(f"{error}\n\nTry next:\n  {command}") from error


def _keywords(args: argparse.Namespace) -> dict[str, Any]:
    from eoc_jax.readers.options import Options

    onset = getattr(args, "onset", None)  # A number is for the model.
    given = vars(args) | {"onset": onset if isinstance(onset, str) else None}
    return {option.name: given[option.name] for option in fields(Options)}


def add_check(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add `eoc check`, whose `args.run(args)` returns the exit status."""
    parser = commands.add_parser(
        "check",
        help="show how a file is read, without analysing it",
        description="Show how a file is read: its columns, units, scale and counts, and every row left out.",
    )
    parser.add_argument("file", metavar="FILE", nargs="+", help=FILE_HELP)
    parser.add_argument("--csv", action="store_true", help="print the ratings as participant,measure,time,value")
    parser.add_argument("--onset", metavar="COLUMN", help="the column of each person's known onset, empty for never")
    add_options(parser)
    parser.set_defaults(run=check)


def check(args: argparse.Namespace) -> int:
    """Say how the file was read, or print its ratings."""
    study = read(args)
    if args.csv:
        for note in study.reading["notes"]:
            print(f"Note: {note}", file=sys.stderr)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A table is UTF-8 wherever it goes; a terminal shows what it can.
        sys.stdout.reconfigure(encoding="utf-8" if args.csv else None, errors="backslashreplace")
    to_run = command_line("run", args.file, _keywords(args) | {"out": "results"})
    sys.stdout.write(_ratings(study) if args.csv else _account(study, to_run))
    return 0


def _ratings(study: "Study") -> str:
    from eoc_jax.study import labels

    named = study.series[["measure", "reports"]].assign(participant=labels(study.series))
    rows = replace(study, series=named[["participant", "measure", "reports"]]).to_frame()
    # The byte-order mark helps Excel, but hides the first name from the next program in a pipe.
    return csv_text(rows).removeprefix("\ufeff")


def _account(study: "Study", next_command: str) -> str:
    from eoc_jax.readers import describe

    pairs = describe(study.reading)
    indent = max(len(topic) for topic, _ in pairs) + 2
    lines = [f"{topic:<{indent}}{text}" for topic, text in pairs]
    if sys.stdout.isatty():
        width = max(shutil.get_terminal_size().columns, 2 * indent)
        wrapper = textwrap.TextWrapper(width, subsequent_indent=" " * indent, break_on_hyphens=False)
        lines = [wrapper.fill(line) for line in lines]
    return "\n".join([*lines, "", "If that is right, analyse it with:", f"  {next_command}", ""])
