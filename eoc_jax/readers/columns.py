"""Finding the columns for a role: those that the user names, or else those with a usual name."""

import re
from collections.abc import Sequence

from eoc_jax.errors import InputError
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Column, Table
from eoc_jax.readers.vocabulary import PARTS, heading, is_qualified, plain, rank
from eoc_jax.study import IDENTITY

# The columns of one quantity, by the number in their names; "" for a column without a number.
Family = dict[str, Column]


class Pool:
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
        key = "" if is_qualified(name) else heading(name).key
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
            key = heading(stated).key or None
            single = self.named(stated)
            numbered = [c for c in self.free if heading(c.name).point and heading(c.name).stem == key]
        else:
            single, numbered = self.guessed(role), self.guessed(role, numbered=True)
        if len({plain(column.name) for column in single}) > 1:
            raise self.several(single, role)
        family = {f"#{count}" if count > 1 else "": column for count, column in enumerate(single, 1)}
        for column in numbered:
            point = point_of(column)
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
        reserved, self.reserved = self.reserved, set()  # Here --measure names rows, not columns.
        if not (self.guessed("value") or any(heading(c.name).point for c in self.free)):
            self.reserved = reserved
            return None
        return self._take(found[:1])[0]

    def several(self, columns: Sequence[Column], role: str) -> InputError:
        flag = f"--{role}" if role in (*IDENTITY, "time") else "--measure"
        remedy = f"Choose with {flag}" if len({c.name for c in columns}) > 1 else "Rename or delete all but one"
        return self.record.refusal(
            f"the columns {names(c.name for c in columns)} could each be the {role or 'one meant'}. {remedy}."
        )

    def absent(self, flag: str, name: str) -> InputError:
        taken = any(plain(column.name) == plain(name) for column in self.table.columns)
        cause = "has another role already" if taken else "is not among the columns"
        return self.record.refusal(f"{flag} {quoted(name)} {cause}. {self._choices()}")

    def lacking(self, what: str, flag: str) -> InputError:
        return self.record.refusal(f"no column is clearly that of the {what}. Name it with {flag}. {self._choices()}")

    def _choices(self) -> str:
        return f"The columns are {names((column.name for column in self.table.columns), 40)}."

    def _take(self, columns: list[Column]) -> list[Column]:
        taken = set(columns)
        self.free = [column for column in self.free if column not in taken]
        return columns


def point_of(column: Column) -> str:
    """The number in a column's name, spelled one way: `01` is `1`."""
    point = heading(column.name).point or heading(column.label).point
    return re.sub(r"^0+(?=\d+$)", "", point).replace(",", ".")
