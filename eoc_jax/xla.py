"""What XLA must be told for small loops to be fast on a CPU."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
from jax.experimental.xla_metadata import set_xla_metadata

Tree = TypeVar("Tree")

# The first pass splits each small loop over the cores, which costs several times what it gains. The
# second removes the barriers of `stored` before they can act. Both matter to the speed alone.
CPU_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander"}
_TIGHT_SCAN_TRIED = ((0, 10), (0, 12))


def stored(arrays: Tree) -> Tree:
    """Have XLA compute these once. Otherwise it repeats cheap-looking work inside every loop that uses it."""
    return jax.lax.optimization_barrier(arrays)


def tight_scan(step: Callable[[Any, Any], tuple[Any, Any]], start: Any, rows: Any, reverse: bool = False) -> Any:
    """`jax.lax.scan`, which a CPU then runs as one kernel, not one for each operation of each turn.

    XLA does that unasked only for loops of a few bytes. `step` must be elementwise arithmetic, without `stored`: on
    anything else the compiler aborts. The hint is not a stable part of JAX, so it is given only where it was tried.
    """
    found = jax.jit(lambda start, rows: jax.lax.scan(step, start, rows, reverse=reverse))(start, rows)
    if jax.__version_info__[:2] not in _TIGHT_SCAN_TRIED:
        return found
    (*others, last), structure = jax.tree.flatten(found)
    return jax.tree.unflatten(
        structure, [*others, set_xla_metadata(last, xla_cpu_small_call="true", inlineable="false")]
    )
