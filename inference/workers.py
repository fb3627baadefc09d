"""Runs compiled functions on every core. JAX releases the GIL, so threads need no extra devices."""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import jax
import numpy as np

from eoc_jax.devices import cores
from eoc_jax.xla import CPU_OPTIONS

Item = TypeVar("Item")
Out = TypeVar("Out")

# XLA leaves half of the widest vector registers unused unless asked.
_WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}


def compiled(function: Callable[..., Out]) -> Callable[..., Out]:
    """`jax.jit`, with the options that make small loops fast where the default device is a CPU."""
    on_cpu, elsewhere = jax.jit(function, compiler_options=CPU_OPTIONS | _WIDE_VECTORS), jax.jit(function)

    @functools.wraps(function)
    def call(*arguments: Any) -> Out:
        return (on_cpu if _default_device().platform == "cpu" else elsewhere)(*arguments)

    return call


@contextmanager
def working_on(device: jax.Device) -> Iterator[None]:
    """Float64 and NumPy's rules of promotion, whatever the user has set."""
    with (
        jax.enable_x64(True),
        jax.default_device(device),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


def in_threads(work: Callable[[Item], Out], items: Iterable[Item], devices: Sequence[jax.Device]) -> list[Out]:
    """`map`, in float64, with the items dealt over the devices. JAX's settings are local to each thread."""

    def precisely(item: Item, device: jax.Device) -> Out:
        with working_on(device):
            return work(item)

    pool = ThreadPoolExecutor(max(cores(), len(devices)))
    try:
        return list(pool.map(precisely, items, itertools.cycle(devices)))
    finally:
        pool.shutdown(cancel_futures=True)


def joined(parts: Sequence[Out], axis: int = 0) -> Out:
    """Concatenate pytrees, leaf by leaf."""
    return jax.tree.map(lambda *leaves: np.concatenate(leaves, axis), *parts)


def stacked(parts: Sequence[Out]) -> Out:
    """Stack pytrees on a new first axis, leaf by leaf."""
    return jax.tree.map(lambda *leaves: np.stack(leaves), *parts)


def over_draws(function: Callable[..., Any], draws: Any, *shared: Any, batch: int) -> Any:
    """Apply a compiled function of `batch` draws to a pytree with the axes `(chain, draw, ...)`."""
    chains, count = jax.tree.leaves(draws)[0].shape[:2]

    def run(first: int) -> Any:
        rows = np.divmod(np.arange(first, first + batch) % (chains * count), count)
        return jax.device_get(function(jax.tree.map(lambda x: x[rows], draws), *shared))

    # The first batch goes alone, or each thread would compile the function.
    firsts, here = range(0, chains * count, batch), [_default_device()]
    flat = joined(in_threads(run, firsts[:1], here) + in_threads(run, firsts[1:], here))
    return jax.tree.map(lambda x: x[: chains * count].reshape(chains, count, *x.shape[1:]), flat)


def _default_device() -> jax.Device:
    return jax.config.values["jax_default_device"] or jax.devices()[0]
