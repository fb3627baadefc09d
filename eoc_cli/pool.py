"""The processes behind `--workers`."""

import os
import sys
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor
from contextlib import contextmanager

from eoc_cli import compile_cache
from eoc_jax.errors import InputError

_MOST_WORKERS_ON_WINDOWS = 61  # ProcessPoolExecutor refuses more.


@contextmanager
def pool_of(count: int) -> Iterator[Executor | None]:
    """None for one worker, which is this process."""
    if count == 1:
        yield None
        return
    from concurrent.futures import ProcessPoolExecutor
    from multiprocessing import get_context

    # A forked copy of a process that has used JAX can hang.
    context, most = get_context("spawn"), _MOST_WORKERS_ON_WINDOWS if sys.platform == "win32" else count
    try:
        with ProcessPoolExecutor(min(count, most), context, _start_worker) as pool:
            yield pool
    except BrokenExecutor:
        raise InputError(
            "A worker stopped without warning, perhaps for want of memory. Finished studies are kept: "
            "give the command again with fewer --workers."
        ) from None


def _start_worker() -> None:
    # By default JAX reserves three quarters of a GPU, which would leave none for the next worker.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    compile_cache.heal_torn_entries()
    threading.Thread(target=_end_with_the_command, daemon=True).start()


def _end_with_the_command() -> None:
    """A command that is killed cannot stop its workers, which would wait for ever and keep their memory."""
    from multiprocessing import parent_process

    if command := parent_process():
        command.join()
        os._exit(1)
