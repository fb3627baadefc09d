"""Each person's curve, in some of the posterior's draws, taken apart."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, Float

from eoc_jax.basis import AMPLITUDES, Shape, free_columns, scheduled_columns
from eoc_jax.study import Study
from eoc_jax.xla import compiled
from inference.model.data import USED
from inference.model.equations import lingering
from inference.results.storage import Groups, each_push
from inference.results.tables import QUANTILES

_OLD_DRAWS = 500  # Format 1 has no background to say which draws.
_BLOCK = 40  # Times in one call, so that any number of them shares one compiled program.
_EVERY_TIME = (*Shape._fields[:3], *AMPLITUDES, "forced", "m", "n", "linger")

Draws = Float[np.ndarray, "times draws"]


class Parts(NamedTuple):
    """What adds up to a curve, before the ends of the scale hold it.

    Attributes:
        own: The person's level, settling, swing and steady trend.
        shared: What the study and their group add.
    """

    own: Draws
    shared: Draws
    own_shifts: Draws
    forcing: Draws

    @property
    def unforced(self) -> Draws:
        """All but the forcing."""
        return self.own + self.shared + self.own_shifts


class Band(NamedTuple):
    """A curve's median and 95% band, and its median with the forcing taken out."""

    median: Float[np.ndarray, " times"]
    low: Float[np.ndarray, " times"]
    high: Float[np.ndarray, " times"]
    unforced: Float[np.ndarray, " times"]


