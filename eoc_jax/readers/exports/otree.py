"""oTree's tables: a row a participant and round for one app, or a row a participant for all apps."""

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from eoc_jax.readers.columns import Pool
from eoc_jax.readers.limits import check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record
from eoc_jax.readers.table import Column, Table, as_cells, as_text
from eoc_jax.readers.vocabulary import star_pattern

_PERSON, _SESSION, _ROUND = "participant.code", "session.code", "subsession.round_number"
_WIDE = re.compile(r"(?P<app>\w+)\.(?P<round>\d+)\.(?P<field>(?:player|group|subsession)\.\w+)", re.I)
_FIELD = re.compile(r"(?:\w+\.(?:\d+|\*)\.)?(?:player|group)\.(\w+)", re.I)


def is_otree(table: Table) -> bool:
    found = {column.name.lower() for column in table.columns}
    return _PERSON in found and any(map(_FIELD.fullmatch, found))


def adapt_otree(table: Table, options: Options, record: Record) -> Options:
    """Give the table a row for each round, and return the options with oTree's own columns filled in."""
    record.decided["format"] += ", from oTree"
    if _wants_rounds(table, options):
        _stack_rounds(table, options, record)
    by_name = {column.name.lower(): column for column in table.columns}
    for column in table.columns:
        if field := _FIELD.fullmatch(column.name):
            column.alias = field[1]
    if _SESSION in by_name and len(set(sessions := by_name[_SESSION].cells)) > 1:
        # Each session numbers its groups from 1.
        for column in Pool(table, record).named(options.group) if options.group else ():
            if column.alias.lower() == "id_in_subsession":
                pairs = zip(sessions, map(as_text, column.cells), strict=True)
                column.cells = as_cells([group and f"{session} {group}" for session, group in pairs])
    has_times = options.time_from_order or Pool(table, record, options).guessed("time")
    has_rounds = _ROUND in by_name and not has_times and _ROUND not in options.ignore
    return replace(
        options, participant=options.participant or _PERSON, time=options.time or (_ROUND if has_rounds else None)
    )


def _wants_rounds(table: Table, options: Options) -> bool:
    """Not if the user names the columns of one round, such as `survey.1.player.rating_*`."""
    found = [match for column in table.columns if (match := _WIDE.fullmatch(column.name))]
    in_one_round = [star_pattern(name) for name in options.measure if re.match(r"\w+\.\d+\.", name)]
    return any(match["round"] != "1" for match in found) and not any(
        pattern.fullmatch(match[0]) for pattern in in_one_round for match in found
    )


def _stack_rounds(table: Table, options: Options, record: Record) -> None:
    """`talk.1.player.x`, `talk.2.player.x`, ... become `talk.*.player.x`. Other columns hold for every round."""
    matches = {column: match for column in table.columns if (match := _WIDE.fullmatch(column.name))}
    repeated = {match["app"] for match in matches.values() if match["round"] != "1"}
    fields: dict[str, dict[int, Column]] = defaultdict(dict)
    for column, match in matches.items():
        if match["app"] in repeated and match["field"].lower() != _ROUND:
            fields[f"{match['app']}.*.{match['field']}"][int(match["round"])] = column
    stated = {*options.columns_named, *options.ignore}
    constant = [c for c in table.columns if c not in matches or matches[c]["app"] not in repeated or c.name in stated]
    rounds = sorted({int(match["round"]) for match in matches.values()})
    count = len(table.rows)
    check_shape(count * len(rounds), len(constant) + len(fields), record)
    for column in constant:
        column.keep(np.tile(np.arange(count), len(rounds)))
    table.columns = [*constant, Column(_ROUND, np.repeat(np.array(rounds, float), count))]
    blank = Column("", np.full(count, "", object))
    for name, by_round in fields.items():
        parts = [by_round.get(number, blank) for number in rounds]
        titles = np.repeat(np.array([part.name for part in parts], object), count)
        table.columns.append(Column(name, as_cells(np.concatenate([part.cells for part in parts])), titles=titles))
    table.rows = np.tile(table.rows, len(rounds))
