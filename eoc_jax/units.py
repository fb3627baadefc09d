"""The one place that converts between the user's units and unit time and unit scale."""

from typing import Any, Literal, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from eoc_jax.study import Study

Dimension = Literal["time", "duration", "rate", "rate squared", "rating", "points", "points squared"]


class Units(NamedTuple):
    """`time = origin + span * t` and `rating = centre + spread * y`, for a study or for each series."""

    origin: Any
    span: Any
    centre: Any
    spread: Any

    def to_user(self, x: Any, dimension: Dimension) -> Any:
        """Convert from unit time and unit scale."""
        offset, factor = self.affine(dimension)
        return offset + factor * x

    def to_unit(self, x: Any, dimension: Dimension) -> Any:
        """Convert from the user's units."""
        offset, factor = self.affine(dimension)
        return (x - offset) / factor

    def affine(self, dimension: Dimension) -> tuple[Any, Any]:
        """The offset and the factor of `to_user`."""
        match dimension:
            case "time":
                return self.origin, self.span
            case "duration":
                return 0.0, self.span
            case "rate":
                return 0.0, 1 / self.span
            case "rate squared":
                return 0.0, 1 / self.span**2
            case "rating":
                return self.centre, self.spread
            case "points":
                return 0.0, self.spread
            case "points squared":
                return 0.0, self.spread**2


class Padded(NamedTuple):
    """Series of one length. Padding repeats a series' last report, so it is finite and in range."""

    time: Float[np.ndarray, "series reports"]
    value: Float[np.ndarray, "series reports"]
    mask: Bool[np.ndarray, "series reports"]


def pad(study: Study, rows: Int[np.ndarray, " series"], length: int) -> Padded:
    """These series, in the user's units, padded to `length`. An empty series is all zeros."""
    first = study.offsets[rows][:, None]
    count = study.offsets[rows + 1][:, None] - first
    position = np.arange(length)
    index = first + np.minimum(position, count - 1)

    def gather(reports: np.ndarray) -> np.ndarray:
        return np.where(count > 0, reports[index], 0.0) if reports.size else np.zeros(index.shape)

    return Padded(gather(study.time), gather(study.value), position < count)
