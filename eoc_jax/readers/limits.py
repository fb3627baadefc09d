"""Limits far above real studies, so that a wrong file is refused before it fills the memory."""

from eoc_jax.readers.record import Record

LIMITS = {
    "bytes": 200_000_000,
    "bytes when unpacked": 500_000_000,
    "rows": 2_000_000,
    "columns": 10_000,
    "cells": 30_000_000,
    "ratings": 6_000_000,
    "measures": 100,
    "reports in one series": 100_000,
}


def check_limit(what: str, count: int, record: Record) -> None:
    if count > LIMITS[what]:
        raise record.refusal(
            f"it has more than the limit of {LIMITS[what]:,} {what}. "
            "Check that this is the right file, and keep only the data that you need."
        )


def check_shape(rows: int, columns: int, record: Record) -> None:
    check_limit("rows", rows, record)
    check_limit("columns", columns, record)
    check_limit("cells", rows * columns, record)
