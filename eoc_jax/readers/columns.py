"""Finding the columns for a role: those that the user names, or else those with a usual name."""

import re
from collections.abc import Sequence
from functools import cached_property

from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, Refusal, names, quoted
from eoc_jax.readers.table import Column, Table
from eoc_jax.readers.vocabulary import MEASURES, PARTS, heading, is_qualified, plain, rank, star_pattern, unit_of
from eoc_jax.study import IDENTITY

FILE = "file"  # A column that every table can be asked for: its file's name.
# The columns of one quantity, by the number in their names; "" for a column without a number.
Family = dict[str, Column]


class Unclear(Refusal):
    """It is not clear which column is meant. The table comes along, so that the likely ones can be shown.

    `keyword` is the option at fault and `stated` its value; `among` are the columns that fit equally well.
    """

    table: Table
    record: Record
    options: Options | None
    keyword: str
    stated: str | None = None
    among: Sequence[Column] = ()
    no_ratings = False


class Pool:
    """The columns that have no role yet."""

    def __init__(self, table: Table, record: Record, options: Options | None = None) -> None:
        self.table, self.record, self.options, self.free = table, record, options, list(table.columns)
        self.reserved: set[Column] = set()
        for name in options.ignore if options else ():
            found = self.named(name) or list(self.family("", name).values())
            if not found and not record.name_among_files:
                raise self.absent("ignore", name)
            self._take(found)
        self.reserved = {column for name in (options.roles_named if options else ()) for column in self.named(name)}

    def named(self, name: str) -> list[Column]:
        """The columns that the user means, by the closest kind of match that finds any."""
        key, spelling = "" if is_qualified(name) or "*" in name else heading(name).key, plain(name)
        return (
            [c for c in self.free if c.name == name]
            or [c for c in self.free if plain(c.name) == spelling]
            or [c for c in self.free if key and heading(c.name).key == key]
            or [c for c in self.free if c.label and plain(c.label) == spelling]
            or [c for c in self.free if c.alias and (plain(c.alias) == spelling or c.name.endswith(f".{name}"))]
        )

    def guessed(self, role: str, numbered: bool = False) -> list[Column]:
        """The columns with the surest name for a role. A label or an alias counts only where no name fits."""
        for attribute in ("name", "label", *(["alias"] if role in MEASURES and self._lacks_measures else [])):
            ranks = {}
            for column in self.free:
                found = heading(getattr(column, attribute))
                sure = rank(found.stem if numbered else found.key, role)
                if sure is not None and column not in self.reserved and (found.point or not numbered):
                    ranks[column] = sure
            if ranks:
                surest = min(ranks.values())
                return [column for column in ranks if ranks[column] == surest]
        return []

    def single(self, role: str, stated: str | None) -> Column | None:
        found = self.named(stated) if stated else self.guessed(role)
        if len(found) > 1:
            raise self.several(found, role, stated)
        return self._take(found)[0] if found else None

    def family(self, role: str, stated: str | None) -> Family:
        """A column, or its numbered or repeated kin. Unnumbered ones get the points "", "#2", "#3"."""
        single = self.named(stated) if stated else self.guessed(role)
        if len({plain(column.name) for column in single}) > 1:
            raise self.several(single, role, stated)
        family = {f"#{count}" if count > 1 else "": column for count, column in enumerate(single, 1)}
        for column, point in self._numbered(role, stated, single).items():
            if point in family:
                raise self.several([family[point], column], role, stated)
            family[point] = column
        self._take(list(family.values()))
        return family

    def measure_column(self) -> Column | None:
        """The column that names each row's measure, if there is one beside a column of values."""
        found = [c for c in self.guessed("measure") if c.cells.dtype == object]
        if not found or any(self.guessed(part) for part in PARTS):
            return None
        reserved, self.reserved = self.reserved, set()  # Here --measure names rows, not columns.
        if not (self.guessed("value") or any(heading(c.name).point for c in self.free)):
            self.reserved = reserved
            return None
        return self._take(found[:1])[0]

    def several(self, columns: Sequence[Column], role: str, stated: str | None = None) -> Refusal:
        keyword = role if role in (*IDENTITY, "time", "where", "schedule", "onset", "covariate") else "measure"
        are_distinct = len({c.name for c in columns}) > 1
        remedy = f"Choose with --{keyword}" if are_distinct else "Rename or delete all but one"
        meant = role if role not in ("", "where") else "one meant"
        message = f"the columns {names(c.name for c in columns)} could each be the {meant}. {remedy}."
        return (
            self._unclear(message, keyword, stated=stated, among=columns)
            if are_distinct
            else self.record.refusal(message)
        )

    def absent(self, keyword: str, name: str, no_ratings: bool = False) -> Refusal:
        taken = any(plain(column.name) == plain(name) for column in self.table.columns)
        cause = "has another role already" if taken else "is not among the columns"
        if "*" in name and not taken:
            cause += ", where the star stands for a number"
        message = f"--{keyword} {quoted(name)} {cause}. {self._choices()}"
        return self._unclear(message, keyword, stated=name, no_ratings=no_ratings)

    def lacking(self, keyword: str) -> Refusal:
        what = {"participant": "participants", "time": "times", "measure": "ratings"}[keyword]
        otherwise = {
            "participant": f", or use --participant {FILE} if the file holds one person",
            "time": ", or use --time-from-order if each person's rows are in order",
        }.get(keyword, "")
        message = f"no column is clearly that of the {what}. Name it with --{keyword}{otherwise}. {self._choices()}"
        return self._unclear(message, keyword, no_ratings=keyword == "measure")

    @cached_property
    def _lacks_measures(self) -> bool:
        keys = {key for column in self.table.columns for key in heading(column.name)[:2]}
        return all(rank(key, measure) is None for key in keys for measure in MEASURES)

    def _numbered(self, role: str, stated: str | None, single: list[Column]) -> dict[Column, str]:
        if not stated:
            return {column: point_of(column) for column in self.guessed(role, numbered=True)}
        if "*" in stated:
            pattern = star_pattern(stated)
            matches = {
                c: found for c in self.free if (found := pattern.fullmatch(c.name) or pattern.fullmatch(c.alias))
            }
            for column, found in matches.items():
                column.unit = column.unit or unit_of(found["unit"] or "")
            return {column: _spelled(found["point"]) for column, found in matches.items() if column not in single}
        key = heading(stated).key or None
        kin = [c for c in self.free if any(h.point and h.stem == key for h in map(heading, (c.name, c.alias)))]
        # pandas and R rename the repeats of `Q1` to `Q1.1`, `Q1.2`, ...
        repeat = re.compile(re.escape(single[0].name if single else stated) + r"\.(\d+)")
        repeats = {c: found[1] for c in self.free if single and (found := repeat.fullmatch(c.name))}
        return {column: point_of(column) for column in kin} | repeats

    def _unclear(self, message: str, keyword: str, **details: object) -> Refusal:
        error = self.record.refusal(message, kind=Unclear)
        vars(error).update(details, table=self.table, record=self.record, options=self.options, keyword=keyword)
        return error

    def _choices(self) -> str:
        return f"The columns are {names((column.name for column in self.table.columns), 40)}."

    def _take(self, columns: list[Column]) -> list[Column]:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]
        return columns


def point_of(column: Column) -> str:
    """The number in a column's name."""
    return _spelled(heading(column.alias).point or heading(column.name).point or heading(column.label).point)


def _spelled(point: str) -> str:
    """One way: `01` is `1`."""
    return re.sub(r"^0+(?=\d+$)", "", point).replace(",", ".")
