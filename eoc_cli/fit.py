"""`eoc fit`."""

import argparse

from eoc_cli import options, reading


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "fit",
        run,
        "only fit a curve to each person, by least squares",
        "Fit each person's ratings on their own, with and without forcing, and write fits.csv. A fit describes "
        "a series, but cannot say whether it was forced: 'eoc run' does that.",
    )
    options.add_file(parser)
    options.add_device(parser)
    parser.add_argument(
        "--width",
        metavar="TIME",
        type=options.width,
        help="how gradually the forcing sets in: 0 for at once (the default), or the width of a sigmoid",
    )
    options.add_least_squares(parser)
    reading.add_options(parser)


def run(args: argparse.Namespace) -> int:
    """Write the least-squares fits."""
    from eoc_cli.job import analyse

    return analyse(args, ("fit",))
