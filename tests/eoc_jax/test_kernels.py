from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from eoc_jax import compiler_options, hlo, kernels, xla

pytestmark = pytest.mark.skipif(not kernels.is_installed(), reason="this version of JAX gets no pass")

SIZE = 24
AWKWARD = np.random.default_rng(0).normal(size=(SIZE, SIZE)).astype("f")
AWKWARD[0, :3] = np.nan, np.inf, 1e-30


def bits(x, y):
    a, b = (jax.lax.bitcast_convert_type(jnp.round(4 * z), jnp.uint32) for z in (x, y))
    return (((a >> 21) ^ ~(b << 1) | a & b) % 7).astype(x.dtype)


# Of two matrices, each gives a third. Some write in place, swap a loop's state, or cannot stand in a kernel.
STEPS = {
    "waves": lambda x, y: jnp.sin(x) * jnp.cos(y) + jnp.tanh(x) + (1 + abs(x)) ** jnp.clip(y, 0, 1),
    "logs": lambda x, y: jnp.log1p(x**2) - jnp.log(2 + jnp.expm1(-abs(y))) * jax.lax.rsqrt(1 + jnp.exp(x)),
    "bounds": lambda x, y: jnp.maximum(x, -y) - jnp.minimum(jnp.floor(x), y),
    "bits": bits,
    "constant": lambda x, y: jnp.where(jnp.isfinite(AWKWARD * x), AWKWARD * x, jnp.sign(y)),
    "stored": lambda x, y: jnp.subtract(*xla.stored((x * y, x.at[1].set(y[2])))),
    "write": lambda x, y: jax.lax.dynamic_update_index_in_dim(x, x.sum(0) * y[0], (y[0, 0] > 0) * 3, 0),
    "swap": lambda x, y: jax.lax.fori_loop(0, 3 + (x[0, 0] > 0), lambda _, z: z[::-1], (x, y))[0],
    "filter": lambda x, y: jax.lax.scan(lambda total, row: (0.5 * total + row,) * 2, y[0], x)[1],
    "shapes": lambda x, y: jnp.pad(jnp.concatenate([x.T[1:5], y[:18, ::-1]]), ((1, 1), (0, 0))),
    "vector": lambda x, y: x * (y @ x[0]) / SIZE,
    "matrix": lambda x, y: x @ y.T / SIZE,
    "cholesky": lambda x, y: jnp.linalg.cholesky(x @ x.T + SIZE * jnp.eye(SIZE)) - y,
    "sort": lambda x, y: jnp.sort(x, 0) + y,
    "scatter": lambda x, y: x.at[(y[0] > 0) * 5].add(y),
    "gather": lambda x, y: x[(y[0] > 0) * 5] - y,
    "choice": lambda x, y: jax.lax.cond(x[1, 1] > 0, jnp.add, jnp.multiply, x, y),
}


def compile_for(function, *arguments):
    return jax.jit(function).lower(*arguments).compile(compiler_options.cpu_options())


def cut_after(long, function, *arguments):
    asking = kernels.joined(function)
    # Under one name, JAX's cache would give the program that was cut elsewhere.
    asking.__name__ = f"after_{long}_{asking.__name__}"
    with mock.patch.object(kernels, "_LONG", long):
        return compile_for(asking, *arguments)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.sampled_from(list(STEPS)), st.integers(0, 9), st.integers(0, 9)), min_size=2, max_size=9),
    st.sampled_from([30, kernels._LONG]),
)
@example([(name, number, number + 1) for number, name in enumerate(STEPS)], 30)
@example([(name, number, number + 1) for number, name in enumerate(STEPS)], kernels._LONG)
def test_a_joined_program_gives_what_its_steps_give_one_by_one(steps, long):
    def turn(pair):
        values = list(pair)
        for name, first, second in steps:
            values.append(jnp.clip(STEPS[name](values[first % len(values)], values[second % len(values)]), -3, 3))
        return values[-1], sum(values) / len(values)

    def program(x, y):
        return jax.lax.fori_loop(0, 2, lambda _, pair: turn(pair), (x, y))

    start = np.random.default_rng(1).normal(size=(2, SIZE, SIZE)).astype("f")
    joined = cut_after(long, program, *start)

    assert ".stretch" in joined.as_text()
    np.testing.assert_allclose(joined(*start), turn(turn(jnp.asarray(start))), atol=1e-3)


def smooth(x):
    return jax.lax.fori_loop(0, 5, lambda _, x: xla.stored(jnp.sin(x) + 1) * x.mean(), x) + 1


def loops_in_kernels(long, program):
    x, loops = np.linspace(0, 1, 998, dtype="f"), {}
    joined = cut_after(long, program, x)
    np.testing.assert_allclose(joined(x), program(x), rtol=1e-3)
    for name, body in hlo.parse(joined.as_text()).computations.items():
        loops[name] = sum((x.operation == "while") + sum(loops[y] for y in x.callees) for x in body)
    return [count for name, count in loops.items() if count and ".stretch" in name]


def test_a_long_kernel_is_cut_between_its_loops():
    found = [loops_in_kernels(long, lambda x: smooth(smooth(smooth(x)))) for long in (1, 10**6)]
    assert found == [[1, 1, 1], [3]]


def test_a_loop_that_is_most_of_a_long_program_stays_in_parts():
    assert [loops_in_kernels(long, smooth) for long in (1, 10**6)] == [[], [1]]


def test_only_a_program_that_asks_is_changed():
    x = np.ones(1000, "f")
    assert [".stretch" in compile_for(f, x).as_text() for f in (smooth, kernels.joined(smooth))] == [False, True]


def test_a_program_that_cannot_be_read_is_left_as_it_is(monkeypatch):
    parse, x = hlo.parse, np.linspace(0, 1, 999, dtype="f")
    monkeypatch.setattr(hlo, "parse", lambda text: parse(text.replace(" = ", " := ")))

    program = compile_for(kernels.joined(smooth), x)

    assert ".stretch" not in program.as_text()
    np.testing.assert_allclose(program(x), smooth(x), rtol=1e-4)
