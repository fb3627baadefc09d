import threading
import time
from concurrent.futures import ThreadPoolExecutor

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from eoc_jax import xla


# Short, in whole blocks, a prime that leaves a rest, and long enough to need blocks of blocks.
@pytest.mark.parametrize("rows", [1, 32, 36, 37, 229, 1031])
def test_a_sum_or_maximum_by_blocks_is_that_of_all_rows(rows):
    x = np.random.default_rng(rows).integers(-1000, 1000, (rows, 3, 50)).astype("f")
    x[-1, 0] = 1000

    total, top, count = xla.compiled(lambda x: (xla.over_rows(x), xla.over_rows(x, jnp.max), xla.over_rows(x > 0)))(x)

    np.testing.assert_array_equal(total, x.sum(0))
    np.testing.assert_array_equal(top, x.max(0))
    np.testing.assert_array_equal(count, (x > 0).sum(0))


@pytest.mark.parametrize("kind", [np.float32, np.int32, bool])
@pytest.mark.parametrize("condition", [np.array([True, False, False, True]), np.array(True), np.array(False)])
def test_a_choice_by_bits_is_that_of_numpy(kind, condition):
    a, b = (9 * np.random.default_rng(0).normal(size=(2, 3, 4))).astype(kind)
    if kind is np.float32:
        a[0], b[1] = [np.nan, np.inf, -0.0, -np.inf], [np.nan, np.nan, -np.inf, np.inf]

    found = np.asarray(xla.compiled(lambda condition, a, b: xla.chooser(condition)(a, b))(condition, a, b))

    assert (found.dtype, found.tobytes()) == (kind, np.where(condition, a, b).tobytes())


def test_the_default_device_may_be_given_by_name():
    with jax.default_device("cpu"):
        assert xla.default_device() == jax.devices("cpu")[0]
        assert xla.compiled(jnp.negative)(np.ones(())) == -1


def test_threads_that_make_the_first_call_together_trace_once(monkeypatch):
    both, traced = threading.Barrier(2, timeout=60), []

    def once_both_are_here():
        both.wait()
        return {}

    @xla.compiled
    def double(x):
        traced.append(x)
        time.sleep(0.2)
        return 2 * x

    monkeypatch.setattr(xla, "cpu_options", once_both_are_here)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(double, np.float32([1, 2]))) == [2, 4]
    assert len(traced) == 1
