"""The column that says which forcing acted before each report."""

import re
from collections.abc import Sequence

import pandas as pd
from pandas.api.types import is_numeric_dtype

from eoc_jax.readers.numbers_or_names import MOST_NAMES, numbers_or_names
from eoc_jax.readers.numerals import missing_codes
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, counted, names, quoted
from eoc_jax.readers.table import Stack
from eoc_jax.readers.vocabulary import plain
from eoc_jax.study import natural_order

_NO_FORCING = re.compile(r"none|no|nothing|off|false|absent|base(line)?|control|neutral|0|no[ _-].+")
_SERIES = ["person", "measure"]


def read_schedule(
    name: str, stack: Stack, others: Sequence[Stack], reports: pd.DataFrame, options: Options
) -> tuple[pd.Series, str | None]:
    """The level behind each of the `reports`, whose `place` is in the stack, and the baseline of a column of names."""
    record = stack.record
    # 0 may well mark a missing rating, but never a missing level.
    codes = set(missing_codes(options)) - {0, 1}
    cells = numbers_or_names(stack, others, options, codes, names=options.baseline is not None)
    timed = reports.assign(level=cells.to_numpy()[reports["place"]]).dropna(subset="time")
    timed = timed.sort_values([*_SERIES, "time"], kind="stable")
    rated = timed.dropna(subset="value")
    if rated.empty:  # The census says why.
        return pd.Series(0.0, reports.index), None
    if rated["level"].isna().all():
        raise record.refusal(f"the schedule {quoted(name)} is empty. Fill it in, or leave out --schedule.")
    baseline = _baseline(name, rated["level"], options, record) if not is_numeric_dtype(cells) else None
    rated = rated.assign(level=_filled(rated, baseline, stack))
    _check_ties(rated, stack)
    _check_changes(name, rated, baseline, record)
    _note_skipped(timed, record)
    record.decided["schedule"] = {"column": name, "baseline": baseline, "levels": _levels(rated["level"])}
    return rated["level"].reindex(reports.index), baseline


def _levels(levels: pd.Series) -> list[str] | list[float]:
    """The names, or the lowest and the highest number."""
    if not is_numeric_dtype(levels):
        return sorted(levels.dropna().unique(), key=natural_order)
    return [float(levels.min()), float(levels.max())]


def _baseline(name: str, levels: pd.Series, options: Options, record: Record) -> str:
    kinds = [str(kind) for kind in _levels(levels)]
    if len(kinds) > MOST_NAMES:
        raise record.refusal(
            f"the schedule {quoted(name)} has {len(kinds):,} kinds, {names(kinds, 4)}, and each would get its own p. "
            f"Merge them into at most {MOST_NAMES}, or give a column of doses."
        )
    if (stated := options.baseline) is None:
        found = [kind for kind in kinds if _NO_FORCING.fullmatch(plain(kind))]
        cause = f"it is not plain which name in the schedule {quoted(name)} stands for no forcing"
    else:
        found = [kind for kind in kinds if kind == stated] or [kind for kind in kinds if plain(kind) == plain(stated)]
        cause = f"--baseline {quoted(stated)} is not a name in the schedule {quoted(name)}"
    if len(found) != 1 and len(kinds) > 1:
        raise record.refusal(f"{cause}. Choose one of {names(kinds)} with --baseline.")
    baseline = (found or kinds)[0]
    if stated is None and plain(baseline) != "none":
        record.note(f"In the schedule, {quoted(baseline)} was taken for no forcing. --baseline names another.")
    return baseline


def _filled(rated: pd.DataFrame, baseline: str | None, stack: Stack) -> pd.Series:
    """Only a first report may lack its level, since no report came before it."""
    lacking, nothing = rated["level"].isna(), 0.0 if baseline is None else baseline
    if (later := lacking & rated.duplicated(_SERIES)).any():
        raise stack.record.refusal(
            f"this rating has no level in the schedule. Write one for every rating, and {quoted(nothing)} where "
            "nothing acted.",
            stack.place(int(rated["place"][later].min())),
        )
    if lacking.any():
        stack.record.note(
            f"The schedule is empty at the first report of {counted(rated['person'][lacking].nunique(), 'series')}, "
            f"and was taken to be {quoted(nothing)} there."
        )
    return rated["level"].mask(lacking, nothing)


def _check_ties(rated: pd.DataFrame, stack: Stack) -> None:
    distinct = rated.drop_duplicates([*_SERIES, "time", "level"])
    if (clashes := distinct.duplicated([*_SERIES, "time"])).any():
        raise stack.refusal_at(
            int(distinct["place"][clashes].min()),
            "differs from the level of another report at the same time. Make them agree, or use --ties drop.",
        )


def _check_changes(name: str, rated: pd.DataFrame, baseline: str | None, record: Record) -> None:
    changing = rated["level"][rated.groupby(_SERIES)["level"].transform("nunique") > 1]
    if changing.empty:
        raise record.refusal(
            f"the schedule {quoted(name)} never changes within a series, so no response to it can show. Give the "
            "level behind each report. A column that sorts people is a --condition or a --covariate."
        )
    if baseline is not None and (steady := sorted(set(rated["level"]) - set(changing))):
        record.note(f"No series switches to or from {names(steady)}, so the ratings say little of its effect.")
    if baseline is None and (lowest := rated["level"].min()) > 0:
        record.note(
            f"The schedule is never 0, and was read as a dose. If its numbers are codes, name the one for no forcing, "
            f"as in --baseline {lowest:g}."
        )


def _note_skipped(timed: pd.DataFrame, record: Record) -> None:
    """A level lasts since the report before, so that of an occasion without a rating gives way to the next one's."""
    given = timed.assign(acting=pd.Series(pd.factorize(timed["level"])[0], timed.index).where(timed["value"].notna()))
    by_series = given.groupby(_SERIES)["acting"]
    between = by_series.ffill().notna() & (following := by_series.bfill()).notna()
    overruled = between & timed["level"].notna() & (following != pd.factorize(timed["level"])[0])
    if overruled.any():
        rows = timed["row"][overruled]
        record.note(
            f"The schedule changes right after a missing rating in {counted(rows.nunique(), 'row')}, first in "
            f"{record.row(rows.min())}. The next rating's level was taken to hold over the whole gap."
        )
