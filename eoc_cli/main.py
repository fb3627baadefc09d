"""The `eoc` command."""

import argparse
import sys
from collections.abc import Sequence

from eoc_cli import reading
from eoc_jax.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = argparse.ArgumentParser(prog="eoc", description="The evolution of confidence in discussions.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    reading.add_check(commands)
    args = parser.parse_args(argv)
    try:
        return args.run(args)
    except InputError as error:
        print(f"eoc: {error}", file=sys.stderr)
        return 2
