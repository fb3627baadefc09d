"""Columns that hold one value a person, a number or a category."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int
from pandas.api.types import is_numeric_dtype

from eoc_jax.readers.numbers_or_names import MOST_NAMES, numbers_or_names
from eoc_jax.readers.numerals import missing_codes
from eoc_jax.readers.options import Options
from eoc_jax.readers.ratings import likely_codes
from eoc_jax.readers.record import Record, counted, names, quoted
from eoc_jax.readers.table import Stack
from eoc_jax.study import natural_order

# A copy in other units may have been rounded.
_REPEATS_ABOVE = 0.9995


def parse_covariates(stacks: Mapping[str, Stack], others: Sequence[Stack], options: Options) -> pd.DataFrame:
    """A row for each row of the table."""
    codes, every = missing_codes(options), [*others, *stacks.values()]
    return pd.DataFrame({name: numbers_or_names(stack, every, options, codes) for name, stack in stacks.items()})


def check_one_value(
    cells: pd.DataFrame, owner: Int[np.ndarray, " rows"], stacks: Mapping[str, Stack], remedy: str
) -> None:
    """Refuse a covariate that differs between the rows of one owner."""
    for name, column in cells.items():
        first = column.groupby(owner).transform("first")
        if (differs := column.notna() & (column != first)).any():
            row, stack = int(differs.argmax()), stacks[str(name)]
            earlier = stack.record.row(stack.rows[np.argmax((owner == owner[row]) & column.notna())])
            raise stack.refusal_at(
                row,
                f"differs from this person's {quoted(first[row])} in {earlier}, but the covariate {quoted(name)} "
                f"must have one value a person. {remedy}",
            )


def by_person(
    cells: pd.DataFrame, person: Int[np.ndarray, " series"], who: pd.DataFrame, record: Record
) -> pd.DataFrame:
    """Checked covariates for the series `who`. A value that a person has in one series holds in all of theirs."""
    cells = cells.groupby(person).transform("first")
    once = ~pd.Series(person).duplicated().to_numpy()
    record.decided["covariates"] = {
        name: _account(str(name), column[once], who["participant"][once], record) for name, column in cells.items()
    }
    earlier = {"the conditions": who["condition"].astype(object)} if "condition" in who else {}
    for name, column in cells.items():
        alone = [other for other in earlier if _repeats(column, [earlier[other]])]
        if alone or (len(earlier) > 1 and _repeats(column, list(earlier.values()))):
            raise record.refusal(
                f"the covariate {quoted(name)} repeats {alone[0] if alone else ' with '.join(earlier)}, so their "
                "effects cannot be told apart. Leave out one."
            )
        earlier[quoted(name)] = column
    return cells


def _account(name: str, column: pd.Series, participant: pd.Series, record: Record) -> dict[str, object]:
    """Check one covariate, with a row a person, and say what it holds."""
    values, is_number = column.dropna().unique(), is_numeric_dtype(column)
    if len(values) < 2:
        cause = f"is {quoted(values[0])} for everyone who has it" if len(values) else "is empty"
        raise record.refusal(f"the covariate {quoted(name)} {cause}, so it can explain nothing. Leave it out.")
    if not is_number and (len(values) > MOST_NAMES or len(values) == column.count() > 2):
        raise record.refusal(
            f"the covariate {quoted(name)} has {len(values):,} categories, {names(values, 4)}, among "
            f"{column.count():,} people. Merge them into a few, at most {MOST_NAMES}."
        )
    if is_number and (codes := likely_codes(values)):
        record.note(
            f"The covariate {quoted(name)} has the value {quoted(codes[0])}, which was kept. If it marks a missing "
            f"value, use --missing {codes[0]:g}."
        )
    if (missing := column.isna()).any():
        record.note(
            f"The covariate {quoted(name)} is missing for {counted(int(missing.sum()), 'participant')}: "
            f"{names(participant[missing], 4)}. They were kept, and count as "
            f"{'the mean' if is_number else 'the mix'} of the others."
        )
    found: list[Any] = (
        [float(values.min()), float(values.max())] if is_number else sorted(map(str, values), key=natural_order)
    )
    return {"range" if is_number else "categories": found, "missing": int(missing.sum())}


def _repeats(column: pd.Series, others: Sequence[pd.Series]) -> bool:
    """Whether the others predict some contrast of this column, among the series that have them all."""
    whole = pd.concat([column, *others], axis=1).notna().all(axis=1)
    own, rest = _span([column[whole]]), _span([other[whole] for other in others])
    if not own.size or not rest.size or own.shape[1] + rest.shape[1] >= whole.sum():
        return False
    return bool(np.linalg.norm(own.T @ rest, 2) > _REPEATS_ABOVE)


def _span(columns: Sequence[pd.Series]) -> Float[np.ndarray, "series contrasts"]:
    """An orthonormal basis of the columns' variation."""
    matrix = pd.concat([x if is_numeric_dtype(x) else pd.get_dummies(x) for x in columns], axis=1).astype(float)
    matrix = matrix.loc[:, (matrix.nunique() > 1).to_numpy()]
    if matrix.empty:
        return matrix.to_numpy()
    basis, sizes, _ = np.linalg.svd(((matrix - matrix.mean()) / matrix.std()).to_numpy(), full_matrices=False)
    return basis[:, sizes > 1e-8 * sizes[0]]
