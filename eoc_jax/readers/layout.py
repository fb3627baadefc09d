"""Which column holds what, in the long and the wide layouts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from eoc_jax.readers.clocks import CLOCK
from eoc_jax.readers.columns import Family, Pool, point_of
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Column, Table, as_cells, as_text
from eoc_jax.readers.vocabulary import MEASURES, PARTS, heading, known_measure, plain, star_pattern
from eoc_jax.study import IDENTITY

ORDER = "order of rows"


@dataclass
class Layout:
    """`ratings[measure][i]` was reported at `times[i]`. A long table has one of each.

    With a `measure_column`, that column names each row's measure, and `ratings` has a single entry.
    `schedule[i]` acted up to `times[i]`, and `points[i]` is the number in their names.
    """

    kind: str
    identity: dict[str, Column]
    times: list[Column]
    ratings: dict[str, list[Column]]
    measure_column: Column | None = None
    has_parts: bool = False
    points: Sequence[str] = ("",)
    schedule_name: str = ""
    schedule: list[Column] = field(default_factory=list)
    onset: Column | None = None
    covariates: dict[str, Column] = field(default_factory=dict)

    @property
    def rating_columns(self) -> list[Column]:
        """Those that the file has."""
        return [column for columns in self.ratings.values() for column in columns if column.name]


def find_layout(table: Table, options: Options, record: Record) -> Layout:
    pool = Pool(table, record, options)
    identity = {role: column for role in IDENTITY if (column := pool.single(role, getattr(options, role)))}
    time = {} if options.time_from_order else pool.family("time", options.time)
    lacks_stated_time = bool(options.time) and not time
    covariates = [pool.single("covariate", name) for name in options.covariates]
    onset = pool.single("onset", options.onset) if options.onset else None
    schedule = pool.family("schedule", options.schedule) if options.schedule else {}
    measure_column = pool.measure_column()
    ratings, has_parts = _ratings(pool, bool(measure_column), options)
    if measure_column and not ratings["value"]:
        ratings = {}
    is_starred = any("*" in name for name in options.measure) and not measure_column
    if not ratings and not is_starred and (points := _bare_points(pool, time)):
        if len(options.measure) > 1 and not measure_column:
            raise pool.absent("measure", options.measure[0])
        time, ratings = {}, {options.measure[0] if options.measure else "confidence": points}
    # Among several files, one without ratings is left out whatever else it lacks.
    if not ratings and (record.name_among_files or "participant" in identity):
        raise pool.absent("measure", options.measure[0], True) if options.measure else pool.lacking("measure")
    for role in IDENTITY:
        if role not in identity and getattr(options, role):
            raise pool.absent(role, getattr(options, role))
    if "participant" not in identity:
        raise pool.lacking("participant")
    if lacks_stated_time:
        raise pool.absent("time", str(options.time))
    identity = {role: c for role, c in identity.items() if role == "participant" or c.filled.any()}
    if is_starred and not options.time and not any(set(family) <= set(time) for family in ratings.values()):
        time = {}  # The star stands for the time, whatever a column that happens to be called `time` holds.
    layout = _by_order(identity, ratings, pool) if options.time_from_order else _arrange(identity, time, ratings, pool)
    layout.measure_column, layout.has_parts = measure_column, has_parts
    for name, column in zip(options.covariates, covariates, strict=True):
        if column is None:
            raise pool.absent("covariate", name)
        layout.covariates[column.name if plain(column.name) == plain(name) else name] = column
    if options.onset and onset is None:
        raise pool.absent("onset", options.onset)
    layout.onset = onset
    if options.schedule:
        layout.schedule = _schedule(options.schedule, schedule, layout, options.time_from_order, pool)
        exact = layout.schedule[0].name
        layout.schedule_name = exact if plain(exact) == plain(options.schedule) else options.schedule
    date = _join_dates(layout, pool)
    _account(layout, table, date, options, record)
    return layout


def _ratings(pool: Pool, stacked: bool, options: Options) -> tuple[dict[str, Family], bool]:
    """The columns to read for each measure, and whether the file has both CII and CIF."""
    if stacked:
        return {"value": pool.family("value", None)}, False
    found: dict[str, Family] = {}
    for name in options.measure:
        known = known_measure(name)
        if known in found:
            continue
        family = pool.family(known or "", name) or (pool.family(known, None) if known else {})
        exact = family[""].name if "" in family and plain(family[""].name) == plain(name) else name
        found[known or exact] = family
    has_parts = all(found.get(p) or pool.guessed(p) or pool.guessed(p, numbered=True) for p in PARTS)
    if not options.measure:
        found = {name: pool.family(name, None) for name in MEASURES[:3]}
        # Beside CII or CIF, a column with a name as vague as `value` may be anything.
        if not any(found.values()) or any("conf" in plain(c.name) for c in pool.free):
            found["confidence"] = pool.family("confidence", None)
        return {name: family for name, family in found.items() if family}, has_parts
    if has_parts and (options.drop_incomplete or found.get("CI") == {}):
        found |= {part: found.get(part) or pool.family(part, None) for part in PARTS}
    lacking = [name for name, family in found.items() if not family and not (name == "CI" and has_parts)]
    if lacking and any(found.values()) and not pool.record.name_among_files:
        raise pool.absent("measure", lacking[0])
    return {name: family for name, family in found.items() if family}, has_parts


def _schedule(name: str, family: Family, layout: Layout, by_order: bool, pool: Pool) -> list[Column]:
    """A column of levels for each column of times."""
    if not family:
        raise pool.absent("schedule", name)
    if layout.kind == "long" and "#2" in family:
        raise pool.several([family[""], family["#2"]], "schedule", name)
    if "" in family and (layout.kind == "long" or len(family) == 1):
        return [family[""]] * len(layout.times)
    if by_order:
        family = {str(n): x for n, x in enumerate(sorted(family.values(), key=pool.table.columns.index))}
    family = _all_numbered(family, pool.record)
    if (
        layout.kind == "long"
        or not set(layout.points) <= set(family)
        or (by_order and len(family) > len(layout.points))
    ):
        raise pool.record.refusal(
            f"the columns of the schedule, {names((c.name for c in family.values()), 4)}, do not match those of the "
            f"ratings, {names((c.name for c in layout.rating_columns), 4)}. Give it a column for each time, with the "
            "same number in its name."
        )
    return [family[point] for point in layout.points]


def _bare_points(pool: Pool, time: Family) -> Family:
    """Columns named only for their time, such as `30`, `30 s` or `t30`, which hold the ratings."""
    numbered = [column for column in pool.free if heading(column.name).point]
    if time:
        only_times = len(time) > 1 and "" not in time and not any(point_of(c) in time for c in numbered)
        return time if only_times else {}
    bare = [c for c in numbered if heading(c.name).stem in ("", "x", "min", "minute", "s", "sec", "day")]
    points = {point_of(column): column for column in bare}
    if len(points) < len(bare):
        raise pool.record.refusal("two columns are named for the same time. Rename or delete one.")
    return points if len(points) > 1 else {}


def _arrange(identity: dict[str, Column], time: Family, ratings: dict[str, Family], pool: Pool) -> Layout:
    record, count = pool.record, len(pool.table.rows)
    points = list(dict.fromkeys(point for family in ratings.values() for point in family))
    if list(time) == [""] or ("" in time and points == [""]):
        for name, family in ratings.items():
            if "#2" in family:
                raise pool.several([family[""], family["#2"]], name)
            if "" not in family:
                raise record.refusal(
                    f"it has one column of times, {quoted(time[''].name)}, but numbered columns of ratings, "
                    f"{names((c.name for c in family.values()), 3)}. If those are different measures, name "
                    "them with --measure. If their numbers are the times, use "
                    f"--ignore {quoted(time[''].name)}."
                )
        if "#2" in time:
            raise pool.several([time[""], time["#2"]], "time")
        return Layout("long", identity, [time[""]], {name: [family[""]] for name, family in ratings.items()})
    if "" not in time and points != [""]:
        ratings = {name: _all_numbered(family, record) for name, family in ratings.items()}
        points = list(dict.fromkeys(point for family in ratings.values() for point in family if point))
    if time:
        kind = "wide, a column of times for each report"
        if lone := [c.name for family in ratings.values() for p, c in family.items() if p in points and p not in time]:
            raise record.refusal(f"the column {quoted(lone[0])} has no column of times with its number. Add one.")
        times = [time[point] for point in points]
    else:
        kind = "wide, a column for each time"
        if any(not point or point.startswith("#") for point in points):
            raise pool.lacking("time")
        named = {point: column for family in ratings.values() for point, column in family.items() if point}
        times = [Column(named[point].name, _constant(point, count), unit=_unit(named[point])) for point in points]
        pool.table.columns += times
        record.note(f"The times were taken from the names of the columns: {names((c.name for c in times), 4)}.")
        _note_second_number(list(named.values()), pool)
    return _wide(kind, identity, times, points, ratings, pool)


def _by_order(identity: dict[str, Column], ratings: dict[str, Family], pool: Pool) -> Layout:
    """The times are counted once each row's person is known. A wide table's columns count from left to right."""
    if not (pool.options and any("*" in name for name in pool.options.measure)):
        ratings = {name: {"": f[""]} if "" in f and _is_long(identity) else f for name, f in ratings.items()}
    place = {column: index for index, column in enumerate(pool.table.columns)}
    ordered = {name: sorted(family.values(), key=place.__getitem__) for name, family in ratings.items()}
    ratings = {name: {str(n): column for n, column in enumerate(columns)} for name, columns in ordered.items()}
    points = [str(number) for number in range(max(map(len, ordered.values())))]
    times = [Column(ORDER, np.zeros(len(pool.table.rows))) for _ in points]
    pool.table.columns += times
    if len(points) == 1:
        return Layout("long", identity, times, ordered)
    if len({len(columns) for columns in ordered.values()}) > 1:
        raise pool.record.refusal("its measures differ in their number of columns. Leave out --time-from-order.")
    return _wide("wide, a column for each time", identity, times, points, ratings, pool)


def _is_long(identity: dict[str, Column]) -> bool:
    return bool(pd.DataFrame({role: column.cells for role, column in identity.items()}).duplicated().any())


def _wide(
    kind: str,
    identity: dict[str, Column],
    times: list[Column],
    points: list[str],
    ratings: dict[str, Family],
    pool: Pool,
) -> Layout:
    blank = Column("", np.full(len(pool.table.rows), np.nan))
    columns = {name: [family.get(point, blank) for point in points] for name, family in ratings.items()}
    columns = {name: found for name, found in columns.items() if any(c is not blank for c in found)}
    pool.table.columns.append(blank)  # Columns that we make belong to the table, and lose rows with it.
    pool.table.padded = True
    return Layout(kind, identity, times, columns, points=points)


def _all_numbered(family: Family, record: Record) -> Family:
    """Settle a column without a number that stands among numbered ones."""
    numbered = {point: column for point, column in family.items() if point}
    if "" not in family or not numbered or "#2" in family:
        return family
    bare, first = family[""], next(iter(numbered))
    # This is how pandas and R rename the repeats of one name.
    if "0" not in numbered and all(column.name == f"{bare.name}.{point}" for point, column in numbered.items()):
        return {"0": bare, **numbered}
    if first in ("1", "2") and numbered[first].position == bare.position + 1:
        raise record.refusal(
            f"the column {quoted(bare.name)} has no number, unlike {quoted(numbered[first].name)} beside it. If it is "
            "the first report, use --time-from-order; if not, name the others as "
            f"--measure {quoted(numbered[first].name.replace(first, '*'))}."
        )
    record.note(f"The column {quoted(bare.name)} has no number for its time, unlike its kin, and was not read.")
    return family


def _note_second_number(columns: list[Column], pool: Pool) -> None:
    """`MOOD1_1, MOOD1_2` may be two items of one occasion, if `MOOD2_1` exists too."""
    if pool.options and any("*" in name for name in pool.options.measure):
        return
    if found := re.fullmatch(r"(\D*)\d+(\D+\d+)", columns[0].name):
        pattern = f"{found[1]}*{found[2]}"
        if any(star_pattern(pattern).fullmatch(column.name) for column in pool.free):
            pool.record.note(
                f"The last number in {quoted(columns[0].name)} was taken for the time. If the first is the time, "
                f"use --measure {quoted(pattern)}."
            )


def _unit(column: Column) -> str:
    return column.unit if column.unit and column.unit in column.name else ""


def _constant(point: str, count: int) -> np.ndarray:
    return np.full(count, point, object) if ":" in point else np.full(count, float(point))


def _join_dates(layout: Layout, pool: Pool) -> Column | None:
    """Put a separate column of dates before the times of day, if some series goes on over several dates."""
    dates, time = pool.guessed("date"), layout.times[0]
    if layout.kind != "long" or not dates or not any(CLOCK.fullmatch(str(cell)) for cell in time.cells[:100]):
        return None
    days = pd.Series(dates[0].cells).map(as_text).str.removesuffix(" 00:00:00")
    series = [pd.factorize(column.cells)[0] for column in layout.identity.values()]
    if not days.mask(days == "").groupby(series).nunique().max() > 1:
        return None
    time.cells = as_cells([f"{d} {t}" if ":" in str(t) else t for d, t in zip(days, time.cells, strict=True)])
    return dates[0]


def _account(layout: Layout, table: Table, date: Column | None, options: Options, record: Record) -> None:
    roles = {role: [column] for role, column in layout.identity.items()} | {"time": layout.times}
    if date:
        roles["date"] = [date]
    if layout.measure_column:
        roles["measure"] = [layout.measure_column]
    design = {"schedule": list(dict.fromkeys(layout.schedule)), "covariates": list(layout.covariates.values())}
    design["onset"] = [layout.onset] if layout.onset else []
    roles |= {role: columns for role, columns in design.items() if columns}
    used = {column for columns in (*roles.values(), *layout.ratings.values()) for column in columns}
    ignored = [column.name for column in table.columns if column not in used and column.filled.any()]
    record.decided.update(
        layout=layout.kind + (", a column that names the measure" if layout.measure_column else ""),
        columns={role: [column.name for column in columns] for role, columns in roles.items()},
        rating_columns={name: [c.name for c in columns if c.name] for name, columns in layout.ratings.items()},
        ignored_columns=ignored,
    )
    passed_over = {heading(name).key for name in (*options.ignore, *(MEASURES if options.measure else ()))}
    passed_over |= {heading(name).key for name, _ in options.where}
    is_raw_export = ", from " in record.decided.get("format", "") and "Qualtrics" not in record.decided["format"]
    unexpected = [name for name in ignored if not passed_over & set(heading(name)[:2])]
    if unexpected and not (is_raw_export and options.measure):
        record.note(f"Columns not used: {names(unexpected, 8)}. --measure names a column of ratings.")
