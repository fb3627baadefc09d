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
