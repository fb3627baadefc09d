"""`eoc priors`."""

import argparse

from eoc_cli import options, reading
from eoc_cli.status import DONE
from eoc_cli.terminal import say


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "priors",
        run,
        "draw what the priors expect, before any sampling",
        "Draw what the model expects of your study before it has seen the ratings: how many people are forced, how "
        "strongly and when, and the ratings that would follow. Writes priors.html.",
    )
    options.add_file(parser, optional=True)
    options.add_model(parser)
    reading.add_options(parser)


def run(args: argparse.Namespace) -> int:
    """Write the page of priors."""
    from eoc_cli import posteriors
    from eoc_cli.folder import open_folder
    from eoc_cli.pages import priors
    from eoc_cli.terminal import progress_bar
    from eoc_jax import InputError

    study, keywords = options.read_study(args), options.infer_keywords(args)
    not_pooled = posteriors.not_poolable(study, keywords)
    if len(not_pooled) == len(study.measures):
        raise InputError("\n".join(not_pooled.values()))
    chosen = {name: keywords[name] for name in ("priors", "width", "onset", "end")}
    with open_folder(args.out, "priors", options.inputs(args)) as folder, progress_bar("Priors") as progress:
        folder.claim([priors.PAGE])
        folder.publish(priors.build(study, chosen, args.seed, not_pooled, progress))
    say(f"Open {args.out / priors.PAGE} in a browser.")
    return DONE
