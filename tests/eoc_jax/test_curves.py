import math
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import expit

from eoc_jax import InputError, Params, general, objective, subjective

BASE = Params(
    alpha=0.2, beta=0.5, gamma=2.02, theta0=0.3, dtheta0=-2.2, beta1=0.75, gamma1=7.0, theta01=1.0,
    d1=0.25, e=0.4, m=5.0, n=10.0, p=2.0,
)  # fmt: skip
D = 0.25
CRITICAL = math.sqrt(BASE.beta)
# The parameters and the last time. Each grid of times holds m and n.
CASES = {
    "oscillating": (BASE, 20),
    "critical": (BASE._replace(alpha=0.5, beta=0.25), 20),
    "just below critical": (BASE._replace(alpha=CRITICAL - 1e-9), 20),
    "just above critical": (BASE._replace(alpha=CRITICAL + 1e-9), 20),
    "where the series ends": (BASE._replace(alpha=CRITICAL + 1e-4), 20),
    "overdamped": (BASE._replace(alpha=1.2), 20),
    "undamped": (BASE._replace(alpha=0.0), 20),
    "heavily damped": (BASE._replace(alpha=60.0), 20),
    "never ending": (BASE._replace(n=math.inf), 20),
    "slow relaxation": (BASE._replace(beta1=1e-9, gamma1=0.1), 20),
    "fast rates, late times": (BASE._replace(m=1000.0, n=2000.0), 4000),
    "seconds": (
        Params(1e-3, 1e-4, 4e-4, 1.0, 0.01, 2e-3, 0.01, 2.0, d1=2e-3, e=5e-3, m=1000.0, n=2000.0, p=2.0),
        4000,
    ),
}
cases = pytest.mark.parametrize(("k", "last"), CASES.values(), ids=CASES)


@pytest.fixture(autouse=True)
def strict(x64):
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        yield


def times(k, last):
    return np.sort(np.r_[np.linspace(0, last, 41), k.m + 0.3, min(k.n, last - 1) + 0.3])


def all_three(t, k, d=D, width=0.0):
    return jnp.stack([objective(t, k, width), subjective(t, k, d, width), general(t, k, width)])


def checksum(*arguments):
    values = all_three(*arguments)
    return (values * np.cos(np.arange(values.size, dtype=values.dtype)).reshape(values.shape)).sum()


# These run for microseconds, so optimising them would only slow the tests.
quick = partial(jax.jit, compiler_options={"xla_backend_optimization_level": 0})
compiled, gradients = quick(all_three), quick(jax.grad(checksum, (0, 1, 2, 3)))


def typed(*arguments, dtype=np.float64):
    return jax.tree.map(lambda x: np.asarray(x, dtype), arguments)


def curves(t, k, d=D, width=0.0):
    return np.asarray(compiled(*typed(t, k, d, width)))


def differences(t, k, width=0.0):
    """The derivative of the three curves in each coefficient."""
    moved = [[curves(t, k._replace(**{n: x + h}), D, width) for h in (1e-6, -1e-6)] for n, x in k._asdict().items()]
    return np.array([(above - below) / 2e-6 for above, below in moved])


def equations(k, d, forcing):
    """With v = y' - e f, the impulse e f' leaves the equation."""

    def slope(t, state):
        x, y, v = state
        f = forcing(t)
        rate = v + k.e * f
        return [k.gamma1 - k.d1 * f - k.beta1 * x, rate, k.gamma - d * f - 2 * k.alpha * rate - k.beta * y]

    return slope


def integrate(t, k, d):
    """The objective and subjective certainty, integrated from switch to switch."""
    state, result = [k.theta01, k.theta0, k.dtheta0], np.empty((2, len(t)))
    edges = np.minimum([0, k.m, k.n, t[-1]], t[-1])
    for begin, end, f in zip(edges[:-1], edges[1:], (0, k.p, 0), strict=True):
        if begin < end:
            slope = equations(k, d, lambda _, f=f: f)
            step = min(2 / (k.beta1 + 2 * k.alpha + math.sqrt(k.beta)), end - begin)
            run = solve_ivp(
                slope, (begin, end), state, "DOP853", dense_output=True, rtol=1e-13, atol=1e-13, max_step=step
            )
            inside = (begin <= t) & (t <= end)
            if inside.any():
                result[:, inside] = run.sol(t[inside])[:2]
            state = run.y[:, -1]
    return result


def integrate_all(t, k):
    x, y = integrate(t, k, D)
    return np.stack([x, y, x + integrate(t, k, 0.0)[1] - k.gamma / k.beta])


@cases
def test_agrees_with_numerical_integration(k, last):
    t = times(k, last)
    np.testing.assert_allclose(curves(t, k), integrate_all(t, k), rtol=0, atol=1e-9)


