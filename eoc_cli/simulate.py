"""`eoc simulate`."""

import argparse
import math
import os
import shutil
import uuid
from contextlib import suppress
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eoc_cli import options
from eoc_cli.command_line import command_line
from eoc_cli.records import checksum, read_json, to_json
from eoc_cli.status import DONE
from eoc_cli.tables import csv_text
from eoc_cli.terminal import say
from eoc_jax.errors import InputError
from eoc_jax.open_files import FileInUse, move_all

if TYPE_CHECKING:
    from eoc_jax import Covariate, Design, Push

_ONE_OR_EACH = {
    "prevalence": "one number from 0 to 1, or one for each condition, as in control=0 pushed=0.8",
    "p": "one number, or one for each condition or each kind in the schedule, as in praise=-1 blame=2",
}


def add(commands: options.Commands) -> None:
    """Add the command."""
    parser = options.add_command(
        commands,
        "simulate",
        run,
        "make up a study whose truth is known",
        "Write a simulated study as FILE.csv, each person's true parameters as FILE.truth.csv, and the settings "
        "as FILE.design.json. The defaults have the size of the paper's study.",
    )
    parser.usage = "%(prog)s --out FILE.csv [options]"
    parser.add_argument("--out", metavar="FILE.csv", type=options.path, required=True, help="where to write the study")
    options.add_seed(parser)
    parser.add_argument(
        "--like-paper",
        action="store_true",
        help="start from a study like the paper's in place of the defaults below: groups, people forced at their own "
        "times, and a lasting swing; other options change it",
    )
    add_design(parser)
    parser.add_argument_group("several pushes").add_argument(
        "--further-push",
        dest="further_pushes",
        metavar=("m=TIME", "SETTING"),
        nargs="+",
        action="append",
        default=[],
        help="another push, on people drawn afresh, as in: m=45 n=52 p=-1 prevalence=0.5. It lasts unless n= is "
        "given; prevalence, p, kick, m_sd, p_sd and kick_sd default to the first push's; repeat for several",
    )


def add_design(parser: argparse.ArgumentParser) -> None:
    """Add an option for each field of `Design`."""
    count: dict[str, Any] = {"metavar": "N", "type": options.whole(1)}
    time: dict[str, Any] = {"metavar": "TIME", "type": float}
    points: dict[str, Any] = {"metavar": "POINTS", "type": float}

    add = parser.add_argument_group("the study").add_argument
    add("--people", **count, help="the number of participants (default: 57)")
    add("--reports", **count, nargs="+", help="reports a person, or the fewest and the most (default: 11 16)")
    add("--duration", **time, help="the length of the discussion (default: 60)")
    add("--time-unit", metavar="UNIT", help="the unit of all times (default: min)")
    add("--group-size", **count, nargs="+", help="people a group, or the fewest and the most (default: no groups)")
    add(
        "--group-share",
        metavar="SHARE",
        type=float,
        help="how much of onset, chance of forcing and drift a group has in common, from 0 to 1 (default: 0.5)",
    )

    add = parser.add_argument_group("the forcing").add_argument
    add(
        "--prevalence",
        metavar="SHARE",
        nargs="+",
        help="the chance of being forced (default: 0.6), or one for each condition: control=0 pushed=0.8",
    )
    add(
        "--p",
        metavar="POINTS",
        nargs="+",
        help="the typical drop in equilibrium; negative for a rise (default: 2), or one for each condition or each "
        "kind in the schedule: praise=-1 blame=2",
    )
    add("--p-sd", **points, help="its standard deviation between people (default: a fifth of p)")
    add("--kick", **points, help="the typical size of the swing that it starts; positive for up first (default: 0)")
    add(
        "--kick-sd",
        **points,
        help="its standard deviation between people (default: a fifth of the kick, or a quarter of p if that is 0)",
    )
    add("--m", "--onset", **time, help="the typical onset (default: halfway)")
    add("--m-sd", **time, help="its standard deviation between people (default: 4%% of the duration)")
    add("--n", "--end", **time, help="the typical end (default: inf, for never)")
    add("--width", **time, help="the width of a gradual onset (default: 0, for at once)")

    add = parser.add_argument_group("people's dynamics").add_argument
    add("--relaxation-time", **time, help="the typical time to near an equilibrium (default: a tenth of the duration)")
    add("--period", **time, help="the typical period of a swing (default: 40%% of the duration)")
    add("--period-spread", metavar="SD", type=float, help="how much its log differs between people (default: 0.3)")
    add("--damping", metavar="RATIO", type=float, help="the typical damping ratio; 0 never fades (default: 0.25)")

    add = parser.add_argument_group("the experiment").add_argument
    add(
        "--schedule",
        metavar="LEVEL",
        nargs="+",
        help="the forcing in each of several equally long blocks, in place of --m and --n: numbers such as 0 1 0 1, "
        "or names, of which the first is no forcing: none praise none blame",
    )
    add("--shuffle", action="store_true", default=None, help="each series has the blocks in an order of its own")
    add(
        "--covariate",
        dest="covariates",
        metavar=("NAME", "SETTING"),
        nargs="+",
        action="append",
        help="a number, as in: age mean=40 sd=10 p=0.05 chance=0.02, or a category, as in: sex levels=f,m p=0,0.5. "
        "p is in points and chance on the probit scale; missing=0.1 hides a tenth of the values; repeat for several",
    )
    add("--same-people", action="store_true", default=None, help="everyone takes part in every condition")
    add(
        "--stability",
        metavar="SHARE",
        type=float,
        help="how much of the differences between them holds in all conditions, from 0 to 1 (default: 0.8)",
    )

    add = parser.add_argument_group("the ratings").add_argument
    add("--scale", metavar=("LOW", "HIGH"), type=float, nargs=2, help="the ends of the rating scale (default: 0 7)")
    add("--step", **points, help="round to this step and clip to the scale; 0 does neither (default: 1)")
    add("--noise", **points, help="the standard deviation of report noise (default: 0.5)")
    add("--noise-spread", metavar="SD", type=float, help="how much the log of it differs between people (default: 0)")
    add("--drift", **points, help="the standard deviation of slow drift (default: 0)")
    add("--averaged", **count, help="each report is the mean of this many ratings (default: 1)")
    add("--same-times", action="store_true", default=None, help="everyone reports at the same times")

    add = parser.add_argument_group("people's habits").add_argument
    add(
        "--wild", metavar="CHANCE", type=float, help="the chance that a rating falls anywhere on the scale (default: 0)"
    )
    add("--shifts", metavar="COUNT", type=float, help="how often a person shifts of their own accord (default: 0)")
    add("--shift-size", **points, help="the standard deviation of such a shift (default: a quarter of the scale)")
    add("--items", **points, help="the standard deviation of each item's effect on everyone (default: 0)")
    add("--practice", **points, help="how much lower everyone starts (default: 0)")
    add("--fatigue", **points, help="how much everyone loses over the discussion (default: 0)")


