"""Columns that may hold numbers or names, as schedules and covariates do."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from eoc_jax.readers.numerals import as_numbers, missing_words, parse_numbers
from eoc_jax.readers.options import Options
from eoc_jax.readers.people import as_names, note_lookalikes
from eoc_jax.readers.table import Stack, as_text

MOST_NAMES = 12  # Each takes parameters of its own.


def numbers_or_names(
    stack: Stack, others: Sequence[Stack], options: Options, codes: Collection[float], *, names: bool = False
) -> pd.Series:
    """Floats if most cells are numbers without a label, and otherwise text. NaN where missing, or one of the `codes`.

    `others` may show which decimal mark the file uses.
    """
    numbers = as_numbers(stack.distinct)
    # As a name, `none` is an answer.
    absent = pd.Series([as_text(cell).casefold() for cell in stack.distinct]).isin(missing_words(options) - {"none"})
    absent = absent.to_numpy() | np.isin(numbers, list(codes))
    labelled = {code for column in stack.columns for code in column.value_labels}
    has_labels = all(cell in labelled for cell in stack.distinct[~absent])
    counts = np.bincount(stack.codes)
    if names or has_labels or 2 * counts[~absent & ~np.isnan(numbers)].sum() <= counts[~absent].sum():
        text = np.concatenate([as_names(column, stack.rows, stack.record) for column in stack.columns])
        found = pd.Series(text, dtype=object).mask(absent[stack.codes])
        note_lookalikes(found.dropna().unique(), "name", stack.record)
        return found
    complaint = (
        "is not a number, as the rest of its column is. Correct it, or use --missing if it marks a missing value."
    )
    values = pd.Series(parse_numbers(stack, others, options, complaint))
    return values.mask(values.isin(codes))
