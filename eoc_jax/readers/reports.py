"""From a table of cells to a `Study`.

An occasion is one cell of time: a row of a long table, or one time point of a row of a wide table.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Int

from eoc_jax.readers import rules
from eoc_jax.readers.census import take_census
from eoc_jax.readers.covariates import by_person, check_one_value, parse_covariates
from eoc_jax.readers.joining import check_shared_people
from eoc_jax.readers.layout import Layout
from eoc_jax.readers.linking import are_same_people
from eoc_jax.readers.measures import row_measures, stated_scales, wanted_measures
from eoc_jax.readers.numerals import missing_codes, parse_numbers
from eoc_jax.readers.onsets import read_onsets
from eoc_jax.readers.options import Options
from eoc_jax.readers.origins import from_origin, numbered
from eoc_jax.readers.parts import Part
from eoc_jax.readers.people import read_people
from eoc_jax.readers.ratings import COMPLAINT, check_ratings, check_scale_is_used
from eoc_jax.readers.record import Record
from eoc_jax.readers.schedules import read_schedule
from eoc_jax.readers.table import Stack, Table
from eoc_jax.readers.times import parse_times
from eoc_jax.readers.vocabulary import PARTS
from eoc_jax.study import ONSET, Study, frame_column, from_reports, persons


class _Ratings(NamedTuple):
    """One measure: `values[mine]`, read from `stack`."""

    stack: Stack
    values: Float[np.ndarray, " occasions"]
    mine: Bool[np.ndarray, " occasions"]


def to_study(part: Part, options: Options) -> Study:
    """The study, with all that was decided left in the part's record."""
    table, layout, record = part.table, part.layout, part.record
    who = read_people(table, layout, record)
    who = who.iloc[np.tile(np.arange(len(who)), len(layout.times))].reset_index(drop=True)
    occasions, ratings, stacks = _parse(table, layout, who, options, record)

    wanted = wanted_measures(list(ratings), options, record)
    scales = stated_scales(list(ratings), layout.has_parts or set(PARTS) <= set(ratings), options)
    needed = {*wanted, *(PARTS if options.drop_incomplete or "CI" in wanted else ())}
    ratings = {name: found for name, found in ratings.items() if name in needed}
    for found in ratings.values() if record.files else ():
        rated = found.mine & ~np.isnan(found.values) & occasions["time"].notna()
        check_shared_people(occasions[rated], who, options.time_from_order, record)
    reports = pd.concat(_checked(occasions, ratings, scales, table.padded, record), ignore_index=True)
    reports = rules.applied(reports, "CI" in wanted, options, record)
    reports = reports[reports["measure"].isin(wanted)]

    people = who.iloc[np.unique(occasions["person"], return_index=True)[1]].reset_index(drop=True)
    owner = occasions["person"].to_numpy()[: len(table.rows)]
    covariates, same_people = _describe_people(people, owner, part, stacks, options)
    rows = people.join(covariates.rename(columns=frame_column)).iloc[reports["person"]].set_index(reports.index)
    if layout.onset:
        stack = Stack([layout.onset], table.rows, record)
        rows[ONSET] = read_onsets(layout.onset.name, stack, owner, stacks, options)[reports["person"]]
    baseline = None
    if layout.schedule:
        name, stack = layout.schedule_name, Stack(layout.schedule, table.rows, record)
        rows[frame_column(name)], baseline = read_schedule(name, stack, stacks, reports, options)
    study = from_reports(
        rows.assign(**reports[["measure", "time", "value"]]),
        wanted,
        schedule=layout.schedule_name or None,
        baseline=baseline,
        covariates=list(covariates),
        onsets=bool(layout.onset),
        same_people=same_people,
        time_unit=record.decided["time_unit"],
        stated_scales={name: scales[name] for name in wanted if name in scales},
    )
    take_census(study, part.rows, record)
    return study


