"""The `eoc` command. Each module in `COMMANDS` adds one subcommand, and imports its libraries only when run."""

import argparse
import atexit
import errno
import gc
import io
import os
import sys
from collections.abc import Sequence
from functools import partial

from eoc_cli import compile_cache, fit, infer, paper, plan, priors, reading, report, run, simulate
from eoc_cli.status import BAD_INPUT, INTERRUPTED, PIPE_CLOSED
from eoc_jax.environment import installed
from eoc_jax.errors import InputError

COMMANDS = (
    run.add,
    reading.add_check,
    priors.add,
    fit.add,
    infer.add,
    report.add,
    simulate.add,
    paper.add,
    plan.add,
)

_DESCRIPTION = """\
Did something push people's confidence up or down during a discussion (a "forcing"),
and if so in whom, when and how strongly?"""
_EPILOG = """\
to begin:
  eoc run --out demo                 try it on a simulated study
  eoc check ratings.xlsx             see how your file is read
  eoc run ratings.xlsx --out results analyse it, then open results/report.html
  eoc run --help                     see a command's options

exit status: 0 done, 2 bad input or usage, 3 results written but not converged"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    parser = build_parser()
    args = parser.parse_args(argv)
    if "run" not in args:
        parser.print_help(sys.stderr)
        return BAD_INPUT
    _prepare_streams()
    compile_cache.enable()
    if argv is None:
        _prepare_process()
    try:
        status = args.run(args)
        sys.stdout.flush()
        return status
    except InputError as error:
        print(f"eoc: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("eoc: stopped. Nothing that was finished is lost: give the same command to go on.", file=sys.stderr)
        return INTERRUPTED
    except OSError as error:
        if not _is_closed_pipe(error):
            raise
        # The reader, such as `head`, has left. Python would complain again as it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED


def build_parser() -> argparse.ArgumentParser:
    """The parser of every command. Each sets `run`, which takes the arguments and returns the exit status."""
    # An abbreviation that works today would break when another option is added.
    strict = partial(argparse.ArgumentParser, allow_abbrev=False)
    parser = strict(
        prog="eoc", description=_DESCRIPTION, epilog=_EPILOG, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--version", action="version", version=f"eoc {installed('eoc')}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", parser_class=strict)  # type: ignore[call-overload]
    for add in COMMANDS:
        add(commands)
    return parser


def _prepare_process() -> None:
    """Only where the command has the process to itself."""
    compile_cache.keep_programs()
    # Imports and traces make millions of objects that stay, and Python would search them all again and again.
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)
    # All matrices are small, and the threads of BLAS would spin on cores that have other work.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _prepare_streams() -> None:
    """Windows gives a file or a pipe the local code page, which cannot hold most names."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            redirected = sys.platform == "win32" and not stream.isatty() and "PYTHONIOENCODING" not in os.environ
            stream.reconfigure(encoding="utf-8" if redirected else None, errors="backslashreplace")


def _is_closed_pipe(error: OSError) -> bool:
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return on_windows or isinstance(error, BrokenPipeError)
