"""Where it is not clear which columns to use: the likely ones, and the options that would choose them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from eoc_jax.readers.clocks import CLOCK, STAMP
from eoc_jax.readers.columns import FILE, Pool, Unclear
from eoc_jax.readers.exports.trial_logs import keep_rating_screens, logging_program
from eoc_jax.readers.layout import find_layout
from eoc_jax.readers.numerals import as_numbers, is_missing
from eoc_jax.readers.options import Options
from eoc_jax.readers.parts import Part
from eoc_jax.readers.ratings import COMPLAINT
from eoc_jax.readers.record import Record, Refusal, listed, quoted
from eoc_jax.readers.selection import keep_chosen_rows
from eoc_jax.readers.table import Column, Table, as_text, constant
from eoc_jax.readers.vocabulary import MEASURES
from eoc_jax.study import IDENTITY

_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 200_000
_SHOWN = 4
# Parts of a name that speak for or against a role.
_HINTS = {
    "participant": (
        r"subj|partic|person|worker|prolific|user|who|code|(^|[^a-z])(id|pp?t?)($|[^a-z])",
        r"stim|item|trial|study|exp",
    ),
    "time": (
        r"time|started|onset|elapsed|trial|round|this_?n|day|wave|week|when|\.t$",
        r"(^|[^a-z])rt|durat|index$|rep",
    ),
    "measure": (
        r"conf|sure|certain|rat(e|ing)|slider|vas|likert|mood|belief|score|resp",
        r"(^|[^a-z])(rt|age|id)($|[^a-z])|time|start|stop|\.this|\.t$|\.ran$|index|durat|frame|version|session|payoff|round|corr",
    ),
}
_Choices = dict[str, list[Column]]


def advise(error: Unclear, given: Options) -> None:
    """Settle one doubt after another with the likeliest column, until the table has a layout."""
    table = _sample(error.table)
    options = error.options or given
    lines: list[str] = []
    doubt: Unclear | None = error
    while doubt and len(lines) < 8 * _SHOWN:
        keyword, choices = doubt.keyword, _choices(doubt, table, options)
        changes = _changes(doubt, next(iter(choices), None), options)
        lines += _lines(keyword, choices)
        if not choices and keyword in _HINTS:
            lines.append(f"  {'--' + keyword:<15}none is likely. The first columns hold:")
            lines += _lines("", {column.name: [column] for column in table.columns}, 2 * _SHOWN)
        if not changes or all(error.to_try.get(key, ...) == value for key, value in changes.items()):
            break
        error.to_try |= changes
        options = options.changed(changes)
        try:
            doubt = _next_doubt(table, options, error.record)
        except Refusal as other:  # If it suggests nothing, the next try will say what else is wrong.
            error.to_try |= other.to_try
            doubt = None
    if doubt:
        error.to_try = {}
    if lines:
        error.args = ("\n".join([str(error), "", "The likely columns, best first:", *lines]),)


def advise_on_words(error: Refusal, part: Part, options: Options) -> None:
    """Where the column of ratings holds more than numbers, show the keys of its JSON, or the rows that are ratings."""
    if part.layout.kind != "long" or COMPLAINT not in str(error):
        return
    rating = part.layout.rating_columns[0]
    keys = {c.name: [c] for c in part.table.columns if c.alias and c.name.startswith(f"{rating.name}.")}
    if kinds := _kinds_of_rated_rows(part):
        keyword, choices, kept = "where", kinds, [f"{name}={value}" for name, value in options.where]
    else:
        keyword, choices, kept = "measure", _ranked("measure", keys, part.table, options) if keys else {}, []
    if choices:
        error.args = ("\n".join([str(error), "", "The likely ratings, best first:", *_lines(keyword, choices)]),)
        error.to_try = {keyword: [*kept, next(iter(choices))]}


def _kinds_of_rated_rows(part: Part) -> _Choices:
    """`COLUMN=VALUE` for the rows that hold numbers, by a column that tells them from the rows that hold words."""
    layout, cells = part.layout, part.layout.rating_columns[0].cells[:_SAMPLE_ROWS]
    rated = ~np.isnan(as_numbers(cells))
    worded = ~rated & ~is_missing(cells)
    used = (*layout.identity.values(), *layout.times, *layout.rating_columns)
    for column in part.table.columns if worded.sum() > 1 else ():
        values = np.array([as_text(cell) for cell in column.cells[:_SAMPLE_ROWS]], object)
        kinds = sorted(set(values[rated]) - set(values[worded]))
        if column not in used and 0 < len(kinds) <= _SHOWN and len(set(values)) <= min(12, len(values) / 2):
            kinds.sort(key=lambda kind: -len(set(cells[values == kind])))
            return {f"{column.name}={kind}": [Column("", cells[values == kind])] for kind in kinds}
    return {}


def _lines(keyword: str, choices: _Choices, most: int = _SHOWN) -> list[str]:
    return [
        f"  {'' if number or not keyword else '--' + keyword:<15}{quoted(name):<32} {_examples(columns)}"
        for number, (name, columns) in enumerate(list(choices.items())[:most])
    ]


def _sample(table: Table) -> Table:
    """A copy of the first rows. Where rounds were stacked, those of one row of the file come together."""
    first = np.argsort(table.rows, kind="stable")[: min(_SAMPLE_ROWS, 10 + _SAMPLE_CELLS // len(table.columns))]
    sample = Table([replace(column) for column in table.columns], table.rows[first])
    for column in sample.columns:
        column.keep(first)
    return sample


def _next_doubt(table: Table, options: Options, record: Record) -> Unclear | None:
    table, scratch = _sample(table), Record("", name_among_files=record.name_among_files)
    if FILE in options.columns_named:
        table.columns.append(Column(FILE, constant(FILE, len(table.rows))))
    try:
        keep_chosen_rows(table, options, scratch)
        layout = find_layout(table, options, scratch)
    except Unclear as doubt:
        return doubt
    if program := logging_program(table):
        keep_rating_screens(table, layout, program, options, scratch)
    return None


def _changes(doubt: Unclear, name: str | None, options: Options) -> dict[str, Any]:
    """The options that put this name in the place of the doubtful one."""
    if doubt.keyword == "where":
        pairs = [(name if column == doubt.stated else column, value) for column, value in options.where]
        return {"where": [f"{column}={value}" for column, value in pairs]} if name else {}
    if doubt.keyword in ("measure", "ignore"):
        kept = [other for other in getattr(options, doubt.keyword) if other != doubt.stated]
        return {doubt.keyword: [*kept, name] if name else kept} if name or doubt.keyword == "ignore" else {}
    if doubt.keyword == "covariate":
        return {"covariates": [name if x == doubt.stated else x for x in options.covariates]} if name else {}
    if name is None and doubt.keyword in ("schedule", "onset"):
        return {}
    if name is None and doubt.keyword == "time":
        return {"time": None, "time_from_order": True}
    return {doubt.keyword: FILE if name is None and doubt.keyword == "participant" else name}


def _choices(doubt: Unclear, table: Table, options: Options) -> _Choices:
    """Names that could be given for the doubt, best first, each with the columns that it stands for."""
    by_name = {column.name: [column] for column in table.columns if column.filled.any()}
    taken = {*options.roles_named} - {doubt.stated}
    pool = Pool(table, Record(""))
    for role in {*IDENTITY, "time", *MEASURES} - {doubt.keyword, *(MEASURES if doubt.keyword == "measure" else ())}:
        if doubt.keyword in _HINTS and not getattr(options, role, None):
            taken |= {column.name for column in pool.guessed(role)}
    free = {name: columns for name, columns in by_name.items() if name not in taken}
    if doubt.among:
        among = {column.name: by_name[column.name] for column in doubt.among if column.name in by_name}
        return _ranked(doubt.keyword, among, table, options) | among
    likely = _ranked(doubt.keyword, free, table, options)
    if doubt.stated is None:
        return likely
    offered = free | likely
    spellings = {spelling.casefold(): name for name in offered for spelling in (offered[name][0].alias, name)}
    close = [spellings[found] for found in get_close_matches(doubt.stated.casefold(), spellings, _SHOWN, 0.75)]
    return {name: offered[name] for name in close if name != doubt.stated} | likely


def _ranked(keyword: str, choices: _Choices, table: Table, options: Options) -> _Choices:
    if keyword not in _HINTS:
        return {}
    person = _person(table, options)
    if keyword == "measure":
        choices = _families(table) | choices
    rated = _rated(table, options)
    merits, is_wide = {}, bool(_families(table))
    for name, columns in choices.items():
        if keyword == "participant":
            merit = _as_participant(columns[0], is_wide)
        else:
            merit = _as_time(columns[0], person, rated) if keyword == "time" else _as_rating(columns, person)
        speaks_for, against = (bool(re.search(hint, name.casefold())) for hint in _HINTS[keyword])
        if merit is not None and (keyword != "time" or speaks_for or merit > 0):
            is_kin = any(name.rpartition(".")[0] == measure.partition(".")[0] for measure in options.measure)
            merits[name] = merit + 2 * speaks_for - 3 * against + 0.25 * is_kin
    best = sorted(merits, key=lambda name: -merits[name])
    return {name: choices[name] for name in best if merits[name] > max(0, merits[best[0]] - 3)}


def _person(table: Table, options: Options) -> np.ndarray:
    with suppress(Refusal):
        if column := Pool(table, Record("")).single("participant", options.participant):
            return pd.factorize(column.cells, use_na_sentinel=False)[0]
    return np.zeros(len(table.rows), int)


def _rated(table: Table, options: Options) -> np.ndarray:
    """The rows with a rating, as far as that is known yet."""
    pool = Pool(table, Record(""))
    columns = [column for name in options.measure for column in pool.named(name)] or pool.guessed("confidence")
    return ~np.isnan(as_numbers(columns[0].cells)) if columns else np.ones(len(table.rows), bool)


def _families(table: Table) -> _Choices:
    """Patterns such as `VAS*_2`, each with the columns that it stands for."""
    found: _Choices = defaultdict(list)
    for column in table.columns:
        for number in re.finditer(r"\d+", column.name) if "*" not in column.name else ():
            found[f"{column.name[: number.start()]}*{column.name[number.end() :]}"].append(column)
    return {pattern: columns for pattern, columns in found.items() if len(columns) > 1}


def _as_participant(column: Column, is_wide: bool) -> float | None:
    """Each person's rows lie together, and there are several of them unless the table is wide."""
    numbers = as_numbers(column.cells)
    count, rows = len(set(column.cells)), len(column.cells)
    if column.filled.mean() < 0.9 or (numbers % 1 > 0).any() or (count == rows > 1 and not is_wide):
        return None
    in_runs = 1 + (column.cells[1:] != column.cells[:-1]).sum() == count
    is_text = np.isnan(numbers).all()
    return 2 * in_runs + is_text + count / rows - 2 * (count == 1) if in_runs or is_text else None


