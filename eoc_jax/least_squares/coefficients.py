"""`fit_coefficients`: the paper's own fit, from one start and within bounds, as `lsqcurvefit` does it."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from jaxtyping import Array, Float
from numpy.typing import ArrayLike

from eoc_jax.curves import general
from eoc_jax.errors import InputError
from eoc_jax.least_squares.batches import bucket
from eoc_jax.least_squares.descent import Optimizer, descend
from eoc_jax.least_squares.linear import inner
from eoc_jax.least_squares.marquardt import Box, Point
from eoc_jax.least_squares.options import check
from eoc_jax.least_squares.table import sentences
from eoc_jax.params import Params
from eoc_jax.study import Study
from eoc_jax.units import Padded, pad
from eoc_jax.xla import stored

Vector = Params | Mapping[str, Any] | ArrayLike

NAMES = Params._fields
_CHUNK = 32
# The closed forms divide by beta and beta1, and grow without limit for a negative alpha.
_DOMAIN = {"alpha": 0.0, "beta": 1e-16, "beta1": 1e-10}
# Without forcing the last five have no effect, and gamma has none that theta0 has not.
_HELD_WITHOUT_FORCING = ("gamma", "d1", "e", "m", "n", "p")
_SWITCHES = np.isin(NAMES, ("m", "n"))
# Stands for a switch that never happens, since no step can be taken from infinity.
_NEVER = 1e100


def fit_coefficients(
    study: Study,
    start: Vector,
    lower: Vector | None = None,
    upper: Vector | None = None,
    *,
    forced: bool = True,
    measure: str | Sequence[str] | None = None,
    width: float = 0.0,
    iterations: int = 400,
    optimizer: optax.GradientTransformation | None = None,
) -> pd.DataFrame:
    """Fit the paper's 13 coefficients to each series, downhill from one start, in the study's own units.

    The data determine at most 11 combinations of them, so `p`, `d1`, `e`, `gamma` and `theta0` depend on the
    start even where the curve does not. `fit` searches widely and reports only what the data determine.

    Args:
        study: From `read_study` or `simulate`.
        start: A `Params`, a mapping by name, 13 numbers in the order of `Params`, or a row of 13 a series.
        lower: Lower bounds in any of those forms. A mapping may leave coefficients out.
        upper: Upper bounds. Equal bounds hold a coefficient fixed.
        forced: With `False`, fit the earlier model of seven coefficients: `p` is 0 and `gamma` is held.
        measure: Fit only this measure, or these.
        width: 0 for a Heaviside step, or the width of a sigmoid.
        iterations: The number of Levenberg-Marquardt steps. Another optimiser takes ten times as many.
        optimizer: Any optax optimiser, in place of Levenberg-Marquardt.

    Returns:
        A row a series: its names, `status`, `reports`, the 13 coefficients, `sse` (MATLAB's `resnorm`),
        `residual_norm` (its root), `relative_error` (that over the norm of the ratings), and `distance`,
        the Euclidean distance of the coefficients from the start.
    """
    check(study, width=width, iterations=iterations, optimizer=optimizer)
    study = study if measure is None else study.select(measure)
    given = _rows("start", start, len(study), dict.fromkeys(NAMES, np.nan) | Params._field_defaults)
    if not forced:
        given[:, NAMES.index("p")] = 0.0
    first, box = _within_bounds(given, lower, upper, () if forced else _HELD_WITHOUT_FORCING)
    reports = np.diff(study.offsets)
    found, sse, settled = first.copy(), np.full(len(study), np.nan), np.ones(len(study), bool)
    lengths = bucket(np.maximum(reports, 1))
    for length in np.unique(lengths[reports > 0]):
        same = np.flatnonzero((lengths == length) & (reports > 0))
        for rows in np.resize(same, (-(-len(same) // _CHUNK), _CHUNK)):
            lanes = jax.tree.map(
                np.transpose, (pad(study, rows, length), first[rows], Box._make([*box[:, rows], _SWITCHES[None]]))
            )
            with jax.enable_x64(True):
                best, settled[rows] = _descend(*lanes, float(width), int(iterations), optimizer)
            found[rows], sse[rows] = np.asarray(best.point).T, best.objective
    fitted = np.isfinite(sse)
    found[~fitted], sse[~fitted] = np.nan, np.nan
    notes = {
        "the start was moved inside the bounds": (first != np.minimum(given, _NEVER)).any(1),
        "still improving at the last step": ~settled,
    }
    status = sentences("fitted", notes | _notes(study, found, box, forced))
    status[~fitted] = "not fitted: the curve at the start is not finite"
    status[reports == 0] = "not fitted: no ratings"
    squares = np.bincount(np.repeat(np.arange(len(study)), reports), study.value**2, len(study))
    return study.series.drop(columns="reports").assign(
        status=status,
        reports=reports,
        **dict(zip(NAMES, np.where(found == _NEVER, np.inf, found).T, strict=True)),
        sse=sse,
        residual_norm=np.sqrt(sse),
        relative_error=np.sqrt(sse / np.where(squares > 0, squares, np.nan)),
        distance=np.linalg.norm(found - first, axis=1),
    )


class _Solution(NamedTuple):
    point: Point
    objective: Float[Array, " lanes"]


class _SumOfSquares(NamedTuple):
    data: Padded
    width: float

    def value(self, point: Point) -> Float[Array, " lanes"]:
        return self.expand(point)[0].objective

    def expand(self, point: Point) -> tuple[_Solution, Point, Float[Array, "13 13 lanes"]]:
        def curve(coefficients: Array, t: Array) -> Array:
            return general(t, Params(*coefficients), self.width)

        at_reports = jax.vmap(jax.value_and_grad(curve), (None, 0), (0, 1))
        curves, jacobian = jax.vmap(at_reports, -1, -1)(point, self.data.time)
        both = jnp.concatenate([jacobian, (curves - self.data.value)[None]])
        both = stored(jnp.where(self.data.mask[None], both, 0.0))
        gram = inner(both, both)
        return _Solution(point, gram[-1, -1]), 2 * gram[-1, :-1], 2 * gram[:-1, :-1]

    def unsolved(self, point: Point) -> _Solution:
        return _Solution(point, jnp.full_like(point[0], jnp.inf))


@partial(jax.jit, static_argnums=(3, 4, 5))
def _descend(data: Padded, start: Point, box: Box, width: float, steps: int, optimizer: Optimizer) -> Any:
    return descend(_SumOfSquares(data, width), start, box, steps, optimizer)


def _rows(what: str, vector: Vector | None, series: int, defaults: Mapping[str, float]) -> np.ndarray:
    """A start or a bound, in any of its forms, as a row of 13 for each series."""
    if isinstance(vector, Params):
        vector = vector._asdict()
    try:
        if vector is None or isinstance(vector, Mapping | pd.Series | pd.DataFrame):
            named = {**defaults, **({} if vector is None else vector)}
            columns = [np.broadcast_to(np.asarray(x, float), series) for x in named.values()]
        else:
            columns = list(np.broadcast_to(np.asarray(vector, float), (series, len(NAMES))).T)
            named = dict(zip(NAMES, columns, strict=True))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{what} must hold the 13 numbers {', '.join(NAMES)}, once or for each of the {series} series."
        ) from error
    for name, column in zip(named, columns, strict=True):
        if name not in NAMES:
            raise InputError(f"{what} names {name!r}, which is no coefficient. Use: {', '.join(NAMES)}.")
        if np.isnan(column).any():
            raise InputError(f"{what} has no number for {name}. Give one.")
    return np.stack(columns, axis=1)


def _within_bounds(
    start: np.ndarray, lower: Vector | None, upper: Vector | None, held: Sequence[str]
) -> tuple[Float[np.ndarray, "series 13"], Float[np.ndarray, "3 series 13"]]:
    """The start, moved inside the bounds as `lsqcurvefit` moves it, and the bounds and reach of its `Box`."""
    low = _rows("lower", lower, len(start), dict.fromkeys(NAMES, -np.inf))
    low = np.maximum(low, [_DOMAIN.get(name, -np.inf) for name in NAMES])
    high = _rows("upper", upper, len(start), dict.fromkeys(NAMES, np.inf))
    is_held = np.isin(NAMES, held)
    first = np.where(is_held, start, np.clip(start, low, high))
    for k, name in enumerate(NAMES):
        if (low[:, k] > high[:, k]).any():
            raise InputError(f"The bounds leave no room for {name}. Raise its upper bound or lower the other.")
        if not np.all(np.isfinite(first[:, k]) | (_SWITCHES[k] & (first[:, k] > 0))):
            raise InputError(f"start has an infinite {name}. Give a number; only m and n may be inf.")
    fixed, first = is_held | np.isinf(first), np.minimum(first, _NEVER)
    reach = np.where(first == 0, 1.0, np.abs(first))
    return first, np.stack([np.where(fixed, first, low), np.where(fixed, first, high), reach])


def _notes(study: Study, found: np.ndarray, box: np.ndarray, forced: bool) -> dict[str, np.ndarray]:
    """What a reader should know of each series' coefficients."""
    lower, upper, _ = box
    free = lower < upper
    on_bound = free & ((found <= lower) | (found >= upper))
    m, n = (found[:, NAMES.index(name)] for name in ("m", "n"))
    times = np.append(study.time, np.nan)
    first, last = times[study.offsets[:-1]], times[study.offsets[1:] - 1]
    return {
        "no more reports than free coefficients": np.diff(study.offsets) <= free.sum(1),
        "m is not before n": forced & (m >= n),
        "m is outside the reports, which cannot show it": forced & ((m <= first) | (m >= last)),
        **{f"on a bound: {name}": on_bound[:, k] for k, name in enumerate(NAMES)},
    }
