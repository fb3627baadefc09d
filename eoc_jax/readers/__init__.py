"""From a file or a DataFrame to a `Study`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from eoc_jax.errors import InputError
from eoc_jax.study import IDENTITY, Study, from_reports


def read_study(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    measure: str | Sequence[str] | None = None,
    scale: tuple[float, float] | None = None,
) -> Study:
    """Read a long table of `participant`, `time` and one column a measure."""
    name = "DataFrame" if isinstance(source, pd.DataFrame) else Path(source).name
    try:
        table = (
            source
            if isinstance(source, pd.DataFrame)
            else pd.read_csv(source, dtype=dict.fromkeys(IDENTITY, str))
        )
        names = [column for column in (*IDENTITY, "time") if column in table]
        found = [column for column in table if column not in names]
        scales = dict.fromkeys(found, scale) if scale else {}
        if {"CII", "CIF"} <= set(found) and "CI" not in found:
            table = table.assign(CI=table["CIF"] - table["CII"])
            found.append("CI")
            if scale:
                scales["CI"] = (scale[0] - scale[1], scale[1] - scale[0])
        wanted = [measure] if isinstance(measure, str) else list(measure or found)
        reports = table.melt(names, wanted, "measure", "value")
        reading = {"file": name, "notes": []}
        return from_reports(reports, wanted, stated_scales=scales, reading=reading)
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{name}: {error}") from error


def describe(reading: Mapping[str, Any]) -> list[tuple[str, str]]:
    """How a file was read, as (topic, text) pairs in plain words."""
    return [("File", reading["file"])] if reading else []
