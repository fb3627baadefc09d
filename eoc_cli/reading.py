"""The options that say how to read a file, and `eoc check`."""

import argparse
import sys
from typing import TYPE_CHECKING

from eoc_cli.tables import csv_text

if TYPE_CHECKING:
    from eoc_jax import Study


def add_options(parser: argparse.ArgumentParser) -> None:
    """Add the reading flags. The caller adds the `file` argument."""
    group = parser.add_argument_group("reading the file")
    group.add_argument("--measure", action="append", metavar="NAME", help="a column of ratings; repeatable")
    group.add_argument("--scale", nargs=2, type=float, metavar=("LOW", "HIGH"), help="the ends of the scale")


def read(args: argparse.Namespace) -> "Study":
    """The study in `args.file`, read as the flags say."""
    from eoc_jax import read_study

    return read_study(args.file, measure=args.measure, scale=args.scale)


def add_check(commands: "argparse._SubParsersAction[argparse.ArgumentParser]") -> None:
    """Add `eoc check`, whose `args.run(args)` returns the exit status."""
    parser = commands.add_parser("check", help="show how a file is read, without analysing it")
    parser.add_argument("file", metavar="FILE")
    parser.add_argument("--csv", action="store_true", help="print the ratings as read")
    add_options(parser)
    parser.set_defaults(run=check)


def check(args: argparse.Namespace) -> int:
    """Say how the file was read, or print its ratings."""
    from eoc_jax.readers import describe

    study = read(args)
    if args.csv:
        sys.stdout.write(csv_text(study.to_frame()[["participant", "measure", "time", "value"]]))
    else:
        for topic, text in describe(study.reading):
            print(f"{topic}: {text}")
    return 0
