"""What XLA must be told for small loops to be fast on a CPU."""

from typing import TypeVar

import jax

Tree = TypeVar("Tree")

# The first pass splits each small loop over the cores, which costs several times what it gains. The
# second removes the barriers of `stored` before they can act. Both matter to the speed alone.
CPU_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander"}


def stored(arrays: Tree) -> Tree:
    """Have XLA compute these once. Otherwise it repeats cheap-looking work inside every loop that uses it."""
    return jax.lax.optimization_barrier(arrays)
