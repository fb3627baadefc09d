"""From a table of cells to a `Study`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from eoc_jax.readers import rules
from eoc_jax.readers.census import take_census
from eoc_jax.readers.layout import Layout, find_layout
from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.numerals import missing_codes, parse_numbers
from eoc_jax.readers.options import Options
from eoc_jax.readers.origins import from_origin, numbered
from eoc_jax.readers.people import as_names, read_people
from eoc_jax.readers.ratings import COMPLAINT, check_ratings
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Stack, Table
from eoc_jax.readers.times import parse_times
from eoc_jax.readers.vocabulary import MEASURES, PARTS, known_measure, plain
from eoc_jax.study import Study, from_reports

Scales = dict[str, tuple[float, float]]


def to_study(table: Table, options: Options, record: Record) -> Study:
    """The study, with all that was decided left in `record`."""
    count = len(table.rows)
    layout = find_layout(table, options, record)
    check_limit("ratings", count * len(layout.times) * len(layout.ratings), record)
    who = read_people(table, layout, record) if count else pd.DataFrame()
    if who.empty:
        raise record.refusal("it has column names, but no rows of data. Export the data again.")
    who = who.iloc[np.tile(np.arange(len(who)), len(layout.times))].reset_index(drop=True)
    stacks = {name: Stack(columns, table.rows, record) for name, columns in layout.ratings.items()}
    occasions = _occasions(table, layout, who, list(stacks.values()), options, record)
    reports, scales = _reports(occasions, layout, stacks, options, record)

    found = list(reports["measure"].unique())
    has_parts = set(PARTS) <= set(found)
    if has_parts and "CI" in found:
        rules.compare_ci(reports, record)
    elif has_parts and (not options.measure or "CI" in map(known_measure, options.measure)):
        reports = rules.with_ci(reports, record)
        found.append("CI")
        scales |= {"CI": _difference_scale(options.scale)} if options.scale else {}
    rules.settle_ties(reports, options.ties, record)
    record.decided["drop_incomplete"] = options.drop_incomplete
    if options.drop_incomplete:
        if not has_parts:
            raise record.refusal("--drop-incomplete needs both CII and CIF, and the file lacks one.")
        rules.drop_incomplete(reports, record)

    wanted = _wanted(found, options, record)
    reports = reports[reports["measure"].isin(wanted)]
    people = who.iloc[np.unique(occasions["person"], return_index=True)[1]]
    study = from_reports(
        reports.assign(**{role: people[role].array[reports["person"].to_numpy()] for role in who}),
        wanted,
        time_unit=record.decided["time_unit"],
        stated_scales={name: scales[name] for name in wanted if name in scales},
    )
    take_census(study, count, record)
    return study


def _occasions(
    table: Table,
    layout: Layout,
    who: pd.DataFrame,
    ratings: Sequence[Stack],
    options: Options,
    record: Record,
) -> pd.DataFrame:
    """A row for each cell of time."""
    stack, person = Stack(layout.times, table.rows, record), numbered(who, *who)
    sitting = numbered(who, "group", "condition") if "group" in who else person
    time = from_origin(
        parse_times(stack, person, sitting, ratings, options), who, stack, options.origin, record
    )
    rows = np.tile(table.rows, len(layout.times))
    return pd.DataFrame({"row": rows, "person": person, "occasion": np.arange(len(who)), "time": time})


def _reports(
    occasions: pd.DataFrame, layout: Layout, stacks: dict[str, Stack], options: Options, record: Record
) -> tuple[pd.DataFrame, Scales]:
    """A row for each cell of ratings, checked; and the scales that they were checked against."""
    others = [*stacks.values(), Stack(layout.times, next(iter(stacks.values())).rows, record)]
    parsed = {name: parse_numbers(stack, others, options, COMPLAINT) for name, stack in stacks.items()}
    for values in parsed.values():
        values[np.isin(values, missing_codes(options))] = np.nan
    # A wide table has room for the longest series; the rest of a shorter one is not missing.
    in_use = occasions["time"].notna().to_numpy() | (
        layout.kind == "long" and "vector" not in record.decided["format"]
    )
    in_use |= np.logical_or.reduce([~np.isnan(values) for values in parsed.values()])
    if layout.measure_column:
        [(source, values)] = parsed.items()
        measure = _row_measures(layout, stacks[source], record)
        selections = {name: (source, measure == name) for name in pd.unique(measure)}
        repeat = occasions.groupby(["person", "time", measure], dropna=False).cumcount()
        occasions = occasions.assign(
            occasion=occasions.groupby(["person", "time", repeat], dropna=False).ngroup()
        )
    else:
        selections = {name: (name, np.ones(len(occasions), bool)) for name in stacks}
    has_parts = layout.has_parts or set(PARTS) <= set(selections)
    scales, pieces, missing = {}, [], {}
    for name, (source, mine) in selections.items():
        if layout.measure_column and not _is_needed(name, options):
            pieces.append(occasions[mine][:1].assign(measure=name, value=np.nan))
            continue
        values = parsed[source]
        if options.scale:
            own_scale = options.scale[0] < 0 and len(options.measure) == 1
            is_difference = name == "CI" and has_parts and not own_scale
            scales[name] = _difference_scale(options.scale) if is_difference else options.scale
        check_ratings(values, mine, scales.get(name), stacks[source])
        absent = mine & in_use & np.isnan(values)
        missing[name] = int(absent.sum())
        record.leave_out(occasions["row"][absent], f"a missing rating of {name}")
        record.leave_out(
            occasions["row"][mine & ~np.isnan(values) & occasions["time"].isna()], "a rating without a time"
        )
        pieces.append(occasions[mine].assign(measure=name, value=values[mine]))
    record.decided["missing_ratings"] = missing
    record.decided["missing_codes"] = list(options.missing)
    return pd.concat(pieces, ignore_index=True), scales


def _row_measures(layout: Layout, values: Stack, record: Record) -> np.ndarray:
    assert layout.measure_column is not None
    found = as_names(layout.measure_column, record)
    if (blank := np.asarray(found == "")).any():
        raise record.refusal(
            "the measure has no name. Write it in every row.", f"row {values.rows[blank.argmax()]}"
        )
    found = found.remove_unused_categories()
    check_limit("measures", len(found.categories), record)
    spelled = np.array([known_measure(name) or name for name in found.categories], object)
    return np.tile(spelled[found.codes], len(layout.times))


def _is_needed(name: str, options: Options) -> bool:
    stated = {plain(known_measure(measure) or measure) for measure in options.measure}
    return (
        not stated or plain(name) in stated or (name in PARTS and ("ci" in stated or options.drop_incomplete))
    )


def _difference_scale(scale: tuple[float, float]) -> tuple[float, float]:
    return scale[0] - scale[1], scale[1] - scale[0]


def _wanted(found: list[str], options: Options, record: Record) -> list[str]:
    """The measures in the order asked for, or else in one that does not depend on the file's."""
    if not options.measure:
        return [*(name for name in MEASURES if name in found), *sorted(set(found) - set(MEASURES))]
    wanted = []
    for stated in options.measure:
        matches = [name for name in found if name in (stated, known_measure(stated))] or [
            name for name in found if plain(name) == plain(stated)
        ]
        if not matches:
            raise record.refusal(f"--measure {quoted(stated)} is not among its measures, {names(found)}.")
        wanted.append(matches[0])
    return list(dict.fromkeys(wanted))