def design_from(args: argparse.Namespace, like_paper: bool = False) -> "Design":
    """The design that the options describe."""
    from eoc_jax import PAPER, Design

    given = {field.name: value for field in fields(Design) if (value := getattr(args, field.name, None)) is not None}
    for name in given.keys() & {"reports", "group_size", "scale"}:
        if len(given[name]) > 2:
            raise InputError(f"--{name.replace('_', '-')} takes one number, or two: the fewest and the most.")
        given[name] = given[name][0] if len(given[name]) == 1 else tuple(given[name])
    for name in given.keys() & _ONE_OR_EACH.keys():
        given[name] = _one_or_each(name, given[name])
    with suppress(ValueError):
        given["schedule"] = tuple(given.get("schedule", ()))
        given["schedule"] = tuple(map(float, given["schedule"]))
    given["covariates"] = tuple(_covariate(*words) for words in given.get("covariates", ()))
    if given["schedule"]:
        given.setdefault("m_sd", None)  # A schedule sets the times, in place of the paper's spread of onsets.
    return replace(PAPER if like_paper else Design(), **given)


def run(args: argparse.Namespace) -> int:
    """Write the study, its truth and its design."""
    from eoc_jax import simulate

    if args.out.suffix.lower() != ".csv":
        raise InputError(f"{args.out}: the study is written as CSV. Give a name that ends in .csv.")
    design, truth_path = design_from(args, args.like_paper), args.out.with_suffix(".truth.csv")
    pushes = [_push(words) for words in args.further_pushes]
    study, truth = simulate(design, seed=args.seed, further_pushes=pushes)
    table = study.to_frame().drop(columns="measure").rename(columns={"value": study.measures[0]})
    record = {"seed": args.seed, "design": _settings(design)}
    if pushes:
        record["further_pushes"] = [_settings(push) for push in pushes]
    try:
        _write({args.out: csv_text(table), truth_path: csv_text(truth)}, record)
    except FileInUse as error:
        raise InputError(str(error)) from error
    except OSError as error:
        raise InputError(f"{args.out}: cannot be written ({error.strerror}). Choose another place.") from error

    flags: dict[str, Any] = {"scale": design.scale if design.step else None, "time_unit": design.time_unit}
    if study.schedule:
        flags |= {"schedule": study.schedule.column, "baseline": study.schedule.baseline}
    flags |= {
        "covariates": [x.name for x in design.covariates],
        "same_people": design.same_people or None,
        "out": "results",
    }
    made = f"{design.people} people in {len(truth)} series" if design.same_people else f"{len(truth)} people"
    forced = f"{truth['forced'].sum()} of them forced" + " by push 1" * bool(pushes)
    forced += "".join(f", {truth[f'forced_{number}'].sum()} by push {number}" for number, _ in enumerate(pushes, 2))
    say(f"Simulated {made}, {forced}, in {args.out}.")
    say(f"Their true parameters are in {truth_path}. To analyse the study:")
    print("  " + command_line("run", [args.out], flags))
    return DONE


