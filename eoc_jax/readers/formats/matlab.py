"""MATLAB files: a struct of columns, or `xdata` and `ydata` with one vector a participant."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from eoc_jax.readers.formats.matlab_variables import load_variables
from eoc_jax.readers.limits import check_limit, check_shape
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Column, Table, as_cells
from eoc_jax.readers.vocabulary import MEASURES, heading, plain, rank


def read_matlab(data: bytes, options: Options, record: Record) -> Table:
    fields, unread = _fields(load_variables(data, record))
    check_limit("cells", sum(values.size for values in fields.values()), record)
    if not fields:
        raise record.refusal(
            f"it holds no arrays, structs or tables that can be read{f', only {names(unread)}' if unread else ''}. "
            "For a MATLAB table T, use writetable(T, 'ratings.csv')."
        )
    if unread:
        record.note(
            f"Not read, because of their MATLAB type: {names(unread)}. If they matter, save them as numbers or cellstr."
        )
    record.decided["format"] = "MATLAB"
    time = _find(fields, options.time, "time")
    who = _find(fields, options.participant, "participant")
    by_series = time is not None and (
        _is_ragged(fields[time])
        or (heading(time).key == "xdata" and (who is None or len(fields[who]) == 1))
        or any(_is_ragged(fields[name]) for name in _measures(fields, options))
    )
    if time is not None and by_series:
        columns = _from_series(fields, time, options, record)
    else:
        lengths = Counter(len(values) for values in fields.values() if not _is_ragged(values))
        length = len(fields[time]) if time else max(lengths, key=lambda n: n * lengths[n], default=0)
        columns = {n: values for n, values in fields.items() if len(values) == length and not _is_ragged(values)}
    if not columns:
        raise record.refusal(f"name the array of times with --time. The file has {names(fields)}.")
    if others := [name for name in fields if name not in columns]:
        record.note(f"Not read, because their size differs from that of the data: {names(others)}.")
    count = len(next(iter(columns.values())))
    check_shape(count, len(columns), record)
    named = [Column(name, as_cells(values)) for name, values in columns.items()]
    return Table(named, np.arange(count) + 1, padded=by_series)


def _fields(variables: Mapping[str, Any]) -> tuple[dict[str, np.ndarray], list[str]]:
    """Every array, with structs opened, and the names of all else. A name that occurs twice is `pilot.time`."""
    found: dict[str, np.ndarray] = {}
    unread: list[str] = []

    def visit(path: str, value: Any) -> None:
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {key: np.fromiter((item.get(key) for item in value), object) for key in value[0]}
        if isinstance(value, dict):
            for key, item in value.items():
                visit(f"{path}.{key}", item)
        elif not _is_readable(value):
            unread.append(path)
        elif np.size(value):
            found[path] = np.atleast_1d(value)

    for name, value in variables.items():
        visit(name, value)
    short = {path: path.rpartition(".")[2] for path in found}
    uses = Counter(short.values())
    return {short[path] if uses[short[path]] == 1 else path: array for path, array in found.items()}, unread


def _is_readable(value: Any) -> bool:
    if not isinstance(value, np.ndarray):
        return isinstance(value, np.number | float | int | str)
    if value.dtype.kind == "O":
        return all(item is None or _is_readable(item) for item in value.flat)
    return value.dtype.kind in "fiuU" or not value.size


def _find(fields: Mapping[str, np.ndarray], stated: str | None, role: str) -> str | None:
    if stated is not None:
        return next((name for name in fields if plain(name) == plain(stated)), None)
    ranks = {name: found for name in fields if (found := rank(heading(name).key, role)) is not None}
    return min(ranks, key=lambda name: (ranks[name], -fields[name].size), default=None)


def _measures(fields: Mapping[str, np.ndarray], options: Options) -> list[str]:
    stated = [_find(fields, name, "confidence") for name in options.measure]
    return list(filter(None, stated)) or list(filter(None, (_find(fields, None, role) for role in MEASURES)))


def _is_ragged(values: np.ndarray) -> bool:
    return values.ndim > 1 or (values.dtype == object and any(np.size(item) > 1 for item in values))


def _from_series(
    fields: Mapping[str, np.ndarray], time: str, options: Options, record: Record
) -> dict[str, np.ndarray]:
    """One vector a participant, in cells or in a padded matrix, laid end to end as columns."""
    ratings = _measures(fields, options) or [name for name in fields if name != time and _is_ragged(fields[name])]
    if not ratings:
        raise record.refusal(f"name the array of ratings with --measure. The file has {names(fields)}.")
    in_columns = _series_in_columns(fields[time], fields[ratings[0]], options, record)

    def vectors(values: np.ndarray) -> list[np.ndarray]:
        if not _is_ragged(values):
            return [values]
        return [np.ravel(vector) for vector in (values.T if in_columns and values.ndim == 2 else values)]

    times, count = vectors(fields[time]), len(vectors(fields[ratings[0]]))
    times = times * count if len(times) == 1 else times
    lengths = [len(vector) for vector in times]
    check_limit("rows", sum(lengths), record)
    columns = {time: np.concatenate(times)}
    for name, values in fields.items():
        found = [len(vector) for vector in vectors(values)]
        if name != time and found == lengths:
            columns[name] = np.concatenate(vectors(values))
        elif name in ratings:
            raise record.refusal(_mismatch(time, lengths, name, found))
        elif name != time and found == [len(times)]:
            columns[name] = np.repeat(values, lengths)
    number = np.repeat(np.arange(len(times)) + 1, lengths)
    if fields[time].ndim == 2 and (padded := _zero_padded(times, vectors(fields[ratings[0]]))):
        raise record.refusal(f"series {padded} ends in zeros for both time and rating. Pad with NaN instead.")
    if options.participant is None and _find(columns, None, "participant") is None:
        columns["participant"] = number
        record.note(f"The file names no participants, so its series were numbered from 1 to {len(times)}.")
    record.decided["format"] = "MATLAB, one vector a participant; rows count through them in turn"
    return columns


def _mismatch(time: str, lengths: list[int], name: str, found: list[int]) -> str:
    if len(found) != len(lengths):
        return f"{quoted(time)} has {len(lengths)} series, but {quoted(name)} has {len(found)}. They must match."
    index = next(i for i in range(len(found)) if found[i] != lengths[i])
    return (
        f"series {index + 1} has {lengths[index]} times in {quoted(time)}, but {found[index]} ratings in "
        f"{quoted(name)}. Give every rating its time."
    )


def _zero_padded(times: list[np.ndarray], ratings: list[np.ndarray]) -> int | None:
    pairs = enumerate(zip(times, ratings, strict=True), 1)
    return next((number for number, (t, y) in pairs if t[-1] == 0 == y[-1] and t.max() > 0), None)


def _series_in_columns(time: np.ndarray, rating: np.ndarray, options: Options, record: Record) -> bool:
    """Whether a matrix holds a participant in each column, as shown by the way that time runs."""
    if max(time.ndim, rating.ndim) > 2 or (rating.ndim == 2 and rating.dtype == object):
        raise record.refusal("its arrays have too many dimensions. Save one array for each measure.")
    if options.series_in or rating.ndim == 1:
        return options.series_in == "columns"
    if time.ndim == 1:
        rows, columns = (len(time) == size for size in reversed(rating.shape))
    else:
        rows, columns = _rises(time.astype(float)), _rises(time.T.astype(float))
        if rows and columns:  # Later participants may simply start later; then the padding tells.
            rows, columns = (not (gap[:, :-1] & ~gap[:, 1:]).any() for gap in (np.isnan(time), np.isnan(time.T)))
    if rows == columns:
        raise record.refusal(
            "it is not clear whether a participant is a row or a column of the matrices. "
            "Use --series-in rows or --series-in columns."
        )
    return columns


def _rises(time: np.ndarray) -> bool:
    """Whether time goes forward along the rows; a few steps may not, nor a fall to padding zeros."""
    steps = np.diff(time, axis=1)
    steps = steps[np.isfinite(steps) & ((time[:, 1:] != 0) | (time[:, :-1] == 0))]
    return bool(steps.size and np.mean(steps > 0) > 0.8)
