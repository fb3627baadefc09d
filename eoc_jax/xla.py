"""What XLA must be told for small loops to be fast on a CPU."""

import functools
import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Shaped

from eoc_jax import kernels, programs

Out = TypeVar("Out")
Tree = TypeVar("Tree")

# The first pass splits each small loop over the cores, which costs several times what it gains. The
# second removes the barriers of `stored` before they can act. Both matter to the speed alone.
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
_UNROLLED_ROWS = 16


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


def compiled(function: Callable[..., Out]) -> Callable[..., Out]:
    """`jax.jit`, with the options that make small loops fast where the default device is a CPU."""

    @functools.cache
    def jitted(on_cpu: bool) -> Callable[..., Out]:
        return jax.jit(kernels.joined(function), compiler_options=cpu_options()) if on_cpu else jax.jit(function)

    kept: dict[Any, Callable[..., Out]] = {}
    turn = threading.Lock()
    # Its name says all about a function of a module, but not about one that was made from other values.
    name = f"{function.__module__}.{getattr(function, '__qualname__', '<')}"
    can_be_kept = "<" not in name and inspect.isfunction(function) and not function.__closure__

    @functools.wraps(function)
    def call(*arguments: Any) -> Out:
        device = default_device()
        leaves, structure = jax.tree.flatten(arguments)
        is_inner = any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)
        if is_inner or not (can_be_kept and programs.are_kept() and jax.devices() == [device]):
            return jitted(device.platform == "cpu")(*arguments)
        in_double = jax.config.values["jax_enable_x64"]
        types = (_type_of(x.shape, x.dtype, in_double) if type(x) is np.ndarray else jax.typeof(x) for x in leaves)
        key = structure, tuple(types), in_double
        with turn:
            if key not in kept:
                kept[key] = programs.obtain(programs.spelled((name, *key)), function, arguments, [device], cpu_options)
        return kept[key](*arguments)

    return call


@functools.lru_cache(maxsize=1024)
def _type_of(shape: tuple[int, ...], dtype: np.dtype, in_double: bool) -> Any:
    """JAX is slow to tell it for a NumPy array, and a call may have a hundred."""
    return jax.typeof(np.empty(shape, dtype))


def default_device() -> jax.Device:
    """Where this thread computes."""
    return jax.config.values["jax_default_device"] or jax.devices()[0]


def stored(arrays: Tree) -> Tree:
    """Have XLA compute these once. Otherwise it repeats cheap-looking work inside every loop that uses it."""
    return jax.lax.optimization_barrier(arrays)


def over_rows(x: Shaped[Array, "rows *rest"], reduce: Callable[..., Array] = jnp.sum) -> Shaped[Array, "*rest"]:
    """The sum, or the maximum, over the first axis, a few rows at a time.

    A CPU vectorises along the other axes only if it can unroll the loop over the rows. A longer loop takes several
    times as long for each row.
    """
    if len(x) <= _UNROLLED_ROWS:
        return reduce(x, 0)
    size = next((size for size in range(_UNROLLED_ROWS, 3, -1) if len(x) % size == 0), _UNROLLED_ROWS)
    whole = len(x) - len(x) % size
    parts = [reduce(x[:whole].reshape(-1, size, *x.shape[1:]), 1)]
    if whole < len(x):
        parts.append(reduce(x[whole:], 0)[None])
    return over_rows(jnp.concatenate(stored(parts)), reduce)
