"""Checks on one measure's ratings: the scale, and codes that stand for no rating."""

import re

import numpy as np
from jaxtyping import Bool, Float

from eoc_jax.readers.record import quoted
from eoc_jax.readers.table import Stack

COMPLAINT = "is not a number. Correct it, or use --missing if it marks a missing rating."
_CODES = (77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 9998, 9999, 99_999, 999_999)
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

    if scale is not None:
        slack = 1e-9 * (scale[1] - scale[0])
        if (outside := mine & ((values < scale[0] - slack) | (values > scale[1] + slack))).any():
            raise stack.refusal_at(
                int(outside.argmax()),
                f"is outside the scale of {scale[0]:g} to {scale[1]:g}. Correct it or --scale; if it marks "
                f"a missing rating, use --missing {values[outside][0]:g}.",
            )
        return
    coded = np.isin(abs(ratings), _CODES) | (ratings == -9)
    labels = {code: label for column in stack.columns for code, label in column.value_labels.items()}
    labelled = [code for code in ratings if _NO_ANSWER.search(labels.get(code, ""))] if labels else []
    for code in [*labelled, *(code for code in ratings[coded] if _stands_apart(code, ratings[~coded]))]:
        raise stack.refusal_at(
            first(code),
            f"looks like a code for a missing rating. If so, use --missing {code:g}; "
            "if it is a rating, state the ends of the scale with --scale.",
        )
    if (odd := _doubtful(ratings, values[mine])) is not None:
        stack.record.note(
            f"The rating {quoted(odd)} in {stack.place(first(odd))} lies far from the rest, and was kept. "
            f"If it marks a missing rating, use --missing {odd:g}."
        )


def _stands_apart(code: float, others: np.ndarray) -> bool:
    others = others[abs(others) < 10 * abs(code)]  # One wild rating must not hide a code.
    if not others.size:
        return not 0 < code < 100
    return bool(abs(code) > 3 * abs(others).max() or code < 0 <= others.min())


def _doubtful(ratings: np.ndarray, values: np.ndarray) -> float | None:
    """A rating that may be a code or a slip, but may as well be real."""
    if len(ratings) < 3:
        return None
    if ratings[0] == -1 and ratings[1] >= 1:
        return -1.0
    if ratings[-1] == 9 and ratings[-2] <= 7:
        return 9.0
    low, high = np.nanquantile(values, [0.1, 0.9], method="nearest")
    far = ratings[(ratings > high + 5 * (high - low)) | (ratings < low - 5 * (high - low))]
    return float(far[abs(far).argmax()]) if far.size and high > low else None
