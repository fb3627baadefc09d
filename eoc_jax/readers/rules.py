"""What is done with parsed reports: deriving CI, and the paper's two rules for dropping reports.

`reports` has a row for each rating, present or not: `row` in the file, `person` (a number for the
participant, group and condition), `occasion` (shared by ratings given together), `place` in the stacked columns,
`measure`, `time`, `value`. A dropped report becomes NaN, so that its series keeps its place.
"""

import numpy as np
import pandas as pd

from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, counted
from eoc_jax.readers.vocabulary import PARTS


def applied(reports: pd.DataFrame, wants_ci: bool, options: Options, record: Record) -> pd.DataFrame:
    found = set(reports["measure"].unique())
    has_parts = set(PARTS) <= found
    if has_parts and "CI" in found:
        _compare_ci(reports, record)
    elif has_parts and wants_ci:
        reports = _with_ci(reports, record)
    _settle_ties(reports, options.ties, record)
    record.decided["drop_incomplete"] = options.drop_incomplete
    if options.drop_incomplete:
        if not has_parts:
            raise record.refusal("--drop-incomplete needs both CII and CIF, and the file lacks one.")
        _drop_incomplete(reports, record)
    return reports


def _with_ci(reports: pd.DataFrame, record: Record) -> pd.DataFrame:
    """Add CI = CIF - CII for everyone who has either."""
    either = reports[reports["measure"].isin(PARTS)].drop_duplicates("occasion")
    record.decided["derived"] = {"CI": "CIF - CII"}
    derived = either.assign(measure="CI", value=_difference(reports, either["occasion"]))
    return pd.concat([reports, derived], ignore_index=True)


def _compare_ci(reports: pd.DataFrame, record: Record) -> None:
    """Say so if the file's own CI is not CIF - CII."""
    own = reports[reports["measure"] == "CI"]
    value, difference = own["value"].to_numpy(), _difference(reports, own["occasion"])
    tolerance = 0.01 * np.nanmax(abs(value), initial=0)  # The file's columns may be rounded.
    if (differs := abs(value - difference) > tolerance).any():
        reverse = not (abs(value + difference) > tolerance).any()
        how = (
            "is CII - CIF, the reverse of ours"
            if reverse
            else f"is not CIF - CII, first in {record.row(own['row'][differs].min())}"
        )
        record.note(f"The file's own CI was used, and it {how}. To derive CI instead, use --ignore CI.")


def _settle_ties(reports: pd.DataFrame, rule: str, record: Record) -> None:
    rated = reports.dropna(subset=["time", "value"])
    tied = rated[rated.duplicated(["person", "measure", "time"], keep=False)]
    record.decided["ties"] = {"rule": rule, **record.located(set(tied["row"].tolist()))}
    if rule == "drop":
        reports.loc[tied.index, "value"] = np.nan
        record.leave_out(tied["row"], "several reports at one time")
    elif len(tied):
        restarts = " If time starts again in each run, name the column of runs with --condition."
        record.note(
            f"{counted(tied['occasion'].nunique(), 'report')} share a time within a series, "
            f"first in {record.row(tied['row'].min())}. All were kept. To drop them as the paper does: --ties drop."
            + (restarts if 2 * len(tied) > len(rated) else "")
        )


def _drop_incomplete(reports: pd.DataFrame, record: Record) -> None:
    lacking = np.isnan(_difference(reports, reports["occasion"])) & reports["measure"].isin([*PARTS, "CI"])
    record.leave_out(reports["row"][lacking & reports["value"].notna()], "only one of CII and CIF")
    reports.loc[lacking, "value"] = np.nan


def _difference(reports: pd.DataFrame, occasions: pd.Series) -> np.ndarray:
    """CIF - CII on these occasions."""
    initial, final = (
        reports[reports["measure"] == part].set_index("occasion")["value"].reindex(occasions).to_numpy()
        for part in PARTS
    )
    return final - initial
