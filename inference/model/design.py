"""The design matrix of conditions and covariates."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from eoc_jax.errors import InputError

MOST_CONDITIONS = 12
MOST_TERMS = 12


class Term(NamedTuple):
    """One row of the design matrix that a covariate gives.

    Attributes:
        level, reference: For a category, which one this row is and what it is compared with. Else empty.
        unit: How far the row moves for one of the user's units.
        missing: How many people have no value. They stand at the row's mean, which is 0.
    """

    covariate: str
    level: str
    reference: str
    unit: float
    missing: int

    @property
    def name(self) -> str:
        """As the posterior's `term` has it."""
        return f"{self.covariate}={self.level}" if self.reference else self.covariate


class Design(NamedTuple):
    """A row of 0 and 1 for each condition, then a centred and scaled row for each of the `terms`.

    `conditions` is empty where there are fewer than two, and the matrix then opens with one row of ones.
    """

    matrix: Float[np.ndarray, "rows series"]
    condition: Int[np.ndarray, " series"]
    conditions: tuple[str, ...]
    terms: tuple[Term, ...]


def design_of(series: pd.DataFrame, covariates: pd.DataFrame | None, person: Int[np.ndarray, " series"]) -> Design:
    """For these series, and their rows of the study's covariates."""
    condition, conditions = _conditions(series)
    rows, terms = list(np.eye(max(len(conditions), 1))[:, condition]), []
    for name, column in {} if covariates is None else covariates.items():
        if column.nunique() < 2:
            raise InputError(f"The covariate {name} is the same for everyone who can be analysed. Leave it out.")
        missing = len(np.unique(person[column.isna()]))
        if pd.api.types.is_float_dtype(column):
            found = [(column, Term(str(name), "", "", 1 / column.std(ddof=0), missing))]
        else:
            # Two equal groups then lie as far apart as one standard deviation of a number on either side.
            reference, *others = sorted(column.dropna().unique())
            found = [
                ((column == level).astype(float).where(column.notna()), Term(str(name), level, reference, 2.0, missing))
                for level in others
            ]
        rows += [((values - values.mean()) * term.unit).fillna(0.0).to_numpy() for values, term in found]
        terms += [term for _, term in found]
    if len(terms) > MOST_TERMS:
        raise InputError(
            f"The covariates have {len(terms)} effects in all, one for each number and for each category but the "
            f"first, and the model estimates at most {MOST_TERMS}. Leave some out, or merge categories."
        )
    return Design(np.array(rows), condition, conditions, tuple(terms))


def _conditions(series: pd.DataFrame) -> tuple[np.ndarray, tuple[str, ...]]:
    if "condition" not in series or series["condition"].nunique() < 2:
        return np.zeros(len(series), int), ()
    code, names = pd.factorize(series["condition"])
    if len(names) > MOST_CONDITIONS:
        raise InputError(
            f"The condition column has {len(names)} different values, and the model compares at most "
            f"{MOST_CONDITIONS}. If they are discussion groups, name that column as the group."
        )
    return code, tuple(names)
