from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from benchmarks.scipy_fit import series_of
from eoc_jax import basis, simulate
from eoc_jax.least_squares import responses
from eoc_jax.least_squares.linear import eliminate
from eoc_jax.least_squares.problem import pose, shape_at, units_of
from eoc_jax.least_squares.projection import Projected
from eoc_jax.units import pad

pytestmark = pytest.mark.usefixtures("x64")
quick = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
expand = quick(Projected.expand)
RIDGE = np.float64(1e-3)
POINTS = np.random.default_rng(0).random((5, 24))


def problem_of(study, length=32, width=0.0):
    padded = pad(study, np.arange(len(study)), length)
    return pose(padded, units_of(padded), width)


def test_value_gradient_and_curvature_agree_with_dense_algebra(short_study):
    solution, gradient, curvature = expand(Projected(problem_of(short_study), RIDGE), POINTS)
    for k, series in enumerate(series_of(short_study, RIDGE)):
        x = series.start(POINTS[:, k])
        residuals, (slopes, linear) = series.residuals(x), np.split(series.jacobian(x), [5], axis=1)
        projected = slopes - linear @ np.linalg.lstsq(linear, slopes)[0]
        np.testing.assert_allclose(solution.amplitudes[:, k], x[5:], rtol=1e-5, atol=1e-6)
        np.testing.assert_allclose(solution.objective[k], residuals @ residuals, rtol=1e-6)
        np.testing.assert_allclose(gradient[:, k], 2 * residuals @ slopes, rtol=1e-4, atol=1e-5)
        np.testing.assert_allclose(curvature[..., k], 2 * projected.T @ projected, rtol=1e-4, atol=1e-4)


def test_padding_reaches_no_value_and_no_gradient(short_study):
    problem = problem_of(short_study)
    junk = np.random.default_rng(1).random(problem.time.shape)
    spoilt = problem._replace(
        time=np.where(problem.mask, problem.time, junk), value=np.where(problem.mask, problem.value, 1e6 * junk)
    )
    clean, dirty = (jax.tree.leaves(expand(Projected(x, RIDGE), POINTS)) for x in (problem, spoilt))
    assert all(np.array_equal(a, b) for a, b in zip(clean, dirty, strict=True))


@pytest.mark.parametrize("width", [0.0, 3.0])
def test_columns_and_slopes_are_those_of_the_shared_basis(short_study, width):
    problem = problem_of(short_study, 16, width)
    shape = jax.tree.map(np.array, quick(shape_at)(POINTS, problem))
    shape.n[:4] = np.inf
    shape.beta[:8] = shape.alpha[:8] ** 2 + np.array([0, 1e-12, -1e-9, 1e-6, 1e-4, -1e-3, 1e-2, 0])
    amplitudes = np.random.default_rng(2).normal(size=(6, 24))

    @quick
    def by_hand(shape):
        found = responses.respond(shape, problem)
        return responses.columns(found), responses.slopes(found, amplitudes)

    @quick
    def shared(shape):
        return jnp.stack(basis.columns(problem.time, shape, problem.width if width else 0.0))

    columns, slopes = by_hand(shape)
    np.testing.assert_allclose(columns, shared(shape), atol=1e-12)
    for name, slope in zip(shape._fields, slopes, strict=True):
        above, below = (shared(shape._replace(**{name: getattr(shape, name) + h})) for h in (1e-7, -1e-7))
        expected = ((above - below) * amplitudes[:, None]).sum(0) / 2e-7
        np.testing.assert_allclose(slope, expected, rtol=1e-5, atol=1e-5, err_msg=name)


def test_the_bounds_follow_the_spacing_of_the_reports():
    problem = problem_of(simulate(people=2, reports=13)[0], 16)
    shape = quick(shape_at)(np.tile([0.0, 1.0], (5, 1)), problem)
    fastest = 12 * np.pi
    expected = [[0, fastest - 1], [0.25, fastest**2], [0.1, fastest], [0, np.inf], [0, np.inf]]
    np.testing.assert_allclose(shape, expected)


def test_elimination_drops_a_column_that_adds_nothing():
    a, b, y = np.random.default_rng(3).normal(size=(3, 9))
    columns = np.stack([a, 2 * a, 0 * a, b, y])
    found = np.ravel(quick(eliminate, static_argnums=1)((columns @ columns.T)[..., None], 4))
    (first, second), (sse,), *_ = np.linalg.lstsq(np.stack([a, b], axis=1), y)
    np.testing.assert_allclose(found, [first, 0, 0, second, sse], atol=1e-12)
