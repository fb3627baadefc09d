"""Which measures a table holds, which are wanted, and on what scale."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from jaxtyping import Shaped

from eoc_jax.readers.limits import check_limit
from eoc_jax.readers.options import Options
from eoc_jax.readers.record import Record, names, quoted
from eoc_jax.readers.table import Column, Table
from eoc_jax.readers.vocabulary import MEASURES, PARTS, known_measure, plain


def row_measures(column: Column, table: Table, record: Record) -> Shaped[np.ndarray, " rows"]:
    """The measure that each row names."""
    codes, found = pd.factorize(column.cells)
    if (blank := column.cells == "").any():
        place = record.row(table.rows[blank.argmax()])
        raise record.refusal("the measure has no name. Write it in every row.", place)
    check_limit("measures", len(found), record)
    return np.array([known_measure(name) or name for name in found], object)[codes]


def wanted_measures(found: Sequence[str], options: Options, record: Record) -> list[str]:
    """The measures in the order asked for, or else in one that does not depend on the file's."""
    offered = list(dict.fromkeys([*found, "CI"] if set(PARTS) <= set(found) else found))
    if not options.measure:
        return [*(name for name in MEASURES if name in offered), *sorted(set(offered) - set(MEASURES))]
    wanted = []
    for stated in options.measure:
        exact = [name for name in offered if name in (stated, known_measure(stated))]
        if not (matches := exact or [name for name in offered if plain(name) == plain(stated)]):
            raise record.refusal(
                f"--measure {quoted(stated)} is not among its measures, {names(offered)}.", measure=offered
            )
        wanted.append(matches[0])
    return list(dict.fromkeys(wanted))


def stated_scales(found: Sequence[str], has_parts: bool, options: Options) -> dict[str, tuple[float, float]]:
    """The stated scale is that of the ratings given. Beside CII and CIF, CI is their difference."""
    if options.scale is None:
        return {}
    low, high = options.scale
    scales = dict.fromkeys(found, (low, high))
    meant_for_own_ci = "CI" in found and low < 0 and len(options.measure) == 1
    return scales | {"CI": (low - high, high - low)} if has_parts and not meant_for_own_ci else scales
