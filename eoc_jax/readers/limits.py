"""Limits far above real studies, so that a wrong file is refused before it fills the memory."""

from eoc_jax.errors import InputError
from eoc_jax.readers.record import Record

LIMITS = {
    "files": 20_000,
    "bytes": 200_000_000,
    "bytes when unpacked": 500_000_000,
    "rows": 2_000_000,
    "columns": 10_000,
    "cells": 30_000_000,
    "levels of nesting in JSON": 50,
    "ratings": 6_000_000,
    "measures": 100,
    "reports in one series": 100_000,
}
_SUMMED = ("bytes", "bytes when unpacked", "rows", "cells")


class TooLarge(InputError):
    """Stops the reading of a whole folder at once."""


def check_limit(what: str, count: int, record: Record) -> None:
    """`count` is this file's. The files read before it count too."""
    if what in _SUMMED:
        record.size[what] = max(record.size[what], count)
    if count + record.size_before[what] > LIMITS[what]:
        subject = "it has" if count > LIMITS[what] else "together with the files before it, it has"
        raise TooLarge(
            f"{record.source}: {subject} more than the limit of {LIMITS[what]:,} {what}. "
            "Check that this is the right data, and keep only what you need."
        )


def check_shape(rows: int, columns: int, record: Record) -> None:
    check_limit("rows", rows, record)
    check_limit("columns", columns, record)
    check_limit("cells", rows * columns, record)
