"""`eoc report`."""

import argparse

from eoc_cli import options
from eoc_cli.status import DONE
from eoc_cli.terminal import progress_bar, say
from eoc_jax.errors import InputError


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "report",
        run,
        "write the report again from saved results",
        "Write report.html and its figures from the results in a folder. It needs neither the data file nor "
        "any sampling.",
    )
    parser.add_argument("folder", metavar="DIR", type=options.path, help="the --out of eoc run, fit or infer")


def run(args: argparse.Namespace) -> int:
    """Rebuild the report, and leave the other files as they are."""
    from eoc_cli.folder import holds_results, open_folder
    from eoc_cli.pages import results
    from eoc_cli.saved import REPORT, read_run

    if not holds_results(args.folder):
        raise InputError(f"{args.folder}: holds no results of eoc. Give the folder that was --out for eoc run.")
    with open_folder(args.folder, "run") as folder:
        found = read_run(folder.path)
        folder.claim(results.names(found.study))
        kept = {name: folder.path / name for name in folder.files if not name.startswith((REPORT, results.FIGURES))}
        with progress_bar("Report") as progress:
            files = results.build(found, progress)
        folder.publish(files | {name: path for name, path in kept.items() if path.exists()})
    say(f"Open {args.folder / REPORT} in a browser.")
    return DONE
