"""One participant's figure, written straight as SVG: matplotlib would take minutes over a large study."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from matplotlib.ticker import MaxNLocator

from eoc_cli.pages.page import render
from eoc_jax.plots import FORCED, GREY, INK, UNFORCED
from inference.plots.common import POSTERIOR
from inference.plots.participants import shortened

# The plot area and the onset's strip beneath it, in the units of sketch.svg.
_WIDTH, _HEIGHT, _STRIP = 840, 500, 70
_COLOURS = {"forced": FORCED, "unforced": UNFORCED, "posterior": POSTERIOR, "ink": INK, "grey": GREY}


class Posterior(NamedTuple):
    """At even times from the first report to the last. `onset` runs from 0 to 1."""

    median: np.ndarray
    low: np.ndarray
    high: np.ndarray
    onset: np.ndarray | None


class _Axis(NamedTuple):
    """Maps `low` and `high` to the positions `start` and `stop`."""

    low: float
    high: float
    start: int
    stop: int

    def __call__(self, x: np.ndarray) -> np.ndarray:
        # Far outside the view is as good as farther.
        share = np.clip(np.nan_to_num((x - self.low) / (self.high - self.low)), -5, 6)
        return np.rint(self.start + share * (self.stop - self.start)).astype(int)

    def ticks(self) -> list[tuple[int, str]]:
        values = np.asarray(MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
        values = values[(self.low <= values) & (values <= self.high)]
        ticks = [(int(at), f"{value:z.10g}") for at, value in zip(self(values), values, strict=True)]
        return ticks[:: 2 if any(len(text) > 6 for _, text in ticks) else 1]


def sketch(
    time: Float[np.ndarray, " reports"],
    value: Float[np.ndarray, " reports"],
    *,
    name: str,
    finding: str,
    measure: str,
    time_unit: str,
    scale: Sequence[float],
    curves: Float[np.ndarray, "2 grid"] | None,
    posterior: Posterior | None,
) -> str:
    """The reports under the forced and unforced least-squares `curves` and the `posterior`."""
    onset = posterior.onset if posterior else None
    floor = _HEIGHT if onset is None else _HEIGHT - _STRIP
    x, y = _axis(time, 0.03, 0, _WIDTH), _axis(np.concatenate([value, scale]), 0.08, floor, 0)

    def points(heights: np.ndarray) -> list[str]:
        return [f"{a},{b}" for a, b in zip(x(np.linspace(time[0], time[-1], len(heights))), heights, strict=True)]

    lines: dict[str, list[str]] = {}
    if curves is not None:
        lines |= {"forced": points(y(curves[0])), "unforced": points(y(curves[1]))}
    if posterior:
        lines |= {
            "median": points(y(posterior.median)),
            "band": points(y(posterior.low)) + points(y(posterior.high))[::-1],
        }
    if onset is not None:
        base = points(np.full(2, _HEIGHT))
        lines["onset"] = points(np.rint(_HEIGHT - _STRIP * onset).astype(int)) + base[::-1]
    return render(
        "sketch.svg",
        alt=_alt(name, measure, value, finding),
        name=shortened(name, 36),
        finding=finding,
        x_label=shortened(f"Time ({time_unit})" if time_unit else "Time"),
        y_label=f"{shortened(measure, 16)} (points)",
        x_ticks=x.ticks() if len(time) else [],
        y_ticks=y.ticks(),
        dots="".join(f"M{a},{b}h0" for a, b in zip(x(time), y(value), strict=True)),
        lines={key: " ".join(line) for key, line in lines.items()},
        width=_WIDTH,
        height=_HEIGHT,
        floor=floor,
        colours=_COLOURS,
    )


def _axis(values: np.ndarray, margin: float, start: int, stop: int) -> _Axis:
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    room = margin * (high - low) or max(1.0, abs(low) / 1000)
    return _Axis(low - room, high + room, start, stop)


def _alt(name: str, measure: str, value: np.ndarray, finding: str) -> str:
    ratings = "no ratings"
    if len(value):
        ratings = f"{len(value)} ratings, first {value[0]:.4g}, last {value[-1]:.4g}"
    return "; ".join(filter(None, [f"{measure} of {name} over time: {ratings}", finding])) + "."
