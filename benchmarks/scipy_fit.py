"""The SciPy baselines: the objective and bounds of `eoc_jax.fit`, one series and one start at a time.

Plain NumPy, written apart from the package's closed forms, so the tests use it as an oracle too.
"""

import math
import sys
import time as clock
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.optimize import least_squares

from eoc_jax import Study, read_study

# The tolerances of MATLAB's lsqcurvefit, and half its iterations. SciPy's own would make the baselines slower.
STOP = {"ftol": 1e-6, "xtol": 1e-6, "gtol": 1e-6}
ITERATIONS = 200
BOUNDS = (np.r_[np.zeros(5), np.full(6, -np.inf)], np.r_[np.ones(5), np.full(6, np.inf)])


class Series:
    """One series' residuals. `x` is the shape, as a point of the unit cube, and then the six amplitudes."""

    def __init__(self, time: np.ndarray, value: np.ndarray, ridge: float) -> None:
        self.time = (time - time[0]) / (time[-1] - time[0])
        self.spread = value.std()
        self.value = (value - value.mean()) / self.spread
        self.root_ridge = math.sqrt(ridge)
        gaps = len(np.unique(time)) - 1
        self.reach = [math.log(math.pi * gaps / slowest) for slowest in (1.0, 0.5, 0.1)]

    def shape(self, x: np.ndarray) -> tuple[float, ...]:
        """`alpha`, `sqrt(beta)`, `beta1`, `m` and `n`."""
        a, w, b, m, n = x[:5].tolist()
        rates = math.expm1(a * self.reach[0]), 0.5 * math.exp(w * self.reach[1]), 0.1 * math.exp(b * self.reach[2])
        return *rates, m, n

    def _parts(self, alpha: float, w: float, beta1: float, m: float, n: float) -> tuple[np.ndarray, ...]:
        s = np.maximum(self.time - np.array([[0.0], [m], [n]]), 0.0)
        d = alpha * alpha - w * w
        root = math.sqrt(abs(d)) or 1e-9
        if d < 0:
            envelope, phase = np.exp(-alpha * s), root * s
            c, sine = envelope * np.cos(phase), envelope * np.sin(phase) / root
        else:
            slow, fast = np.exp((root - alpha) * s), np.expm1(-2 * root * s)
            c, sine = slow * (1 + fast / 2), slow * fast / (-2 * root)
        return s, c, sine, np.exp(-beta1 * s)

    def columns(self, x: np.ndarray) -> np.ndarray:
        alpha, w, *_ = shape = self.shape(x)
        _, c, sine, e = self._parts(*shape)
        return _columns(alpha, w, c, sine, e)

    def residuals(self, x: np.ndarray) -> np.ndarray:
        return np.concatenate([x[5:] @ self.columns(x) - self.value, self.root_ridge * x[5:]])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        alpha, w, beta1, *_ = shape = self.shape(x)
        s, c, sine, e = self._parts(*shape)
        _, start, swing, slope, p, kick = x[5:].tolist()
        waves, decays = np.array([swing * alpha + slope * w, kick * w, -kick * w]), np.array([start, p, -p])
        d = alpha * alpha - w * w
        by_d = swing / 2 * s[0] * sine[0] + waves @ ((s * c - sine) / (2 * d) if abs(d) > 1e-6 else s * s * sine / 6)
        _, by_m, by_n = (s > 0) * (beta1 * decays[:, None] * e - waves[:, None] * (c - alpha * sine))
        by_alpha = swing * (sine[0] - s[0] * c[0]) - waves @ (s * sine) + 2 * alpha * by_d
        by_w = slope * sine[0] + kick * (sine[1] - sine[2]) - 2 * w * by_d
        rows = np.zeros((11, len(self.time) + 6))
        rows[:5, :-6] = (
            by_alpha * ((1 + alpha) * self.reach[0]),
            by_w * (w * self.reach[1]),
            decays @ (s * e) * (-beta1 * self.reach[2]),
            by_m,
            by_n,
        )
        rows[5:, :-6] = _columns(alpha, w, c, sine, e)
        np.fill_diagonal(rows[5:, -6:], self.root_ridge)
        return rows.T

    def start(self, point: np.ndarray) -> np.ndarray:
        """This shape with its best amplitudes, a better start than most users would give."""
        columns = self.columns(point)
        gram = columns @ columns.T + max(self.root_ridge**2, 1e-9) * np.eye(6)
        return np.r_[point, np.linalg.solve(gram, columns @ self.value)]

    def score(self, x: np.ndarray) -> tuple[float, float]:
        """The objective and the sum of squares, in squared rating points."""
        squares = (self.residuals(x) * self.spread) ** 2
        return squares.sum(), squares[:-6].sum()


def _columns(alpha: float, w: float, c: np.ndarray, sine: np.ndarray, e: np.ndarray) -> np.ndarray:
    ones = np.ones(c.shape[1])
    return np.array([ones, e[0], c[0] + alpha * sine[0], w * sine[0], e[1] - e[2], w * (sine[1] - sine[2])])


def series_of(study: Study, ridge: float) -> list[Series]:
    """Every series of a study in which none is constant or nearly empty."""
    times, values = (study.by_series(x) for x in (study.time, study.value))
    return [Series(time, value, ridge) for time, value in zip(times, values, strict=True)]


def starting_points(count: int, seed: int = 0) -> np.ndarray:
    """A Latin hypercube of shapes."""
    rng = np.random.default_rng(seed)
    return (rng.permuted(np.tile(np.arange(count), (5, 1)), axis=1).T + rng.random((count, 5))) / count


def trust_region(series: Series, point: np.ndarray, *, analytic: bool) -> tuple[float, float]:
    """One start of the trust-region reflective method, the default of SciPy and of lsqcurvefit."""
    jacobian = series.jacobian if analytic else "2-point"
    start = series.start(point)
    return series.score(least_squares(series.residuals, start, jacobian, BOUNDS, max_nfev=ITERATIONS, **STOP).x)


def minpack(series: Series, point: np.ndarray) -> tuple[float, float]:
    """One start of `method="lm"`. It takes no bounds, so a sine folds the line onto each side of the cube."""

    def folded(x: np.ndarray) -> np.ndarray:
        return np.concatenate([0.5 + 0.5 * np.sin(x[:5]), x[5:]])

    start = series.start(point)
    start[:5] = np.arcsin(2 * point - 1)
    return series.score(folded(least_squares(lambda x: series.residuals(folded(x)), start, method="lm", **STOP).x))


METHODS: dict[str, tuple[Callable[[Series, np.ndarray], tuple[float, float]], int]] = {
    "numerical": (partial(trust_region, analytic=False), 16),
    "analytic": (partial(trust_region, analytic=True), 16),
    "lm": (minpack, 1),
}


def run(study: Study, method: str, ridge: float, stride: int = 1) -> np.ndarray:
    """For each series and start: the objective, the sum of squares, wall time and processor time.

    With a `stride` above 1, the series in between are left as NaN.
    """
    solve, starts = METHODS[method]
    records = np.full((len(study), starts, 4), np.nan)
    for row, series in list(enumerate(series_of(study, ridge)))[::stride]:
        for column, point in enumerate(starting_points(starts, seed=row)):
            wall, processor = clock.perf_counter(), clock.process_time()
            scores = solve(series, point)
            records[row, column] = *scores, clock.perf_counter() - wall, clock.process_time() - processor
    return records


if __name__ == "__main__":
    ratings, chosen, penalty, every, output = sys.argv[1:]
    np.save(output, run(read_study(ratings), chosen, float(penalty), int(every)))