def is_simulated(study: Path) -> bool:
    """Whether the design beside this file says that `eoc simulate` wrote it."""
    return _written_with(study, study)


def _written_with(study: Path, file: Path) -> bool:
    with suppress(InputError, OSError, LookupError, TypeError):
        return checksum(file) in read_json(study.with_suffix(".design.json"))["checksums"]
    return False


def _settings(given: "Design | Push") -> dict[str, Any]:
    """Its fields for strict JSON, which has no infinity."""
    return {name: "inf" if value == math.inf else value for name, value in asdict(given).items()}


def _write(tables: dict[Path, str], record: dict[str, Any]) -> None:
    """Write the tables, the study first, and their record. They replace only an earlier simulation."""
    from eoc_cli.folder import uninterrupted, write_synced

    study = next(iter(tables))
    beside = study.with_suffix(".design.json")
    foreign = [file for file in tables if os.path.lexists(file) and not _written_with(study, file)]
    if foreign or (os.path.lexists(beside) and "checksums" not in read_json(beside)):
        raise InputError(f"{(*foreign, beside)[0]}: is not as eoc simulate wrote it, so it stays. Choose another name.")
    (draft := study.with_name(f".eoc{uuid.uuid4().hex[:8]}")).mkdir(parents=True)
    earlier = [file for file in (*tables, beside) if file.exists()]
    try:
        for file, text in tables.items():
            write_synced(draft / file.name, text)
        checksums = [checksum(draft / file.name) for file in tables]
        write_synced(draft / beside.name, to_json(record | {"checksums": checksums}))
        aside = [(file, draft / "replaced" / file.name) for file in earlier]
        with uninterrupted():
            move_all([*aside, *((draft / file.name, file) for file in (beside, *tables))])
    finally:
        # If a move could not be undone, the draft has the only copy.
        if all(file.exists() for file in earlier):
            shutil.rmtree(draft, ignore_errors=True)


def _one_or_each(flag: str, words: list[str]) -> float | dict[str, float]:
    pairs = [word.rpartition("=") for word in words]
    with suppress(ValueError):
        numbers = {name: float(number) for name, _, number in pairs}
        if len(numbers) == len(words) and (len(words) == 1 or all(numbers)):
            return numbers.get("", numbers)
    raise InputError(f"--{flag} is {' '.join(words)}. Give {_ONE_OR_EACH[flag]}.")


def _push(words: list[str]) -> "Push":
    from eoc_jax import Push

    names = [field.name for field in fields(Push)]
    settings: dict[str, Any] = {}
    for word in words:
        key, _, text = word.partition("=")
        name = key.replace("-", "_")
        if name in settings:
            raise InputError(f"--further-push has {key}= twice. Give --further-push again for each push.")
        with suppress(ValueError, InputError):
            settings[name] = _one_or_each(name, text.split(",")) if name in _ONE_OR_EACH else float(text)
        if name not in names or name not in settings:
            raise InputError(
                f"--further-push cannot take {word!r}. Give any of {'=, '.join(names)}= with a number, as in: "
                "m=45 p=-1. For each condition, write prevalence=control=0,pushed=0.8."
            )
    if "m" not in settings:
        raise InputError(f"--further-push {' '.join(words)} has no onset. Add one, as in: m=45.")
    return Push(**settings)


def _covariate(name: str, *words: str) -> "Covariate":
    from eoc_jax import Covariate

    settings: dict[str, Any] = {}
    for word in words:
        key, _, text = word.partition("=")
        with suppress(ValueError):
            if key == "levels":
                settings[key] = tuple(text.split(","))
            elif key in ("p", "chance") and "," in text:
                settings[key] = tuple(map(float, text.split(",")))
            elif key in ("p", "chance", "mean", "sd", "missing"):
                settings[key] = float(text)
        if key not in settings:
            raise InputError(
                f"--covariate {name} cannot take {word!r}. After the name, give any of p=, chance=, mean=, sd= and "
                "missing= with a number, or levels= with names, as in: sex levels=f,m p=0,0.5."
            )
    return Covariate(name, **settings)
