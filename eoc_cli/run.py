"""`eoc run`, the main job."""

import argparse

from eoc_cli import options, reading


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "run",
        run,
        "analyse a study and write a report: start here",
        "Fit a curve to each person's ratings, infer whether there was forcing, in whom, when and how strongly, "
        "and write report.html. This takes minutes. If it is interrupted, give the same command again: "
        "finished measures are kept.",
    )
    options.add_file(parser, optional=True)
    options.add_device(parser)
    options.add_model(parser, several=True)
    reading.add_options(parser)
    options.add_sampling(parser)
    options.add_least_squares(parser)


def run(args: argparse.Namespace) -> int:
    """Fit, infer and report."""
    from eoc_cli.job import analyse

    return analyse(args, ("fit", "infer", "report"))
