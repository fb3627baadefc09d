"""Runs compiled functions on every core. JAX releases the GIL, so threads need no extra devices."""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from typing import Any, TypeVar

import jax
import numpy as np
import scipy.linalg  # noqa: F401  JAX borrows its LAPACK, which must be loaded before it can be limited.
from threadpoolctl import threadpool_limits

from eoc_jax.devices import cores
from eoc_jax.xla import default_device

Item = TypeVar("Item")
Out = TypeVar("Out")


@contextmanager
def working_on(device: jax.Device) -> Iterator[None]:
    """Single precision in full, and NumPy's rules of promotion, whatever the user has set."""
    with (
        jax.enable_x64(False),
        jax.default_matmul_precision("highest"),
        jax.default_device(device),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        yield


@contextmanager
def running_on(device: jax.Device) -> Iterator[None]:
    """`working_on`, with `one_blas_thread`."""
    with working_on(device), one_blas_thread():
        yield


def one_blas_thread() -> AbstractContextManager[Any]:
    """For the whole process. On matrices this small, LAPACK's threads only wait for each other."""
    return threadpool_limits(1, user_api="blas")


def in_threads(work: Callable[[Item], Out], items: Iterable[Item], devices: Sequence[jax.Device]) -> list[Out]:
    """`map`, with the items dealt over the devices. JAX's settings are local to each thread."""

    def settled(item: Item, device: jax.Device) -> Out:
        with working_on(device):
            return work(item)

    pool = ThreadPoolExecutor(max(cores(), len(devices)))
    try:
        return list(pool.map(settled, items, itertools.cycle(devices)))
    finally:
        pool.shutdown(cancel_futures=True)


def at_once(jobs: Sequence[Callable[[], Any]], device: jax.Device) -> list[Any]:
    """What each job returns."""
    return in_threads(operator.call, jobs, [device])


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

    flat = joined(in_threads(run, range(0, chains * count, batch), [default_device()]))
    return jax.tree.map(lambda x: x[: chains * count].reshape(chains, count, *x.shape[1:]), flat)
