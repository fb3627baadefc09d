"""Choosing rows with `--where`."""

import re
from difflib import get_close_matches

import numpy as np
import pandas as pd

from eoc_jax.readers.columns import Pool
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import NoRatings, Record, names, quoted
from eoc_jax.readers.table import Column, Table, as_text
from eoc_jax.readers.vocabulary import plain


def keep_chosen_rows(table: Table, options: Options, record: Record) -> None:
    """A row stays if it has one of the values given for each column."""
    if not options.where:
        return
    pool = Pool(table, record)
    pool.options = options  # For the advice. Rows may be chosen by a column that is otherwise ignored.
    wanted: dict[Column, list[str]] = {}
    for name, value in options.where:
        if not (found := pool.named(name)):
            raise pool.absent("where", name, no_ratings=True)
        if len(found) > 1:
            raise pool.several(found, "where", name)
        wanted.setdefault(found[0], []).append(value)
    kept = np.ones(len(table.rows), bool)
    for column, values in wanted.items():
        codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
        spellings = [{_key(as_text(c)), _key(column.value_labels.get(c, as_text(c)))} for c in distinct]
        present = np.unique(codes[kept])
        kept &= np.array([not keys.isdisjoint(map(_key, values)) for keys in spellings], bool)[codes]
        if not kept.any():
            offered = [as_text(cell) for cell in distinct[present][:1000]]
            close = [text for text in offered if plain(values[0]) in plain(text)]
            close += get_close_matches(values[0], offered, 1, 0.4)
            others = [f"{name}={value}" for name, value in options.where if column not in pool.named(name)]
            error = record.refusal(
                f"no row{' that is left' * (len(wanted) > 1)} has {names(values)} in the column "
                f"{quoted(column.name)}. --where may choose from {names(offered)}.",
                kind=NoRatings,
            )
            error.to_try = {"where": [*others, f"{column.name}={close[0]}"]} if close else {}
            raise error
        if not record.name_among_files and (unmet := [v for v in values if all(_key(v) not in s for s in spellings)]):
            record.note(f"No row has {names(unmet)} in the column {quoted(column.name)}. Check --where.")
    record.leave_out(table.rows[~kept], "not chosen by --where")
    table.keep(kept)


def _key(text: str) -> str:
    """`TRUE` is `true` and `2.0` is `2`, but `007` is not `7`."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", plain(text))