def _as_time(column: Column, person: np.ndarray, rated: np.ndarray) -> float | None:
    """Every rating has one, and it rises for each person."""
    cells, person = column.cells[rated], person[rated]
    if len(cells) and all(CLOCK.fullmatch(str(cell)) or STAMP.fullmatch(str(cell)) for cell in cells[:20]):
        return 1.0 if len(set(cells)) > len(set(person)) else None
    numbers = as_numbers(cells)
    steps = pd.Series(numbers).groupby(person).diff().dropna()
    if not len(steps) or np.isnan(numbers).mean() > 0.2 or (steps > 0).mean() < 0.9:
        return None
    # A few answers may rise by chance, and a clock says more than a counter.
    is_clock = (numbers % 1 > 0).any() or steps.median() > 5
    return float(len(steps) > 5) + 0.5 * is_clock


def _as_rating(columns: Sequence[Column], person: np.ndarray) -> float | None:
    """Numbers that vary within a person, and do not merely count up."""
    cells = np.concatenate([column.cells.astype(object) for column in columns])
    numbers, given = as_numbers(cells), ~is_missing(cells)
    if np.isnan(numbers).all():
        return None
    steps = pd.Series(numbers).dropna().groupby(np.tile(person, len(columns))[~np.isnan(numbers)]).diff().dropna()
    distinct = len(np.unique(numbers[~np.isnan(numbers)]))
    return float(
        2 * (steps != 0).any()
        - 2 * (len(steps) > 1 and (steps > 0).all())
        + (distinct > 2)
        - 2 * (distinct == 1)
        - np.isnan(numbers[given]).any()
        + 0.01 * np.log(given.sum())
    )


def _examples(columns: Sequence[Column]) -> str:
    """A few values: down a column, or across a family of them."""
    cells = np.column_stack([column.cells.astype(object) for column in columns]).ravel()
    found = pd.unique(cells[~is_missing(cells)])
    texts = [re.sub(r"(\.\d{3})\d+$", r"\1", quoted(cell)[1:-1])[:30] for cell in found[:4]]
    values = texts + ["..."] * (len(found) > 4)
    return listed(values) + (f" in {len(columns)} columns" if len(columns) > 1 else "")
