import jax
import numpy as np
import pytest
from scipy.linalg import expm

from eoc_jax import Params, general
from eoc_jax.basis import Shape, columns, damped, switch
from eoc_jax.numerics import polynomial, sincos

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize(("dtype", "reach", "error"), [("float64", 1e5, 1e-14), ("float32", 1e3, 1e-6)])
def test_sincos_agrees_with_numpy(dtype, reach, error):
    x = np.r_[np.linspace(-reach, reach, 20_001), np.arange(-40, 40) * np.pi / 2].astype(dtype)
    exact = np.sin(x.astype(float)), np.cos(x.astype(float))
    np.testing.assert_allclose(jax.jit(sincos)(x), exact, rtol=0, atol=error)


def test_sincos_has_the_right_derivatives_of_second_order():
    np.testing.assert_allclose(jax.jit(jax.hessian(sincos))(0.7), (-np.sin(0.7), -np.cos(0.7)), atol=1e-15)


def test_polynomial_takes_the_lowest_power_first():
    assert polynomial(np.float64(2), [1, 10, 100]) == 421


@pytest.mark.parametrize("alpha", [0.0, 0.3, 1 - 1e-12, 1.0, 1 + 1e-5, 2.0, 60.0])
def test_damped_agrees_with_the_matrix_exponential(alpha):
    s = np.linspace(0, 30, 61)
    propagators = expm(s[:, None, None] * np.array([[0, 1], [-1, -2 * alpha]]))
    c, sine = jax.jit(damped)(s, alpha, 1.0)
    np.testing.assert_allclose([c + alpha * sine, sine], propagators[:, 0].T, atol=1e-12)


def test_a_step_is_half_on_at_its_time_and_never_on_at_infinity():
    t = np.array([1.0, 2.0, 3.0])
    np.testing.assert_array_equal(switch(t, 2.0, 0.0), [[0, 0.5, 1], [0, 0, 1]])
    np.testing.assert_array_equal(jax.jit(switch)(t, np.inf, 0.5), np.zeros((2, 3)))


@pytest.mark.parametrize("width", [0.0, 0.4])
def test_the_weighted_columns_are_the_general_model(width):
    t, shape, root = np.linspace(0, 20, 50), Shape(0.2, 0.49, 0.75, 5.0, 10.0), 0.7
    equilibrium, start, swing, slope, p, kick = amplitudes = np.array([4, -1, 0.5, 0.8, 2, -0.6])
    k = Params(
        **shape._asdict(), gamma=0.0, theta0=swing, dtheta0=slope * root, gamma1=equilibrium * shape.beta1,
        theta01=equilibrium + start, d1=shape.beta1, e=kick * root / p, p=p,
    )  # fmt: skip
    weighted = amplitudes @ np.array(jax.jit(columns, static_argnums=2)(t, shape, width))
    np.testing.assert_allclose(weighted, jax.jit(general, static_argnums=2)(t, k, width), atol=1e-12)
