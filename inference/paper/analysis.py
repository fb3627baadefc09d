"""The paper's data analysis of each measure, and of all together."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from inference.paper import comparison, damping
from inference.paper.least_squares import PaperFits
from inference.paper.posterior import Posteriors, converged
from inference.paper.settings import Timing

_IDENTIFIED = 11  # Combinations of the 13 coefficients that data can determine.


class Analysis(NamedTuple):
    """One measure. `quantities` has a row a series; `tables` are by name."""

    fits: PaperFits
    posteriors: Posteriors | None
    quantities: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    claim: damping.Claim
    cautions: list[str]


def analyse(fits: PaperFits, posteriors: Posteriors | None, window: tuple[float, float], times: Timing) -> Analysis:
    """Compare the fits of one measure with its posteriors, where it has them."""
    quantities, result = fits.quantities(), posteriors.forced if posteriors else None
    tables = _tables(quantities, posteriors, window) | {"damping": damping.table(quantities, result)}
    cautions = _about_fits(fits, times)
    if posteriors and converged(posteriors.forced) and not converged(posteriors.unforced):
        cautions.append(
            "The model without forcing did not converge, so the t-tests have no counterpart. Allow more draws."
        )
    return Analysis(fits, posteriors, quantities, tables, damping.claim(tables["damping"], result), cautions)


def together(analyses: Sequence[Analysis], window: tuple[float, float]) -> dict[str, pd.DataFrame]:
    """All measures in one heap, as the paper counts them. They are no replicates, so this has no posterior."""
    return _tables(pd.concat([each.quantities for each in analyses], ignore_index=True), None, window)


def _tables(
    quantities: pd.DataFrame, posteriors: Posteriors | None, window: tuple[float, float]
) -> dict[str, pd.DataFrame]:
    return {
        "table1": comparison.table_1(quantities, posteriors),
        "shares": comparison.shares(quantities, posteriors, window),
        "t-tests": comparison.paired_tests(quantities, posteriors),
    }


def _about_fits(fits: PaperFits, times: Timing) -> list[str]:
    table = fits.forced.table
    fitted = table["sse"].notna()
    counted = {
        "no fit, and so in no count": ~fitted,
        f"{_IDENTIFIED} reports or fewer, which the curve can follow whatever they are": (
            fitted & (table["reports"] <= _IDENTIFIED)
        ),
        "an onset outside the reports, where p means nothing": (
            (table["m"] <= fits.grid[:, 0]) | (table["m"] >= fits.grid[:, -1])
        ),
    }
    parts = [f"{which.sum()} with {text}" for text, which in counted.items() if which.any()]
    texts = [f"The {len(table)} series in least squares include {'; '.join(parts)}."] if parts else []
    if abs(times.first) > times.span:
        texts.append(
            f"The paper's curve starts at time 0, far from these reports, which begin near {times.first:.6g}. "
            "Least squares will fit poorly: count time from the start of the discussion (--origin)."
        )
    return texts
