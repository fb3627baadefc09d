"""Runs compiled functions on every core. JAX releases the GIL, so threads need no extra devices."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import jax
import numpy as np

from eoc_jax.devices import cores

Item = TypeVar("Item")
Out = TypeVar("Out")


def in_threads(work: Callable[[Item], Out], items: Iterable[Item], devices: int = 1) -> list[Out]:
    """`map`, in float64. JAX's setting is local to a thread, so each one enters it."""

    def precisely(item: Item) -> Out:
        with jax.enable_x64(True):
            return work(item)

    pool = ThreadPoolExecutor(max(cores(), devices))
    try:
        return list(pool.map(precisely, items))
    finally:
        pool.shutdown(cancel_futures=True)


def over_draws(function: Callable[..., Any], draws: Any, *shared: Any, batch: int = 50) -> Any:
    """Apply a compiled function of `batch` draws to a pytree with the axes `(chain, draw, ...)`."""
    chains, count = jax.tree.leaves(draws)[0].shape[:2]

    def run(first: int) -> Any:
        rows = np.divmod(np.arange(first, first + batch) % (chains * count), count)
        return jax.device_get(function(jax.tree.map(lambda x: x[rows], draws), *shared))

    def joined(*parts: np.ndarray) -> np.ndarray:
        return np.concatenate(parts)[: chains * count].reshape(chains, count, *parts[0].shape[1:])

    # The first batch goes alone, or each thread would compile the function.
    firsts = range(0, chains * count, batch)
    return jax.tree.map(joined, *in_threads(run, firsts[:1]), *in_threads(run, firsts[1:]))
