"""The options that several commands share. An option left out is None, and the library's default holds."""

import argparse
import inspect
import math
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from eoc_cli import reading
from eoc_jax.errors import InputError

if TYPE_CHECKING:
    from eoc_jax import Study

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"


def add_command(
    commands: Commands, name: str, run: Callable[[argparse.Namespace], int], summary: str, description: str
) -> argparse.ArgumentParser:
    """Add a subcommand whose `run` returns the exit status."""
    parser = commands.add_parser(name, help=summary, description=description)
    parser.set_defaults(run=run)
    return parser


def add_file(parser: argparse.ArgumentParser, *, optional: bool = False) -> None:
    """Add `FILE`, `--out DIR` and `--seed`. Add `reading.add_options` too, last, since few need them."""
    parser.usage = f"%(prog)s {'[FILE ...]' if optional else 'FILE ...'} --out DIR [options]"
    parser.add_argument(
        "file",
        metavar="FILE",
        nargs="*" if optional else "+",
        help=reading.FILE_HELP + (" (default: a simulated example study)" if optional else ""),
    )
    add_out(parser)
    add_seed(parser)


def add_out(parser: argparse.ArgumentParser) -> None:
    """Add `--out DIR`."""
    parser.add_argument("--out", metavar="DIR", type=path, required=True, help="the folder for the results")


def add_seed(parser: argparse.ArgumentParser) -> None:
    """Add `--seed`."""
    parser.add_argument(
        "--seed", metavar="N", type=whole(0), default=0, help="the same seed gives the same result (default: 0)"
    )


def add_device(parser: argparse.ArgumentParser) -> None:
    """Add `--device`."""
    parser.add_argument("--device", choices=("cpu", "gpu"), help="where to compute (default: a GPU if JAX finds one)")


def add_model(parser: argparse.ArgumentParser, several: bool = False) -> None:
    """Add the options that choose the hierarchical model, which may have `several` pushes."""
    add = parser.add_argument_group("what you know of the forcing (times are in the unit of your data)").add_argument
    add(
        "--onset",
        metavar="TIME|COLUMN",
        type=_time_or_column,
        help="when it was applied, if your experiment set that; or the column of each person's time, empty for never",
    )
    add("--end", metavar="TIME", type=float, help="when it stopped, if your experiment set that; inf for never")
    if several:
        add(
            "--max-pushes",
            metavar="N",
            type=whole(1),
            help="the most separate pushes to look for, up to 6 (default: 4)",
        )
        add(
            "--shared-background",
            action="store_const",
            const=True,
            help="fit all conditions in one model, with the same items, trend and noise (default: each by itself)",
        )
    add(
        "--width",
        metavar="TIME",
        type=_width_or_estimate,
        help="how gradually it sets in: 0 for at once (the default), the width of a sigmoid, or 'estimate'",
    )
    add(
        "--priors",
        metavar="FILE.toml",
        type=path,
        help="what you expected before seeing the data, as lines such as p = [0.5, 3]; 'eoc priors' draws them",
    )


def add_sampling(parser: argparse.ArgumentParser) -> None:
    """Add the options of the sampler."""
    add = parser.add_argument_group("sampling (it goes on by itself until the chains agree)").add_argument
    add("--max-draws", metavar="N", type=whole(1), help="give up after this many iterations a chain")
    add("--draws", metavar="N", type=whole(1), help="make at least this many iterations a chain")
    add("--chains", metavar="N", type=whole(2), help="the number of independent chains (default: 4)")
    add("--kernel", choices=("sweep", "nuts"), help="the sampler (default: sweep; nuts is a far slower cross-check)")


def add_least_squares(parser: argparse.ArgumentParser) -> None:
    """Add the options of the least-squares search."""
    add = parser.add_argument_group("least squares").add_argument
    add("--effort", metavar="X", type=float, help="search from this many times the usual number of starts")
    add("--ridge", metavar="X", type=float, help="the small penalty on large amplitudes; 0 for none")
    add("--float32", action="store_true", help="search in single precision, which is faster on most GPUs")


def fit_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `eoc_jax.fit`, but for the seed. Least squares cannot estimate a width, and takes a step."""
    from eoc_jax import fit

    given = vars(args) | {"dtype": "float32" if args.float32 else None}
    if given.get("width") == "estimate":
        given["width"] = None
    return _with_defaults(fit, given, "width", "effort", "ridge", "dtype", "device")


def infer_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `inference.infer`, but for the seed."""
    from inference import Priors, infer

    names = (
        "width",
        "onset",
        "end",
        "shared_background",
        "max_pushes",
        "kernel",
        "chains",
        "draws",
        "max_draws",
        "device",
    )
    given = vars(args) | ({"onset": None} if isinstance(args.onset, str) else {})  # A column is read with the study.
    return _with_defaults(infer, given, *names) | {"priors": Priors.from_toml(args.priors) if args.priors else Priors()}


def read_study(args: argparse.Namespace) -> "Study":
    """The study in `args.file`, or else the bundled one, marked where it is known to be simulated."""
    from dataclasses import replace
    from importlib import resources

    from eoc_cli.simulate import is_simulated
    from eoc_jax import example_study

    files = [Path(os.path.expanduser(name)) for name in args.file]
    if args.out.is_dir() and any(file.is_dir() and file.samefile(args.out) for file in files):
        raise InputError(
            f"{args.out}: holds the data, and the results would be read as data next time. Choose another --out."
        )
    if not files:
        with resources.as_file(resources.files("eoc_jax") / "example.csv") as example:
            chosen = {"file": [example], "scale": args.scale or example_study().scale("CIF")}
            study = reading.read(argparse.Namespace(**vars(args) | chosen))
    else:
        study = reading.read(args)
    if all(file.is_file() and is_simulated(file) for file in files):
        return replace(study, reading={**study.reading, "simulated": True})
    return study


def inputs(args: argparse.Namespace) -> list[Path]:
    """The files that the command reads, and so must never write."""
    return [path(str(given)) for given in (*getattr(args, "file", ()), getattr(args, "priors", None)) if given]


def path(text: str) -> Path:
    """An argument that names a file or a folder."""
    if not text:
        raise argparse.ArgumentTypeError("the name is empty")
    return Path(os.path.expanduser(text))


def whole(least: int) -> Callable[[str], int]:
    """An argument that is a whole number of `least` or more."""

    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of {least} or more")
        return int(text)

    return parse


def width(text: str) -> float:
    """An argument that is the width of a sigmoid."""
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a time of 0 or more")


def _time_or_column(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _width_or_estimate(text: str) -> float | str:
    try:
        return text if text == "estimate" else width(text)
    except argparse.ArgumentTypeError as error:
        raise argparse.ArgumentTypeError(f"{error}, nor 'estimate'") from None


def _with_defaults(function: Callable[..., Any], given: dict[str, Any], *names: str) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters
    return {name: parameters[name].default if given.get(name) is None else given[name] for name in names}
