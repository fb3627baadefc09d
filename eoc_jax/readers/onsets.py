"""The column that holds each person's known onset."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from eoc_jax.readers.covariates import parse_covariates
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import counted, quoted
from eoc_jax.readers.table import Stack


def read_onsets(
    name: str, stack: Stack, owner: Int[np.ndarray, " rows"], others: Sequence[Stack], options: Options
) -> Float[np.ndarray, " people"]:
    """For each owner of the table's rows; NaN for never. It may stand in any or all of their rows."""
    record, cells = stack.record, parse_covariates({name: stack}, others, options)[name]
    if cells.isna().all():
        raise record.refusal(f"the column of onsets {quoted(name)} is empty. Fill it in, or leave out --onset.")
    if record.decided["origins"] or not pd.api.types.is_numeric_dtype(cells):
        raise record.refusal(
            f"the onsets in {quoted(name)} cannot be placed among the times. Write both as plain numbers, in one unit "
            "and counted from one start, and leave the onset empty for someone who was never pushed."
        )
    first = cells.groupby(owner).transform("first")
    if (differs := cells.notna() & (cells != first)).any():
        row = int(differs.argmax())
        raise stack.refusal_at(row, f"differs from this person's onset of {first[row]:g}. Give each person one onset.")
    onsets = cells.groupby(owner).first().to_numpy(float)
    never = int(np.isnan(onsets).sum())
    record.decided["onsets"] = {"column": name, "range": [float(cells.min()), float(cells.max())], "never": never}
    if never:
        record.note(f"The onset is empty for {counted(never, 'series')}, which was read as never pushed.")
    return onsets
