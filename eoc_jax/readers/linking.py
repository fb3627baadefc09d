"""Whether one identifier in two conditions is one person, or the identifiers merely restart."""

import pandas as pd

from eoc_jax.readers.record import Record, counted, names, quoted
from eoc_jax.study import persons

# Strangers differ in a covariate by chance, even in one of two categories. Fewer differences are slips.
_STRANGERS_DIFFER_IN = 0.25


def are_same_people(who: pd.DataFrame, covariates: pd.DataFrame, stated: bool | None, record: Record) -> bool:
    """Decide, and say so. Both tables have a row for each participant, group and condition."""
    person = persons(who, same_people=True)
    shared = pd.Series(person).duplicated(keep=False).to_numpy()
    if not shared.any():
        if stated:
            record.note("No identifier occurs in two conditions, so --same-people changes nothing.")
        return True
    sign = "" if stated is not None else _sign_of_restart(who, covariates[shared].groupby(person[shared]))
    same = not sign if stated is None else stated
    record.decided["same_people"] = same
    if stated is None:
        found = who["participant"][shared].unique()
        opening = f"{counted(len(set(person[shared])), 'identifier')} in more than one condition ({names(found, 3)})"
        record.note(
            f"Read as the same people: {opening}. If the identifiers merely restart in each condition, "
            "use --different-people."
            if same
            else f"Read as different people, since {sign}: {opening}. If each is one person, use --same-people."
        )
    return same


def _sign_of_restart(who: pd.DataFrame, covariates: "pd.api.typing.DataFrameGroupBy") -> str:
    """Without one, people are linked: the model estimates how much they share, so a false link costs little."""
    differing, compared = (covariates.nunique() > 1).sum(), (covariates.count() > 1).sum()
    for name, count in differing.items():
        if count >= max(2, _STRANGERS_DIFFER_IN * compared[name]):
            return f"their {quoted(name)} differs"
    number = pd.to_numeric(who["participant"].astype(object).str.extract(r"^\D*(\d{1,9})$")[0])
    counts = number.groupby(who["condition"].astype(object)).agg(["min", "max", "nunique", "size"])
    is_count = (counts["min"] == 1) & (counts["max"] == counts["nunique"]) & (counts["max"] == counts["size"])
    # People who miss a condition leave gaps, and are seldom just the last ones.
    if is_count.all() and counts["max"].nunique() > 1:
        return "each condition counts from 1 to an end of its own"
    return ""
