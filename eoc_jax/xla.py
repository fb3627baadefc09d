"""Ways to write and compile small loops so that they are fast on a CPU."""

import functools
import inspect
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Shaped

from eoc_jax import kernels, programs
from eoc_jax.compiler_options import cpu_options

Out = TypeVar("Out")
Tree = TypeVar("Tree")

_UNROLLED_ROWS = 16


def compiled(function: Callable[..., Out]) -> Callable[..., Out]:
    """`jax.jit`, with the options that make small loops fast where the default device is a CPU."""

    def jitted(on_cpu: bool) -> Callable[..., Out]:
        if on_cpu not in wrapped:
            made = jax.jit(kernels.joined(function), compiler_options=cpu_options()) if on_cpu else jax.jit(function)
            wrapped.setdefault(on_cpu, made)  # Threads that meet here must share one, or each would compile.
        return wrapped[on_cpu]

    wrapped: dict[bool, Callable[..., Out]] = {}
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
        if key not in kept:  # Or a thread that has its program would wait while another's is compiled.
            with turn:
                if key not in kept:
                    kept[key] = programs.obtain(programs.spelled((name, *key)), function, arguments, [device])
        return kept[key](*arguments)

    return call


@functools.lru_cache(maxsize=1024)
def _type_of(shape: tuple[int, ...], dtype: np.dtype, in_double: bool) -> Any:
    """JAX is slow to tell it for a NumPy array, and a call may have a hundred."""
    return jax.typeof(np.empty(shape, dtype))


def default_device() -> jax.Device:
    """Where this thread computes."""
    chosen = jax.config.values["jax_default_device"]  # A device, the name of a platform, or None.
    return chosen if isinstance(chosen, jax.Device) else jax.local_devices(backend=chosen)[0]


def stored(arrays: Tree) -> Tree:
    """Have XLA compute these once. Otherwise it repeats cheap-looking work inside every loop that uses it."""
    return jax.lax.optimization_barrier(arrays)


def chooser(condition: Bool[Array, "..."]) -> Callable[[Array, Array], Array]:
    """`jnp.where` for this condition, by the numbers' bits. In place, it would use masked stores, which are slow."""
    if not jnp.ndim(condition):
        return lambda a, b: jnp.where(condition, a, b)
    mask = stored(-jnp.asarray(condition, np.int32))

    def choose(a: Array, b: Array) -> Array:
        if not a.dtype == b.dtype == np.float32:
            return jnp.where(condition, a, b)
        return ((a.view(np.int32) & mask) | (b.view(np.int32) & ~mask)).view(np.float32)

    return choose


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
