"""One participant's figures, written straight as SVG: matplotlib would take minutes over a large study."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from matplotlib.ticker import MaxNLocator

from eoc_cli.pages.page import render
from eoc_jax.plots import FORCED, GREY, INK, UNFORCED
from inference.plots.common import POSTERIOR, shortened

# The plot area and the onset's strip beneath it, in the units of sketch.svg.
_WIDTH, _HEIGHT, _STRIP = 840, 500, 70
_PANEL_WIDTH, _PANEL_HEIGHT = 500, 375  # In pair.svg.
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
    steps: int = 7

    def __call__(self, x: np.ndarray) -> np.ndarray:
        # Far outside the view is as good as farther.
        share = np.clip(np.nan_to_num((x - self.low) / (self.high - self.low)), -5, 6)
        return np.rint(self.start + share * (self.stop - self.start)).astype(int)

    @lru_cache(64)  # noqa: B019  People mostly share their axes, which are a few numbers each.
    def ticks(self) -> list[tuple[int, str]]:
        values = np.asarray(MaxNLocator(self.steps, steps=[1, 2, 5, 10]).tick_values(self.low, self.high))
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
    levels: Float[np.ndarray, " reports"] | None = None,
) -> str:
    """The reports with the forced and unforced least-squares `curves`, the `posterior` and a schedule's `levels`."""
    onset = posterior.onset if posterior else None
    floor = _HEIGHT if onset is None and levels is None else _HEIGHT - _STRIP
    x, y = _axis(time, 0.03, 0, _WIDTH), _axis(np.concatenate([value, scale]), 0.08, floor, 0)
    lines: dict[str, np.ndarray] = {}
    if curves is not None:
        lines |= {"forced": _points(x, time, y(curves[0])), "unforced": _points(x, time, y(curves[1]))}
    if posterior:
        lines |= _median_and_band(x, y, time, posterior)
    if onset is not None:
        lines["strip"] = _points(x, time, _HEIGHT - _STRIP * onset)
    elif levels is not None and len(time) > 1:
        tops = np.rint(_HEIGHT - 0.7 * _STRIP * levels[1:]).astype(int)
        lines["strip"] = np.column_stack([x(time).repeat(2)[1:-1], tops.repeat(2)])
    if "strip" in lines:
        lines["strip"] = np.vstack([lines["strip"], _points(x, time, np.full(2, _HEIGHT))[::-1]])
    return render(
        "sketch.svg",
        alt=_alt(name, measure, value, finding),
        name=shortened(name, 36),
        finding=finding,
        lines={key: _path(line) for key, line in lines.items()},
        strip="Onset" if levels is None else "Level",
        width=_WIDTH,
        height=_HEIGHT,
        floor=floor,
        **_reports_on_axes(x, y, time, value, measure, time_unit),
    )


def side_by_side(
    time: Float[np.ndarray, " reports"],
    value: Float[np.ndarray, " reports"],
    *,
    name: str,
    measure: str,
    time_unit: str,
    curves: Float[np.ndarray, "2 grid"],
    onset: float,
    posteriors: Sequence[Posterior | None],
) -> str:
    """The reports twice: under the model with forcing, whose curve has this `onset`, and under the model without."""
    # A curve through a dozen reports may swing far between them.
    x, y = _axis(time, 0.05, 0, _PANEL_WIDTH)._replace(steps=4), _axis(value, 0.4, _PANEL_HEIGHT, 0)._replace(steps=5)
    panels: list[dict[str, np.ndarray]] = [_median_and_band(x, y, time, each) if each else {} for each in posteriors]
    for lines, curve in zip(panels, curves, strict=True):
        if np.isfinite(curve).all():
            lines["curve"] = _points(x, time, y(curve))
    if time[0] < onset < time[-1]:
        panels[0]["onset"] = np.column_stack([x(np.full(2, onset)), (0, _PANEL_HEIGHT)])
    paths = [{key: _path(line) for key, line in lines.items()} for lines in panels]
    return render(
        "pair.svg",
        alt=_alt(name, measure, value, ""),
        panels=zip(("With forcing", "Without forcing"), (FORCED, UNFORCED), paths, strict=True),
        width=_PANEL_WIDTH,
        height=_PANEL_HEIGHT,
        **_reports_on_axes(x, y, time, value, measure, time_unit),
    )


def _reports_on_axes(
    x: _Axis, y: _Axis, time: np.ndarray, value: np.ndarray, measure: str, time_unit: str
) -> dict[str, Any]:
    """What both templates take."""
    return {
        "x_label": shortened(f"Time ({time_unit})" if time_unit else "Time"),
        "y_label": f"{shortened(measure, 16)} (points)",
        "x_ticks": x.ticks() if len(time) else [],
        "y_ticks": y.ticks(),
        "dots": "".join(f"M{a},{b}h0" for a, b in zip(x(time).tolist(), y(value).tolist(), strict=True)),
        "colours": _COLOURS,
    }


def _median_and_band(x: _Axis, y: _Axis, time: np.ndarray, posterior: Posterior) -> dict[str, np.ndarray]:
    median, low, high = (_points(x, time, y(line)) for line in (posterior.median, posterior.low, posterior.high))
    return {"median": median, "band": np.vstack([low, high[::-1]])}


def _points(x: _Axis, time: np.ndarray, heights: np.ndarray) -> Int[np.ndarray, "points 2"]:
    """At even times from the first report to the last."""
    return np.column_stack([x(np.linspace(time[0], time[-1], len(heights))), np.rint(heights).astype(int)])


def _path(points: Int[np.ndarray, "points 2"]) -> str:
    """By steps, and with none along a level stretch, which keeps a page of many people small."""
    level = np.diff(points[:, 1]) == 0
    points = points[np.concatenate([[True], ~(level[1:] & level[:-1]), [True]])]
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist()))
    return f"M{points[0, 0]},{points[0, 1]}l{steps.replace(' -', '-')}"


def _axis(values: np.ndarray, margin: float, start: int, stop: int) -> _Axis:
    low, high = (values.min(), values.max()) if len(values) else (0.0, 1.0)
    room = margin * (high - low) or max(1.0, abs(low) / 1000)
    return _Axis(low - room, high + room, start, stop)


def _alt(name: str, measure: str, value: np.ndarray, finding: str) -> str:
    ratings = "no ratings"
    if len(value):
        ratings = f"{len(value)} ratings, first {value[0]:.4g}, last {value[-1]:.4g}"
    return "; ".join(filter(None, [f"{measure} of {name} over time: {ratings}", finding])) + "."
