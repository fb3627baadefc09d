"""`eoc infer`."""

import argparse

from eoc_cli import options, reading


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "infer",
        run,
        "only infer whether there was forcing, and in whom",
        "Infer, from everyone's ratings together, whether there was forcing, in whom, when and how strongly. "
        "Writes series.csv (a row a person), summary.json, and a posterior for each measure that ArviZ opens.",
    )
    options.add_file(parser)
    options.add_device(parser)
    options.add_model(parser, several=True)
    reading.add_options(parser)
    options.add_sampling(parser)


def run(args: argparse.Namespace) -> int:
    """Write the posteriors and their tables."""
    from eoc_cli.job import analyse

    return analyse(args, ("infer",))
