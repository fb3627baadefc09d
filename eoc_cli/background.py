"""Work that goes on in other threads, and shows its progress once the command waits for it."""

import threading
from collections.abc import Callable, Iterator
from concurrent import futures
from contextlib import contextmanager
from typing import TypeVar

from eoc_jax.progress import Progress

Out = TypeVar("Out")
Work = Callable[[Progress], Out]

_GLANCE = 0.1  # Seconds. On Windows, Ctrl-C cannot break into a wait.


@contextmanager
def background(at_once: int = 1) -> Iterator[Callable[[Work[Out]], Work[Out]]]:
    """Yields what begins a job, and returns a way to wait for it. The block's end stops each job at its next step."""
    ended = threading.Event()

    def begin(work: Work[Out]) -> Work[Out]:
        latest = ("Starting", 0, 0)

        def follow(stage: str, done: int, total: int) -> None:
            nonlocal latest
            if ended.is_set():
                raise futures.CancelledError
            latest = stage, done, total

        def wait(progress: Progress) -> Out:
            while not futures.wait([job], _GLANCE).done:
                progress(*latest)
            return job.result()

        job = pool.submit(work, follow)
        return wait

    pool = futures.ThreadPoolExecutor(at_once)
    try:
        yield begin
    finally:
        ended.set()
        pool.shutdown(cancel_futures=True)
