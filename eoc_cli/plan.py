"""`eoc plan`."""

import argparse
import inspect
import sys
from dataclasses import fields
from typing import TYPE_CHECKING

from eoc_cli import options, simulate
from eoc_cli.command_line import flag_of
from eoc_cli.pool import pool_of
from eoc_cli.status import DONE, NOT_CONVERGED
from eoc_cli.terminal import note, progress_bar, say
from eoc_jax.errors import InputError

if TYPE_CHECKING:
    from inference.planning.grid import Grid


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "plan",
        run,
        "find how many people and reports your next study needs",
        "Simulate and analyse many studies of each size, with a forcing and without, and write plan.html: the "
        "power, the false-alarm rate, and how exactly the onset is found. This takes hours, and says how many before "
        "it starts. If it is interrupted, or you add designs or replicates, finished studies are kept.",
    )
    parser.usage = "%(prog)s --out DIR [options]"
    options.add_out(parser)
    options.add_seed(parser)
    # Here --people and --reports are lists, and replace those of a single design.
    parser.conflict_handler = "resolve"
    add = parser.add_argument_group("the plan").add_argument
    simulate.add_design(parser)
    for name, default in (("people", "30 60"), ("reports", "12 24")):
        told = f"the numbers of {name} to try (default: {default})"
        add(f"--{name}", dest=f"grid_{name}", metavar="N", nargs="+", type=options.whole(1), help=told)
    add("--power", metavar="SHARE", type=float, help="the wanted chance of finding the forcing (default: 0.8)")
    add(
        "--replicates",
        metavar="N",
        type=options.whole(1),
        help="simulated studies a design with forcing, and as many without (default: 50)",
    )
    add(
        "--pilot",
        metavar="FILE.nc",
        type=options.path,
        help="take the study, the forcing and the ratings from a posterior that 'eoc run' saved, in place of the "
        "options below",
    )
    add("--priors", metavar="FILE.toml", type=options.path, help="the priors that your analysis will use")
    add("--max-draws", metavar="N", type=options.whole(1), help="give up on a study after this many iterations a chain")
    add(
        "--workers",
        metavar="N",
        type=options.whole(1),
        default=1,
        help="analyse this many studies at once; each uses up to four cores (default: 1)",
    )
    add("--estimate", action="store_true", help="only say how long it would take")


def run(args: argparse.Namespace) -> int:
    """Estimate the time, run the replicates, and write the plan."""
    from eoc_cli.folder import open_folder
    from eoc_cli.pages import plan as page
    from inference.planning import timing
    from inference.planning.planner import carry_out

    grid = _grid(args)
    inputs = [*options.inputs(args), *filter(None, [args.pilot])]
    with open_folder(args.out, "plan", inputs) as folder, pool_of(args.workers) as executor:
        folder.claim(page.NAMES)
        note("Timing a short trial.")
        say(str(timing.estimate(grid.jobs, executor, folder.checkpoints)))
        if args.estimate:
            return DONE
        with progress_bar("Plan") as bar:
            found = carry_out(grid, executor, folder.checkpoints, bar if sys.stderr.isatty() else _log)
        # The checkpoints stay, for a later plan with more designs or replicates.
        folder.publish(page.build(found))
    say(f"\n{found}\n\nThe results are in {args.out}. Open {args.out / page.PAGE} in a browser.")
    return DONE if found.summary()["converged"] else NOT_CONVERGED


def _grid(args: argparse.Namespace) -> "Grid":
    from eoc_jax import Design
    from inference import plan
    from inference.planning.grid import Grid

    stated = [field.name for field in fields(Design) if getattr(args, field.name, None) is not None]
    if args.pilot and stated:
        raise InputError(f"The pilot sets {flag_of(stated[0])}. Leave out that option, or --pilot.")
    given = vars(args) | {"people": args.grid_people, "reports": args.grid_reports}
    defaults = inspect.signature(plan).parameters
    names = ("people", "reports", "replicates", "power", "priors", "max_draws", "seed")
    keywords = {name: defaults[name].default if given[name] is None else given[name] for name in names}
    return Grid(args.pilot or simulate.design_from(args), **keywords)


def _log(stage: str, done: int, total: int) -> None:
    """Progress for a log file, where a bar cannot be drawn: a line for each twentieth."""
    if done % max(total // 20, 1) == 0:
        note(f"{done} of {total} {stage[:1].lower()}{stage[1:]}.")
