"""Which column holds what, in the long and the wide layouts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from eoc_jax.errors import InputError
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Column, Table
from eoc_jax.readers.vocabulary import MEASURES, heading, plain, rank
from eoc_jax.study import IDENTITY

# The columns of one quantity, by the number in their names; "" for a column without a number.
Family = dict[str, Column]
PARTS = ("CII", "CIF")


@dataclass
class Layout:
    """`ratings[measure][i]` was reported at `times[i]`. A long table has one of each.

    With a `measure_column`, that column names each row's measure, and `ratings` has a single entry.
    """

    kind: str
    identity: dict[str, Column]
    times: list[Column]
    ratings: dict[str, list[Column]]
    measure_column: Column | None = None
    has_parts: bool = False
    made: list[Column] = field(default_factory=list)


def find_layout(table: Table, options: Options, record: Record) -> Layout:
    pool = _Pool(table, options, record)
    identity = {role: column for role in IDENTITY if (column := pool.single(role, getattr(options, role)))}
    if "participant" not in identity:
        raise pool.lacking("participants", "--participant")
    identity = {role: c for role, c in identity.items() if role == "participant" or c.filled.any()}
    time = pool.family("time", options.time)
    if options.time and not time:
        raise pool.absent("--time", options.time)
    measure_column = pool.measure_column()
    ratings, has_parts = _ratings(pool, bool(measure_column), options)
    if not ratings and (points := _bare_points(pool, time)):
        if len(options.measure) > 1 and not measure_column:
            raise pool.absent("--measure", options.measure[0])
        time, ratings = {}, {options.measure[0] if options.measure else "confidence": points}
    if not ratings:
        raise (
            pool.absent("--measure", options.measure[0])
            if options.measure
            else pool.lacking("ratings", "--measure")
        )
    layout = _arrange(identity, time, ratings, pool)
    layout.measure_column, layout.has_parts = measure_column, has_parts
    _account(layout, table, options, record)
    return layout


class _Pool:
    """The columns that have no role yet."""

    def __init__(self, table: Table, options: Options, record: Record) -> None:
        self.table, self.record, self.free = table, record, list(table.columns)
        for name in options.ignore:
            if not (found := self.named(name) or list(self.family("", name).values())):
                raise self.absent("--ignore", name)
            self._take(found)
        stated = (options.participant, options.time, options.group, options.condition, *options.measure)
        self.reserved = {column for name in stated if name for column in self.named(name)}

    def named(self, name: str) -> list[Column]:
        """The columns that the user means, by the closest kind of match that finds any."""
        key = heading(name).key
        return (
            [c for c in self.free if c.name == name]
            or [c for c in self.free if plain(c.name) == plain(name)]
            or [c for c in self.free if key and heading(c.name).key == key]
            or [c for c in self.free if c.label and plain(c.label) == plain(name)]
        )

    def guessed(self, role: str, numbered: bool = False) -> list[Column]:
        """The columns with the surest name for a role. A label counts only where no name fits."""
        for attribute in ("name", "label"):
            ranks = {}
            for column in self.free:
                found = heading(getattr(column, attribute))
                sure = rank(found.stem if numbered else found.key, role)
                if sure is not None and column not in self.reserved and (found.point or not numbered):
                    ranks[column] = sure
            if ranks:
                return [column for column in ranks if ranks[column] == min(ranks.values())]
        return []

    def single(self, role: str, stated: str | None) -> Column | None:
        found = self.named(stated) if stated else self.guessed(role)
        if stated and not found:
            raise self.absent(f"--{role}", stated)
        if len(found) > 1:
            raise self.several(found, role)
        return self._take(found)[0] if found else None

    def family(self, role: str, stated: str | None) -> Family:
        """A column, or its numbered or repeated kin. Unnumbered ones get the points "", "#2", "#3"."""
        if stated:
            key = heading(stated).key
            single = self.named(stated)
            numbered = [c for c in self.free if heading(c.name).point and heading(c.name).stem == key]
        else:
            single, numbered = self.guessed(role), self.guessed(role, numbered=True)
        if len({plain(column.name) for column in single}) > 1:
            raise self.several(single, role)
        family = {f"#{count}" if count > 1 else "": column for count, column in enumerate(single, 1)}
        for column in numbered:
            point = _point(column)
            if point in family:
                raise self.several([family[point], column], role)
            family[point] = column
        self._take(list(family.values()))
        return family

    def measure_column(self) -> Column | None:
        """The column that names each row's measure, if there is one beside a column of values."""
        found = [c for c in self.guessed("measure") if c.cells.dtype == object]
        if not found or any(self.guessed(part) for part in PARTS):
            return None
        return self._take(found[:1])[0]

    def several(self, columns: Sequence[Column], role: str) -> InputError:
        flag = f"--{role}" if role in (*IDENTITY, "time") else "--measure"
        remedy = (
            f"Choose with {flag}" if len({c.name for c in columns}) > 1 else "Rename or delete all but one"
        )
        return self.record.refusal(
            f"the columns {names(c.name for c in columns)} could each be the {role or 'one meant'}. {remedy}."
        )

    def absent(self, flag: str, name: str) -> InputError:
        taken = any(plain(column.name) == plain(name) for column in self.table.columns)
        cause = "has another role already" if taken else "is not among the columns"
        return self.record.refusal(f"{flag} {quoted(name)} {cause}. {self._choices()}")

    def lacking(self, what: str, flag: str) -> InputError:
        return self.record.refusal(
            f"no column is clearly that of the {what}. Name it with {flag}. {self._choices()}"
        )

    def _choices(self) -> str:
        return f"The columns are {names((column.name for column in self.table.columns), 40)}."

    def _take(self, columns: list[Column]) -> list[Column]:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]
        return columns