class Curves:
    """A `person` is a place on the posterior's `participant` axis.

    Attributes:
        rows: Each person's row of `study.series`.
        seen: Which of the study's reports the model saw.
        owner, time, value: The person, the time and the rating of each of those.
        offsets: A person holds those from `offsets[person]` up to `offsets[person + 1]`.
        scale: The ends that hold a curve. Format 1's model knew of none.
    """

    def __init__(
        self, groups: Groups, study: Study, summary: Mapping[str, Any], arms: Sequence[tuple["Curves", np.ndarray]] = ()
    ) -> None:
        """`arms` are the curves of conditions that were fitted by themselves, and the places of their people."""
        self._in_arm = {int(x): (curves, own) for curves, places in arms for own, x in enumerate(places)}
        used = groups["constant_data"]["series_status"].values == USED
        self.rows, counts = np.flatnonzero(used), np.diff(study.offsets)
        self.seen, self.owner = np.repeat(used, counts), np.repeat(np.arange(used.sum()), counts[used])
        self.time, self.value = study.time[self.seen], study.value[self.seen]
        self.offsets = np.concatenate([[0], np.cumsum(counts[used])])
        self._posterior, self._background = groups["posterior"], groups.get("background")
        self.scale = (-np.inf, np.inf) if self._background is None else tuple(summary["scale"])
        self._span = summary.get("span", 1.0)
        self._switches = study.schedule and study.switches()
        chains, count = (self._posterior.sizes[axis] for axis in ("chain", "draw"))
        if self._background is None:
            self._which = np.linspace(0, chains * count - 1, min(_OLD_DRAWS, chains * count)).astype(int)
        else:
            kept = self._posterior.indexes["draw"].get_indexer(self._background["draw"].values)
            self._which = (count * np.arange(chains)[:, None] + kept).ravel()
        self._by_name: dict[str, np.ndarray] = {}
        seen = ({name: x for name, x in own.items() if name != "pushes"} for own in each_push(groups))
        self._pushes = [Curves(x, study, summary) for x in seen] if "pushes" in groups else []

    def draws(self, name: str) -> Float[np.ndarray, "people ... draws"]:
        """A variable of the posterior for each person; 0 where this model has none."""
        if name not in self._by_name:
            found = np.zeros((len(self._which), 1))
            if name in self._posterior:
                every = self._posterior[name].transpose("chain", "draw", "participant", ..., missing_dims="ignore")
                found = every.values.reshape(-1, *(every.shape[2:] or (1,)))[self._which]
            found = np.ascontiguousarray(np.moveaxis(found, 0, -1), float)
            self._by_name[name] = np.broadcast_to(found, (len(self.rows), *found.shape[1:]))
        return self._by_name[name]

    @cached_property
    def at_reports(self) -> Parts:
        """A row for each report that the model saw."""
        own, forcing = np.empty((2, len(self.time), len(self._which)), np.float32)
        for person in range(len(self.rows)):
            reports = slice(*self.offsets[person : person + 2])
            own[reports], forcing[reports] = self._own_and_forcing(person, self.time[reports])
        return Parts(own, *self._shared_and_shifts, forcing)

    def band(self, person: int, time: Float[np.ndarray, " times"]) -> Band:
        """NaN before the person's first report. The background runs straight between reports, and level after."""
        first, stop = self.offsets[person : person + 2]
        place = np.nan_to_num(np.interp(time, self.time[first:stop], np.arange(first, stop)))
        before, past = place.astype(int), (place % 1)[:, None]
        after = np.minimum(before + 1, stop - 1)
        unforced, forcing = self._own_and_forcing(person, time)
        for part in self._shared_and_shifts:
            unforced += (1 - past) * part[before] + past * part[after]
        found = [*quantiles(np.clip(unforced + forcing, *self.scale)), quantiles(np.clip(unforced, *self.scale))[0]]
        return Band(*np.where(time >= self.time[first], found, np.nan))

    @cached_property
    def _shared_and_shifts(self) -> tuple[Draws, Draws]:
        def part(name: str) -> Draws:
            if self._background is None:
                return np.broadcast_to(np.float32(0), (len(self.time), len(self._which)))
            return np.ascontiguousarray(self._background[name].values.reshape(-1, len(self.time)).T, np.float32)

        return part("shared"), part("own_shifts")

    def _own_and_forcing(self, person: int, time: Float[np.ndarray, " times"]) -> tuple[Draws, Draws]:
        if self._in_arm:
            curves, place = self._in_arm[person]
            return curves._own_and_forcing(place, time)
        if self._pushes:
            free, forcing = zip(*(x._own_and_forcing(person, time) for x in self._pushes), strict=True)
            return free[0], np.sum(forcing, 0)
        first, last = self.time[self.offsets[person]], self.time[self.offsets[person + 1] - 1]
        own = np.stack([self.draws(name)[person] for name in _EVERY_TIME])
        blocks = np.resize(np.append(np.maximum(time, first), first), (max(-(-len(time) // _BLOCK), 1), _BLOCK, 1))
        steps, width = self._steps(person), self.draws("width")[person]
        span = self._span if "linger" in self._posterior else None
        with jax.enable_x64(True):
            found = [_evaluate(block, first, span, own, *steps, width if width.any() else None) for block in blocks]
        free, forcing = (np.concatenate(part)[: len(time)] for part in zip(*found, strict=True))
        return free + self.draws("trend")[person] * (np.clip(time, first, last) - first)[:, None] / self._span, forcing

    def _steps(self, person: int) -> tuple[Float[np.ndarray, "switches 1 #draws"], ...]:
        """When the person's forcing changes, and by what share of their `p`."""
        if not self._switches:
            return np.stack([self.draws(name)[person] for name in "mn"])[:, None], np.reshape([1.0, -1.0], (2, 1, 1))
        times, jumps = (x[self.rows[person]] for x in self._switches)
        if "p_own_kind" in self._posterior:
            p = self.draws("p")[person]
            jumps = jumps @ self.draws("p_own_kind")[person] / np.where(p == 0, np.inf, p)
        return times[:, None, None], jumps[:, None]


def quantiles(draws: Draws) -> Float[np.ndarray, "3 times"]:
    """The median and the 95% interval, as `np.quantile` gives them. One sort is several times as quick."""
    ordered, place = np.sort(draws), np.multiply(QUANTILES, draws.shape[1] - 1)
    below, above = ordered[:, np.floor(place).astype(int)], ordered[:, np.ceil(place).astype(int)]
    return (below + place % 1 * (above - below)).T


@compiled
def _evaluate(
    t: Float[Array, "times 1"],
    first: float,
    span: float | None,
    values: Float[Array, "names draws"],
    switches: Float[Array, "switches 1 #draws"],
    jumps: Float[Array, "switches 1 #draws"],
    width: Float[Array, " draws"] | None,
) -> tuple[Float[Array, "times draws"], ...]:
    own = dict(zip(_EVERY_TIME, values[:, None], strict=True))
    rates = own["alpha"], own["beta"], own["beta1"]
    blur = 0.0 if width is None else width
    forced = scheduled_columns(t, switches, jumps, *rates, blur)
    *free, drop, kick = (own[x] * y for x, y in zip(AMPLITUDES, free_columns(t - first, *rates) + forced, strict=True))
    if span is not None:
        drop += own["p"] * own["linger"] * lingering(t, Shape(*rates, own["m"], own["n"]), span, blur)
    return sum(free[1:], free[0]), own["forced"] * (drop + kick)
