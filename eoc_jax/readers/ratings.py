"""Checks on one measure's ratings: the scale, and codes that stand for no rating."""

import re

import numpy as np
from jaxtyping import Bool, Float

from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Stack

COMPLAINT = "is not a number. Correct it, or use --missing if it marks a missing rating."
_CODES = (77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 9998, 9999, 99_999, 999_999)
_PROPORTIONS = " They may be proportions, such as 0.7 for 70%: then use --scale 0 1, or multiply them out."
_NO_ANSWER = re.compile(r"missing|refused|no (answer|response)|do(n.t| not) know|not applicable", re.I)


def check_ratings(
    values: Float[np.ndarray, " cells"],
    mine: Bool[np.ndarray, " cells"],
    scale: tuple[float, float] | None,
    stack: Stack,
) -> None:
    """Refuse or note the doubtful ratings among `values[mine]`."""
    ratings = np.unique(values[mine & ~np.isnan(values)])

    def first(rating: float) -> int:
        return int(np.argmax(mine & (values == rating)))

    if len(ratings) == 1 and ratings[0] == 0 and (mine & (values == 0)).sum() > 2:
        stack.record.note(
            f"Every rating is 0, from {stack.place(first(0))} on. If formulas gave them, have them calculated again."
        )
    if scale is not None:
        slack = 1e-9 * (scale[1] - scale[0])
        if (outside := mine & ((values < scale[0] - slack) | (values > scale[1] + slack))).any():
            raise stack.refusal_at(
                int(outside.argmax()),
                f"is outside the scale of {scale[0]:g} to {scale[1]:g}. Correct it or --scale; if it marks "
                f"a missing rating, use --missing {values[outside][0]:g}."
                + (_PROPORTIONS if 0 < abs(ratings).max() <= 1 < scale[1] else ""),
            )
        return
    labels = {code: label for column in stack.columns for code, label in column.value_labels.items()}
    labelled = [code for code in ratings if _NO_ANSWER.search(labels.get(code, ""))] if labels else []
    for code in [*labelled, *likely_codes(ratings)]:
        raise stack.refusal_at(
            first(code),
            f"looks like a code for a missing rating. If so, use --missing {code:g}; "
            "if it is a rating, state the ends of the scale with --scale.",
        )
    if odd := _doubtful(ratings, values[mine]):
        likewise = f" So {'was' if len(odd) == 2 else 'were'} {names(odd[1:])}." if odd[1:] else ""
        stack.record.note(
            f"The rating {quoted(odd[0])} in {stack.place(first(odd[0]))} lies far from the rest, and was kept."
            f"{likewise} If it marks a missing rating, use {' '.join(f'--missing {code:g}' for code in odd)}."
        )


def check_scale_is_used(
    values: Float[np.ndarray, " cells"], measure: str, scale: tuple[float, float], record: Record
) -> None:
    """On a scale that is far too wide, any change would count as negligible."""
    given = values[~np.isnan(values)]
    ratings, (low, high) = np.unique(given), scale
    if len(ratings) < 2:
        return
    enough = len(given) >= 6 and len(ratings) >= 3
    if abs(ratings).max() <= 1 and (ratings % 1 > 0).any() and high >= (5 if enough else 20):
        cause = _PROPORTIONS
    elif enough and (ratings[-1] - low <= (high - low) / 10 or np.ptp(ratings) < (high - low) / 50):
        cause = " They were probably given on another scale: correct --scale, or leave it out."
    else:
        return
    raise record.refusal(
        f"the ratings of {measure} lie between {ratings[0]:g} and {ratings[-1]:g}, a sliver of the scale of "
        f"{low:g} to {high:g}.{cause}",
        scale=(0, 1) if cause is _PROPORTIONS and ratings[0] >= 0 else None,
    )


def likely_codes(distinct: Float[np.ndarray, " values"]) -> list[float]:
    """Those of the usual codes for a missing value that lie far from the other values."""
    coded = np.isin(abs(distinct), _CODES) | (distinct == -9)
    return [code for code in distinct[coded] if _stands_apart(code, distinct[~coded])]


def _stands_apart(code: float, others: np.ndarray) -> bool:
    others = others[abs(others) < 10 * abs(code)]  # One wild rating must not hide a code.
    if not others.size:
        return not 0 < code < 100
    return bool(abs(code) > 3 * abs(others).max() or code < 0 <= others.min())


def _doubtful(ratings: np.ndarray, values: np.ndarray) -> list[float]:
    """Ratings that may be codes or slips, but may as well be real."""
    if len(ratings) < 3:
        return []
    low, high = np.nanquantile(values, [0.1, 0.9], method="nearest")
    far = ratings[(ratings > high + 5 * (high - low)) | (ratings < low - 5 * (high - low))]
    odd = [far[abs(far).argmax()]] if far.size and high > low else []
    # A scale seldom has just a few whole numbers below zero, with a gap above them.
    negative, rest = ratings[ratings < 0], ratings[ratings >= 0]
    if 0 < len(negative) <= 3 and len(rest) > len(negative) and not (negative % 1).any():
        odd += list(negative) if rest[0] - negative[-1] > 1 or rest[-1] > 20 else []
    if ratings[-1] == 9 and ratings[-2] <= 7:
        odd.append(9.0)
    rest = ratings[~np.isin(ratings, odd)]
    below = -_beyond_a_gap(-rest[::-1])
    for apart in (_beyond_a_gap(rest), below[below < 0]):
        if 3 * np.isin(values, apart).sum() <= np.isfinite(values).sum():
            odd += list(apart)
    return [float(rating) for rating in dict.fromkeys(odd)]


def _beyond_a_gap(ratings: np.ndarray) -> np.ndarray:
    """Up to three whole numbers at the top, past a gap of several steps and of half the range of the others."""
    most = min(3, (len(ratings) - 1) // 2) if len(ratings) <= 25 else 1  # A slider may have a long, thin tail.
    for count in range(most, 0, -1):
        rest, top = ratings[:-count], ratings[-count:]
        if not (top % 1).any() and top[0] - rest[-1] >= max(3 * np.median(np.diff(rest)), np.ptp(rest) / 2):
            return top
    return ratings[:0]