def _point(column: Column) -> str:
    point = heading(column.name).point or heading(column.label).point
    return re.sub(r"^0+(?=\d+$)", "", point).replace(",", ".")


def _ratings(pool: _Pool, stacked: bool, options: Options) -> tuple[dict[str, Family], bool]:
    """The columns to read for each measure, and whether the file has both CII and CIF."""
    if stacked:
        pool.reserved = set()
        values = pool.family("value", None)
        return {"value": values} if values else {}, False
    found: dict[str, Family] = {}
    for name in options.measure:
        known = known_measure(name)
        family = pool.family(known or "", name) or (pool.family(known, None) if known else {})
        exact = family[""].name if "" in family else name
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
    if lacking and any(found.values()):
        raise pool.absent("--measure", lacking[0])
    return {name: family for name, family in found.items() if family}, has_parts


def known_measure(name: str) -> str | None:
    """The usual spelling of a measure that the package knows: `cii` is `CII`."""
    key = heading(name).key
    if re.search(r"[(\[]\s*[^\W\d]", name):  # `Confidence (own)` is not `Confidence (partner)`.
        return None
    return next((measure for measure in MEASURES if key == measure.casefold()), None)


def _bare_points(pool: _Pool, time: Family) -> Family:
    """Columns named only for their time, such as `30`, `30 s` or `t30`, which hold the ratings."""
    numbered = [column for column in pool.free if heading(column.name).point]
    if time:
        only_times = len(time) > 1 and "" not in time and not any(_point(c) in time for c in numbered)
        return time if only_times else {}
    bare = [c for c in numbered if heading(c.name).stem in ("", "x", "min", "minute", "s", "sec", "day")]
    points = {_point(column): column for column in bare}
    if len(points) < len(bare):
        raise pool.record.refusal("two columns are named for the same time. Rename or delete one.")
    return points if len(points) > 1 else {}


def _arrange(identity: dict[str, Column], time: Family, ratings: dict[str, Family], pool: _Pool) -> Layout:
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
                    f"them with --measure. If their numbers are the times, use --ignore {quoted(time[''].name)}."
                )
        if "#2" in time:
            raise pool.several([time[""], time["#2"]], "time")
        return Layout("long", identity, [time[""]], {name: [family[""]] for name, family in ratings.items()})
    if "" not in time and points != [""]:
        points = [point for point in points if point]
    made = []
    if time:
        kind = "wide, a column of times for each report"
        if lone := [
            c.name for family in ratings.values() for p, c in family.items() if p in points and p not in time
        ]:
            raise record.refusal(
                f"the column {quoted(lone[0])} has no column of times with its number. Add one."
            )
        times = [time[point] for point in points]
    else:
        kind = "wide, a column for each time"
        if any(not point or point.startswith("#") for point in points):
            raise pool.lacking("times", "--time")
        titles = {point: column.name for family in ratings.values() for point, column in family.items()}
        times = made = [Column(titles[point], _constant(point, count)) for point in points]
        record.note(f"The times were taken from the names of the columns: {names(titles.values(), 4)}.")
    blank = Column("", np.full(count, np.nan))
    columns = {name: [family.get(point, blank) for point in points] for name, family in ratings.items()}
    columns = {name: found for name, found in columns.items() if any(c is not blank for c in found)}
    return Layout(kind, identity, times, columns, made=[*made, blank])


def _constant(point: str, count: int) -> np.ndarray:
    return np.full(count, point, object) if ":" in point else np.full(count, float(point))


def _account(layout: Layout, table: Table, options: Options, record: Record) -> None:
    roles = {role: [column] for role, column in layout.identity.items()} | {"time": layout.times}
    if layout.measure_column:
        roles["measure"] = [layout.measure_column]
    used = {column for columns in (*roles.values(), *layout.ratings.values()) for column in columns}
    ignored = [column.name for column in table.columns if column not in used and column.filled.any()]
    record.decided.update(
        layout=layout.kind + (", a column that names the measure" if layout.measure_column else ""),
        columns={role: [column.name for column in columns] for role, columns in roles.items()},
        rating_columns={
            name: [c.name for c in columns if c.name] for name, columns in layout.ratings.items()
        },
        ignored_columns=ignored,
    )
    if ignored and not options.measure and set(map(plain, ignored)) - set(map(plain, options.ignore)):
        record.note(f"Columns not used: {names(ignored, 8)}. --measure names a column of ratings.")
    table.columns += layout.made  # So that rows are left out of these too.
