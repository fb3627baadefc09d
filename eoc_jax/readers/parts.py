"""One file's part of a study: its table, cut down to the rows that are reports, and its layout."""

from dataclasses import dataclass, replace
from posixpath import splitext

import numpy as np
import pandas as pd

from eoc_jax.readers.columns import FILE, Pool
from eoc_jax.readers.exports.json_cells import open_json_cells
from eoc_jax.readers.exports.otree import adapt_otree, is_otree
from eoc_jax.readers.exports.trial_logs import adapt_log, keep_rating_screens, logging_program
from eoc_jax.readers.formats.packing import uncompressed_name
from eoc_jax.readers.layout import Layout, find_layout
from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.people import as_names
from eoc_jax.readers.record import NoRatings, Record
from eoc_jax.readers.selection import keep_chosen_rows
from eoc_jax.readers.stray_rows import drop_stray_rows
from eoc_jax.readers.table import Column, Table, constant


@dataclass
class Part:
    """`rows` counts the rows as they were read, before any was left out. Joined parts keep one `example`."""

    table: Table
    layout: Layout
    record: Record
    rows: int
    example: "Part | None" = None


def to_part(table: Table, options: Options, record: Record) -> Part:
    if not (rows := len(table.rows)):
        raise record.refusal("it has column names, but no rows of data. Export the data again.", kind=NoRatings)
    open_json_cells(table, record)
    from_otree = is_otree(table)
    program = "" if from_otree else logging_program(table)
    if from_otree:
        options = adapt_otree(table, options, record)
    if program:
        adapt_log(table, program, record)
    options = _with_file_name(table, bool(program), options, record)
    keep_chosen_rows(table, options, record)
    layout = find_layout(table, options, record)
    check_limit("ratings", len(table.rows) * len(layout.times) * len(layout.ratings), record)
    for column in (*layout.identity.values(), *filter(None, [layout.measure_column])):
        column.cells = as_names(column, table.rows, record)
    for column in layout.rating_columns:
        if column.copied is not None:  # A rating merged over several rows was given once.
            column.cells = np.where(column.copied, "", column.cells)
    if from_otree or program:
        _spread_names(layout)
    if program:
        keep_rating_screens(table, layout, program, options, record)
    elif from_otree and layout.rating_columns[0].titles is not None:
        # Apps differ in their number of rounds.
        table.keep(np.logical_or.reduce([column.titles != "" for column in layout.rating_columns]))
    drop_stray_rows(table, layout, record)
    if not len(table.rows):
        raise record.refusal(f"it has no rows of data ({'; '.join(record.left_out)}). Export it again.", kind=NoRatings)
    return Part(table, layout, record, rows)


def _with_file_name(table: Table, is_log: bool, options: Options, record: Record) -> Options:
    """Add the column `file` where the user names it, or where nothing else says whose file this is."""
    pool = Pool(table, record, options)
    found = pool.named(options.participant) if options.participant else pool.guessed("participant")
    for column in found if is_log else ():  # As the programs write a name that they never got.
        column.cells = pd.Series(column.cells).replace(["null", "undefined", "None"], "").to_numpy(column.cells.dtype)
    may_lack = record.name_among_files or (is_log and not options.participant and _is_one_run(table))
    is_nameless = bool(may_lack) and not any(column.filled.any() for column in found)
    if is_nameless or (FILE in options.columns_named and not pool.named(FILE)):
        stem = splitext(uncompressed_name(record.name_among_files or record.decided["file"]))[0]
        table.columns = [column for column in table.columns if not (is_nameless and column in found)]
        title = FILE if not pool.named(FILE) else "name of the file"
        table.columns.append(Column(title, constant(stem, len(table.rows))))
        if is_nameless and options.participant != FILE:
            record.note("There is no column of participants, so the file's name stands for one (see --participant).")
            options = replace(options, participant=title)
        record.decided["named_by_file"] = options.participant == title
    return options


def _is_one_run(table: Table) -> bool:
    """Whether the program's clock never starts again, as it would for a second person."""
    clocks = [
        pd.to_numeric(pd.Series(column.cells), errors="coerce").dropna()
        for column in table.columns
        if column.name in ("time_elapsed", "thisRow.t") or column.name.endswith(".started")
    ]
    return any(len(clock) > 1 for clock in clocks) and all(clock.is_monotonic_increasing for clock in clocks)


def _spread_names(layout: Layout) -> None:
    """These programs may store a person's name, group, condition or covariate on one screen or in one round only."""
    person = layout.identity["participant"]
    if len(named := set(person.cells) - {""}) == 1 and not person.filled.all():
        person.cells = constant(named.pop(), len(person.cells))
    for column in (*list(layout.identity.values())[1:], *layout.covariates.values()):
        if not column.filled.all():
            given = pd.Series(column.cells, dtype=object).where(column.filled).groupby(person.cells)
            only = given.transform("first").where(given.transform("nunique") == 1)
            column.cells = np.where(only.notna(), only, column.cells)
