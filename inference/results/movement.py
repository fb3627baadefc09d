"""What the model puts the movement of people's ratings down to."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from inference.results.curves import Curves, Draws
from inference.results.tables import interval

_NO_SHIFT = 0.002  # Of the scale. Less than this is the rounding of a saved number.


class Movement(NamedTuple):
    """Each entry is a `median`, `low` and `high`. The parts are those of `Parts` that the model has, and `rest`.

    Attributes:
        sizes: Each part's standard deviation about a person's own mean, in points.
        shares: Its variance, as a share of the parts' sum.
        shifted: How many series have a shift of their own. None in format 1, whose model had none.
    """

    sizes: dict[str, dict[str, float]]
    shares: dict[str, dict[str, float]]
    shifted: dict[str, float] | None


def movement(curves: Curves) -> Movement:
    """The `rest` is what the curves leave of the ratings: drift, noise and rounding."""
    parts, starts, counts = curves.at_reports, curves.offsets[:-1], np.diff(curves.offsets)

    def variance(part: Draws) -> Float[np.ndarray, " draws"]:
        centred = part - (np.add.reduceat(part, starts) / counts[:, None].astype(part.dtype))[curves.owner]
        return np.square(centred).mean(0, dtype=float)

    rest = curves.value[:, None].astype(np.float32) - np.clip(parts.unforced + parts.forcing, *curves.scale)
    named, shifted = parts._asdict() | {"rest": rest}, None
    if np.isfinite(length := curves.scale[1] - curves.scale[0]):
        shifted = interval((np.maximum.reduceat(np.abs(parts.own_shifts), starts) > _NO_SHIFT * length).sum(0))
    else:
        del named["shared"], named["own_shifts"]
    variances = {name: variance(part) for name, part in named.items()}
    total = sum(variances.values())
    return Movement(
        {name: interval(np.sqrt(x)) for name, x in variances.items()},
        {name: interval(x / total) for name, x in variances.items()},
        shifted,
    )