@given(
    alpha=st.floats(0, 3), beta=st.floats(0.05, 9), beta1=st.floats(0.01, 3), m=st.floats(0.1, 12),
    duration=st.floats(0.1, 12), e=st.floats(-2, 2), p=st.floats(-3, 3),
)  # fmt: skip
def test_agrees_with_numerical_integration_anywhere(duration, **changes):
    k = BASE._replace(n=changes["m"] + duration, **changes)
    t = times(k, 20)
    np.testing.assert_allclose(curves(t, k), integrate_all(t, k), rtol=0, atol=1e-9)


def scheduled(t, k, schedule, width=0.0):
    one = partial(subjective, d=D)
    return jnp.stack([f(t, k, width=width, schedule=schedule) for f in (objective, one, general)])


def integrate_schedule(t, k, d, switches, levels):
    """The first level has always been on, so the start is moved by its settled effect."""
    f = k.p * levels[0]
    state = [k.theta01 - k.d1 * f / k.beta1, k.theta0 - d * f / k.beta, k.dtheta0 - k.e * f]
    result, edges = np.empty((2, len(t))), [0, *switches[1:], t[-1]]
    for begin, end, level in zip(edges[:-1], edges[1:], levels, strict=True):
        slope = equations(k, d, lambda _, level=level: k.p * level)
        run = solve_ivp(slope, (begin, end), state, "DOP853", dense_output=True, rtol=1e-13, atol=1e-13, max_step=0.2)
        inside = (begin <= t) & (t <= end)
        result[:, inside], state = run.sol(t[inside])[:2], run.y[:, -1]
    return result


@given(
    alpha=st.floats(0, 3), beta=st.floats(0.05, 9), beta1=st.floats(0.01, 3),
    gaps=st.lists(st.floats(0.1, 3), min_size=5, max_size=5), levels=st.lists(st.floats(-2, 2), min_size=6, max_size=6),
)  # fmt: skip
def test_a_schedule_agrees_with_numerical_integration(gaps, levels, **changes):
    k, switches = BASE._replace(**changes), np.r_[-np.inf, np.cumsum(gaps)]
    t = np.sort(np.r_[np.linspace(0, 20, 41), switches[1:]])
    (x, y), (_, swing) = (integrate_schedule(t, k, d, switches, levels) for d in (D, 0.0))
    found = compiled_scheduled(*typed(t, k, (switches, np.array(levels))))
    np.testing.assert_allclose(found, [x, y, x + swing - k.gamma / k.beta], rtol=0, atol=1e-9)


compiled_scheduled = quick(scheduled)


def test_a_sigmoid_schedule_is_the_integrated_step_response_in_smoothed_time():
    t, width, switches, jumps = np.linspace(0, 20, 41), 0.7, np.array([3.0, 8, 9]), np.array([1, 1.5, -2.5])
    expected, step = curves(t, BASE._replace(p=0.0)), BASE._replace(m=0.0, n=math.inf)
    for when, jump in zip(switches, jumps, strict=True):
        since = width * np.logaddexp(0, (t - when) / width)
        response = integrate_all(since, step) - integrate_all(since, step._replace(p=0.0))
        expected = expected + jump * expit((t - when) / width) * response
    found = compiled_scheduled(*typed(t, BASE, (switches, jumps.cumsum()), width))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("width", [0.0, 0.5])
def test_each_person_has_their_own_schedule_and_its_gradients(width):
    t, switches = np.linspace(0, 20, 8), np.array([[5, 10, np.inf], [-np.inf, 4, 7]])
    levels = np.array([[1.0, 0, 0], [1, 0, 2]])
    found = compiled_scheduled(*typed(t, BASE, (switches, levels), width))
    np.testing.assert_allclose(found[:, 0], curves(t, BASE, D, width), atol=1e-12)
    np.testing.assert_allclose(found[:, 1], compiled_scheduled(*typed(t, BASE, (switches[1], levels[1]), width)))
    total = quick(lambda k, switches: scheduled(t, k, (switches, levels), width).sum())
    by_params, by_switch = quick(jax.grad(lambda k, x: scheduled(t, k, (x, levels), width).sum(), (0, 1)))(
        *typed(BASE, switches)
    )
    assert np.isfinite(by_params).all() and np.isfinite(by_switch).all()
    moved = [total(*typed(BASE, switches + h)) for h in (1e-6, -1e-6)]
    np.testing.assert_allclose(by_switch.sum(), (moved[0] - moved[1]) / 2e-6, rtol=1e-5)


def test_a_schedule_needs_a_level_for_each_switch():
    with pytest.raises(InputError, match="one length"):
        general(np.arange(3.0), BASE, schedule=([1, 2], [1]))


@cases
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("width", [0.0, 1e-6, 0.5])
def test_values_and_gradients_are_finite_and_float32_is_close(k, last, dtype, width):
    t = times(k, last)
    assert k.m in t and (k.n in t or k.n == math.inf)
    arguments = typed(t, k, D, width, dtype=dtype)
    values = compiled(*arguments)
    assert values.dtype == dtype
    np.testing.assert_allclose(values, curves(t, k, D, width), rtol=1e-4, atol=2e-4)
    assert all(np.isfinite(x).all() for x in jax.tree.leaves(gradients(*arguments)))


