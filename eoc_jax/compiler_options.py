"""The options that XLA needs for small loops to be fast on a CPU."""

import functools
from contextlib import suppress
from typing import Any

import jax

# The first pass splits each small loop over the cores, which costs several times what it gains. The
# second removes the barriers of `xla.stored` before they can act. Both matter to the speed alone.
CPU_OPTIONS = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner,cse_barrier_expander"}
# XLA leaves half of the widest vector registers unused unless asked, and its older emitters compile faster.
_WANTED: dict[str, Any] = CPU_OPTIONS | {"xla_cpu_prefer_vector_width": 512, "xla_cpu_use_fusion_emitters": False}
# A sum over the first axis is ten times as fast in a plain loop as in a tree, or in the library that XLA prefers.
_WANTED |= {"xla_cpu_experimental_ynn_fusion_type": ""}
_WANTED["xla_disable_hlo_passes"] += ",tree_reduction_rewriter"
# These would take seconds of the compiling, to shift a few instructions from loop to loop.
_WANTED["xla_disable_hlo_passes"] += ",while-loop-invariant-code-motion,while-loop-constant-sinking"
_WANTED["xla_disable_hlo_passes"] += ",simplify-while-loops"
# Higher levels take half as long again to compile these small loops, and gain nothing.
_WANTED |= {"xla_backend_optimization_level": 1}


@functools.cache
def cpu_options() -> dict[str, Any]:
    """Those of the wanted options that this version of JAX accepts. None is a stable part of it."""
    if _accepts(_WANTED):
        return _WANTED
    return {name: value for name, value in _WANTED.items() if _accepts({name: value})}


def _accepts(options: dict[str, Any]) -> bool:
    with suppress(jax.errors.JaxRuntimeError, ValueError):
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
        return True
    return False