def _describe_people(
    people: pd.DataFrame, owner: Int[np.ndarray, " rows"], part: Part, others: Sequence[Stack], options: Options
) -> tuple[pd.DataFrame, bool]:
    """The covariates of the `people`, who own the table's rows, and whether they recur between conditions."""
    record = part.record
    stacks = {name: Stack([column], part.table.rows, record) for name, column in part.layout.covariates.items()}
    if not stacks:
        return people[[]], are_same_people(people, people[[]], options.same_people, record)
    cells = parse_covariates(stacks, others, options)
    check_one_value(cells, owner, stacks, "Correct it, or use --schedule for what changes over time.")
    covariates = cells.groupby(owner).first()
    same_people = are_same_people(people, covariates, options.same_people, record)
    person = persons(people, same_people)
    remedy = "Correct it, or use --different-people if the identifiers restart in each condition."
    check_one_value(cells, person[owner], stacks, remedy)
    return by_person(covariates, person, people, record), same_people


def _parse(
    table: Table, layout: Layout, who: pd.DataFrame, options: Options, record: Record
) -> tuple[pd.DataFrame, dict[str, _Ratings], list[Stack]]:
    """The occasions, each measure's ratings on them, and all the cells that they came from."""
    person = numbered(who, *who)
    measure = (
        np.tile(row_measures(layout.measure_column, table, record), len(layout.times))
        if layout.measure_column
        else None
    )
    if options.time_from_order:
        _count_rows(
            layout, table, person if measure is None else numbered(who.assign(measure=measure), *who, "measure")
        )
    clock = Stack(layout.times, table.rows, record)
    stacks = {name: Stack(columns, table.rows, record) for name, columns in layout.ratings.items()}
    every_stack = [clock, *stacks.values()]
    sitting = numbered(who, "group", "condition") if "group" in who else person
    times = parse_times(clock, person, sitting, every_stack, options)
    occasions = pd.DataFrame(
        {
            "row": np.tile(table.rows, len(layout.times)),
            "person": person,
            "occasion": np.arange(len(who)),
            "place": np.arange(len(who)),
            "time": from_origin(times, who, clock, options.origin, record),
        }
    )
    record.decided["missing_codes"] = list(options.missing)
    ratings = {name: _parse_ratings(stack, every_stack, options) for name, stack in stacks.items()}
    if measure is None:
        return occasions, ratings, every_stack
    # With a row for each measure, ratings belong together by their time, and ties by their turn.
    turn = occasions.groupby(["person", "time", measure], dropna=False).cumcount()
    occasions["occasion"] = occasions.groupby(["person", "time", turn], dropna=False).ngroup()
    [shared] = ratings.values()
    return occasions, {name: shared._replace(mine=measure == name) for name in pd.unique(measure)}, every_stack


def _count_rows(layout: Layout, table: Table, series: np.ndarray) -> None:
    """Number each series' occasions from 1: row after row, and from left to right within a row."""
    order = np.argsort(np.tile(table.rows, len(layout.times)), kind="stable")
    counts = np.empty(len(order))
    counts[order] = pd.Series(order).groupby(series[order]).cumcount() + 1
    for column, cells in zip(layout.times, np.split(counts, len(layout.times)), strict=True):
        column.cells = cells


def _parse_ratings(stack: Stack, others: Sequence[Stack], options: Options) -> _Ratings:
    values = parse_numbers(stack, others, options, COMPLAINT)
    values[np.isin(values, missing_codes(options))] = np.nan
    return _Ratings(stack, values, np.ones(len(values), bool))


def _checked(
    occasions: pd.DataFrame,
    ratings: Mapping[str, _Ratings],
    scales: Mapping[str, tuple[float, float]],
    padded: bool,
    record: Record,
) -> Iterator[pd.DataFrame]:
    """Each measure's reports, with the missing ones counted."""
    timed = occasions["time"].notna().to_numpy()
    in_use = timed | (not padded) | np.any([~np.isnan(found.values) for found in ratings.values()], axis=0)
    missing = record.decided["missing_ratings"] = {}
    for name, (stack, values, mine) in ratings.items():
        check_ratings(values, mine, scales.get(name), stack)
        if name in scales and name != "CI":  # A difference may well be small.
            check_scale_is_used(values[mine], name, scales[name], record)
        absent = mine & in_use & np.isnan(values)
        missing[name] = int(absent.sum())
        record.leave_out(occasions["row"][absent], f"a missing rating of {name}")
        record.leave_out(occasions["row"][mine & ~np.isnan(values) & ~timed], "a rating without a time")
        yield occasions[mine].assign(measure=name, value=values[mine])