@pytest.mark.parametrize("case", ["oscillating", "critical", "just above critical", "overdamped"])
@pytest.mark.parametrize("width", [0.0, 0.5])
def test_gradients_agree_with_finite_differences(case, width):
    k, last = CASES[case]
    t = times(k, last) + 0.01
    expected = differences(t, k, width).reshape(13, -1) @ np.cos(np.arange(3 * len(t)))
    np.testing.assert_allclose(gradients(*typed(t, k, D, width))[1], expected, atol=1e-5)


@cases
def test_sigmoid_tends_to_heaviside(k, last):
    t = times(k, last)
    errors = [np.abs(curves(t, k, D, width) - curves(t, k)).max() for width in (1e-1, 1e-3, 1e-6)]
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-6


@pytest.mark.parametrize(
    ("width", "distances"),
    [(0.05, (0.006, 0.010)), (0.2, (0.030, 0.040)), (0.5, (0.145, 0.158)), (1.0, (0.361, 0.421))],
)
def test_distance_from_the_solution_under_a_logistic_forcing(width, distances):
    """These are the figures in docs/mathematics.md."""
    k, t = BASE, np.linspace(0, 20, 2001)

    def forcing(time):
        return k.p * (expit((time - k.m) / width) - expit((time - k.n) / width))

    start = [k.theta01, k.theta0, k.dtheta0 - k.e * forcing(0)]
    x, y, _ = solve_ivp(equations(k, 0.0, forcing), (0, 20), start, t_eval=t, rtol=1e-10, atol=1e-10).y
    measured = [np.abs(curves(t, k, D, w)[2] - (x + y - k.gamma / k.beta)).max() for w in (width, 0.0)]
    assert measured == pytest.approx(distances, abs=5e-4)


def test_the_papers_example_settles_at_9_333_and_3_333_lower_when_forced():
    k = Params.from_receptor_provider(a=7, b=0.5, c=0, d=0.25, p=10, m=100, n=200)
    np.testing.assert_allclose(quick(objective)(np.array([99, 199, 299]), k), [9.333, 6.0, 9.333], atol=5e-4)


def test_receptor_and_provider_coefficients():
    k = Params.from_receptor_provider(a=7, b=0.5, c=1, d=0.25, e=0.4, g=0.2, a1=5, b1=1, c1=2, d1=0.5)
    assert (k.alpha, k.beta, k.gamma, k.beta1, k.gamma1, k.d1) == pytest.approx((0.3, 0.75, 6, 1.5, 3, 0.5))


def test_the_printed_theorem_is_exact_only_without_d():
    t = np.linspace(0, 20, 43)
    printed = quick(lambda d: subjective(t, BASE, d, printed=True))
    np.testing.assert_allclose(printed(0.0), integrate(t, BASE, 0.0)[1], atol=1e-9)
    assert np.abs(printed(D) - integrate(t, BASE, D)[1]).max() > 0.9


@pytest.mark.parametrize("people", [1, 43])
def test_a_batch_gives_each_persons_curve(people):
    t, alphas = times(BASE, 20), np.linspace(0.1, 1.5, people)
    each = np.stack([curves(t, BASE._replace(alpha=float(alpha)))[2] for alpha in alphas])
    batch, own_times = BASE._replace(alpha=alphas), np.tile(t, (people, 1))
    np.testing.assert_allclose(quick(general)(t, batch), each, atol=1e-12)
    assert jax.eval_shape(general, own_times, batch).shape == each.shape
    assert jax.eval_shape(general, 3.0, batch).shape == (people,)
    assert jax.eval_shape(general, t, BASE._replace(alpha=alphas[:, None])).shape == each.shape


def test_under_vmap():
    t, onsets = times(BASE, 20), np.array([2.0, 7.0])
    mapped = quick(jax.vmap(lambda m: general(t, BASE._replace(m=m))))(onsets)
    np.testing.assert_allclose(mapped[1], curves(t, BASE._replace(m=7.0))[2], atol=1e-12)


def test_only_the_products_of_p_count():
    t = times(BASE, 20)
    other = BASE._replace(p=10 * BASE.p, d1=BASE.d1 / 10, e=BASE.e / 10)
    np.testing.assert_allclose(curves(t, other)[2], curves(t, BASE)[2], atol=1e-12)


@pytest.mark.parametrize(("m", "n", "rank"), [(5.2, 10.2, 11), (5.2, 30.0, 10), (0.5, 30.0, 7)])
def test_what_the_reports_identify(m, n, rank):
    t = np.linspace(1, 20, 43)
    assert np.linalg.matrix_rank(differences(t, BASE._replace(m=m, n=n))[:, 2], tol=1e-7) == rank


def test_a_negative_width_is_refused():
    with pytest.raises(InputError, match="width"):
        general(np.arange(3), BASE, width=-1.0)
